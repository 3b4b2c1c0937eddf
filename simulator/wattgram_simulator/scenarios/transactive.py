"""Follow a regulation signal with loads bought at auction: forced, unforced, and not at all."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from wattgram_edge.programs.transactive.program import Transactive
from wattgram_edge.report.page import parts_of_total
from wattgram_simulator.fleet.aggregator import Aggregator
from wattgram_simulator.fleet.appliances import Floats, Surroundings
from wattgram_simulator.fleet.loop import Readings, play
from wattgram_simulator.fleet.parallel import run_all
from wattgram_simulator.fleet.run import Fleet
from wattgram_simulator.fleet.spec import FleetSpec, one_gateway
from wattgram_simulator.output.result import Panel, Result, Table
from wattgram_simulator.scenarios.inputs import Inputs
from wattgram_simulator.scenarios.signals import Signal, regulation_signal
from wattgram_simulator.scenarios.tracking import Tracking, follow

FILES = ("signal", "draws", "weather")

_WARM_UP_S = 7200
_WARM_UP_STEP_MS = 10_000
# The gateway learns the baseline for this long, and then declares it.
_CONNECTED_S = 1200
_SIDES = ("off_to_on", "on_to_off")


class Spec(FleetSpec):
    gateways: Annotated[int, one_gateway("one gateway holds the auctions")] = 1
    capacity_kw_per_device: float = Field(default=0.45, gt=0, le=100)
    """The regulation capacity, each way."""
    duration_s: float = Field(default=2400, ge=300, le=32 * 86400)
    """The length of the synthetic signal."""

    @model_validator(mode="after")
    def _runs_auctions(self) -> Self:
        if self.program.name != "transactive":
            raise ValueError('program.name must be "transactive" in this kind of scenario')
        return self

    @property
    def capacity_kw(self) -> float:
        return self.capacity_kw_per_device * self.devices


@dataclass(frozen=True, eq=False)
class _Run:
    tracking: Tracking
    auctions: dict[str, Floats]
    """The program's figures at each step."""
    money: dict[str, float]

    def total(self, unit: str) -> Floats:
        total: Floats = sum((self.auctions[f"{side}_{unit}"] for side in _SIDES), np.zeros(1))
        return total


def _warm(spec: Spec, surroundings: Surroundings, seed: int) -> Fleet:
    fleet = Fleet(spec, surroundings, seed, _WARM_UP_S)
    fleet.run_until(-_CONNECTED_S, _WARM_UP_STEP_MS)
    return fleet


def _regulate(spec: Spec, surroundings: Surroundings, seed: int, signal: Signal) -> _Run:
    fleet = _warm(spec, surroundings, seed)
    network = fleet.connect()
    program = network.sites[0].program
    assert isinstance(program, Transactive)
    names = [f"{side}_{unit}" for side in _SIDES for unit in ("price", "kw", "winners")]

    def read() -> Readings:
        figures = program.figures()
        return {name: figures.get(name, 0) for name in names}

    with Aggregator(fleet, network) as aggregator:
        aggregator.instruct("regulation", 0, signal.length_s, capacity_kw=spec.capacity_kw)
        fleet.run_until(0, _WARM_UP_STEP_MS)
        columns = follow(fleet, aggregator, signal, read)
        tracking = Tracking.of(columns, fleet.wear())
        # The last period is settled once the instruction has ended.
        fleet.step()
    auctions = {name: columns[name] for name in names}
    ledger, paid = program.ledger, program.ledger.total()
    money = {
        "charged": ledger.charged,
        "refunded": ledger.refunded,
        "availability": paid.availability,
        "performance": paid.performance,
    }
    return _Run(tracking, auctions, money)


def _ignore(spec: Spec, surroundings: Surroundings, seed: int, signal: Signal) -> Tracking:
    fleet = _warm(spec, surroundings, seed)
    fleet.run_until(0, _WARM_UP_STEP_MS)
    power_kw = play(fleet, len(signal.values), signal.step_ms)["power_kw"]
    return Tracking(signal.time_s, power_kw, power_kw, power_kw, fleet.wear())


def _payments(money: dict[str, float]) -> list[str | Table]:
    def table(head: str, parts: dict[str, float], total: str) -> Table:
        rows = zip([*parts, total], parts_of_total(list(parts.values()), 2), strict=True)
        return Table((head, "For the period"), list(rows), total=True)

    buyer = {"Charged at auction": money["charged"], "Refunded": -money["refunded"]}
    sellers = {"For standing ready": money["availability"], "For switching": money["performance"]}
    return [
        table("The aggregator", buyer, "Paid"),
        table("The devices", sellers, "Earned"),
        "A refund is for a winner that left early. Plain thermostats earn nothing.",
    ]


def errors(tracking: Tracking, procured_kw: float, capacity_kw: float) -> dict[str, float]:
    """`error` is the paper's: the mean absolute error over what both auctions procured.

    Buying more would flatter it, so it counts no more than the paper buys: the capacity, each way.
    """
    error_kw = float(np.mean(np.abs(tracking.power_kw - tracking.reference_kw)))
    counted_kw = min(procured_kw, 2 * capacity_kw)
    return {
        "error": error_kw / counted_kw if counted_kw else float("nan"),
        "error_of_capacity": error_kw / capacity_kw,
        "error_kw": error_kw,
    }


def _figures(spec: Spec, run: _Run) -> dict[str, Any]:
    procured_kw = float(run.total("kw").mean())
    least_kw = np.minimum(*(run.auctions[f"{side}_kw"] for side in _SIDES))
    return {
        **errors(run.tracking, procured_kw, spec.capacity_kw),
        "procured_kw": procured_kw,
        "short_fraction": float(np.mean(least_kw < spec.capacity_kw)),
        "engaged_fraction": float(run.total("winners").mean()) / spec.devices,
        "payments": run.money,
        **run.tracking.figures(),
    }


def _with_forcing(spec: Spec, forced: bool) -> Spec:
    policy = spec.program.transactive.model_copy(update={"forced": forced})
    program = spec.program.model_copy(update={"transactive": policy})
    return spec.model_copy(update={"program": program})


def run(spec: Spec, inputs: Inputs) -> Result:
    signal = regulation_signal(inputs, spec.duration_s)
    shared = inputs.surroundings(spec), inputs.seed, signal
    length_s = _WARM_UP_S + signal.length_s
    forced = spec.program.transactive.forced
    name, other_name = ("forced", "unforced") if forced else ("unforced", "forced")
    jobs = [partial(_regulate, each, *shared) for each in (spec, _with_forcing(spec, not forced))]
    ours, other = run_all(jobs, 2 * length_s, "auctions")
    (plain,) = run_all([partial(_ignore, spec, *shared)], length_s, "thermostats")
    declared = ours.tracking
    plain = replace(plain, reference_kw=declared.reference_kw, baseline_kw=declared.baseline_kw)
    figures = {name: _figures(spec, ours), other_name: _figures(spec, other)}
    figures["thermostat"] = errors(plain, 2 * spec.capacity_kw, spec.capacity_kw) | plain.figures()
    runs = {name: declared, other_name: other.tracking, "thermostat": plain}
    findings = [
        f"{each.capitalize()}: the error is {row['error']:.2%} of the capacity procured both ways,"
        f" PJM precision {row['precision']:.3f},"
        f" {row['starts_per_device_hour']:.2f} starts an hour."
        for each, row in figures.items()
    ]
    if short := figures[name]["short_fraction"]:
        findings.append(f"For {short:.0%} of the time an auction bought less than the capacity.")
    prices = {side.replace("_", " "): ours.auctions[f"{side}_price"] for side in _SIDES}
    return Result(
        title=f"Transactive: {spec.devices:,} devices, signal {inputs.source('signal')}",
        timeseries=declared.columns(),
        summary={
            "devices": spec.devices,
            "signal": inputs.source("signal"),
            "capacity_kw": spec.capacity_kw,
            **figures.pop(name),
            "simulated_s": sum(each.wear.simulated_s for each in runs.values()),
            **figures,
        },
        findings=findings,
        money=_payments(ours.money),
        wear=declared.wear,
        plain=plain.wear,
        panels=[
            *(Panel.of_power(each.capitalize(), runs[each].columns()) for each in runs),
            Panel(f"Clearing prices, {name}", "per MW-hour", signal.time_s, prices),
        ],
        comparisons={
            other_name: other.tracking.columns(),
            "thermostat": plain.columns(),
            "auctions": {"time_s": signal.time_s, **ours.auctions},
        },
    )
