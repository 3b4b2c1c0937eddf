"""The programs that a gateway can run. A new one is a module, and a line or two here."""

from collections.abc import Callable
from functools import partial
from typing import Any

from pydantic import BaseModel, ConfigDict, field_validator

from wattgram_edge.programs.levers import Levers, Program
from wattgram_edge.programs.market.program import Market, MarketPolicy
from wattgram_edge.programs.pem import Pem
from wattgram_edge.programs.priority.program import Priority, PriorityPolicy
from wattgram_edge.programs.thresholds import ThresholdPolicy, Thresholds
from wattgram_edge.programs.transactive.program import Transactive, TransactivePolicy


class ProgramConfig(BaseModel):
    """The `[program]` table. An aggregator may choose another `name` for a time."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    name: str = "packets"
    thresholds: ThresholdPolicy = ThresholdPolicy()
    priority: PriorityPolicy = PriorityPolicy()
    market: MarketPolicy = MarketPolicy()
    transactive: TransactivePolicy = TransactivePolicy()

    @field_validator("name")
    @classmethod
    def _is_known(cls, name: str) -> str:
        if name not in PROGRAMS:
            raise ValueError(f"must be one of {', '.join(PROGRAMS)}")
        return name


def _packets(levers: Levers, _: ProgramConfig) -> Program:
    return Pem(levers)


def _from_table(
    kind: Callable[[Levers, Any], Program], table: str, levers: Levers, config: ProgramConfig
) -> Program:
    return kind(levers, getattr(config, table))


# No lambdas: the simulator pickles a site, with its programs, to branch a run.
PROGRAMS: dict[str, Callable[[Levers, ProgramConfig], Program]] = {
    "packets": _packets,
    "thresholds": partial(_from_table, Thresholds, "thresholds"),
    "priority": partial(_from_table, Priority, "priority"),
    "market": partial(_from_table, Market, "market"),
    "transactive": partial(_from_table, Transactive, "transactive"),
}
