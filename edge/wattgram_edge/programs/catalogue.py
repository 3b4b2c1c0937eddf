"""The programs that a gateway can run. A new one is a module, and a line or two here."""

from collections.abc import Callable
from typing import Any

from pydantic import BaseModel, ConfigDict, field_validator, model_validator

from wattgram_edge.programs.levers import Levers, Program
from wattgram_edge.programs.market.program import Market, MarketPolicy
from wattgram_edge.programs.pem import Pem
from wattgram_edge.programs.policy.runner import PolicyConfig
from wattgram_edge.programs.priority.program import Priority, PriorityPolicy
from wattgram_edge.programs.savings.program import Savings
from wattgram_edge.programs.thresholds import ThresholdPolicy, Thresholds
from wattgram_edge.programs.transactive.program import Transactive, TransactivePolicy

POLICY = "policy"
"""The name of a user's own program, on a site that has one."""


class ProgramConfig(BaseModel):
    """The `[program]` table. An aggregator may choose another `name` for a time."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    name: str = "packets"
    """Or `thresholds`, `priority`, `market`, `transactive` or `savings`, which is the default with
    a tariff or prices."""
    thresholds: ThresholdPolicy = ThresholdPolicy()
    priority: PriorityPolicy = PriorityPolicy()
    market: MarketPolicy = MarketPolicy()
    transactive: TransactivePolicy = TransactivePolicy()
    policy: PolicyConfig | None = None

    @model_validator(mode="before")
    @classmethod
    def _uses_its_policy(cls, table: Any) -> Any:
        if isinstance(table, dict) and table.get("policy") is not None:
            return {"name": POLICY, **table}
        if isinstance(table, dict) and table.get("name") == POLICY:
            raise ValueError("the program `policy` needs a [program.policy] table with its source")
        return table

    @field_validator("name")
    @classmethod
    def _is_known(cls, name: str) -> str:
        if name not in (*PROGRAMS, POLICY):
            raise ValueError(f"must be one of {', '.join(PROGRAMS)}")
        return name


PROGRAMS: dict[str, Callable[[Levers, ProgramConfig], Program]] = {
    "packets": lambda levers, _: Pem(levers),
    "thresholds": lambda levers, config: Thresholds(levers, config.thresholds),
    "priority": lambda levers, config: Priority(levers, config.priority),
    "market": lambda levers, config: Market(levers, config.market),
    "transactive": lambda levers, config: Transactive(levers, config.transactive),
    "savings": lambda levers, _: Savings(levers),
}
