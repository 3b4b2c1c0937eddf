"""Runs of a fleet against a regulation signal, and their scores."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np

from wattgram_edge.scoring.pjm import hourly_scores, pjm_score
from wattgram_simulator.fleet.aggregator import Aggregator
from wattgram_simulator.fleet.appliances import Floats, Surroundings
from wattgram_simulator.fleet.loop import Readings, play
from wattgram_simulator.fleet.run import Fleet, Wear
from wattgram_simulator.fleet.spec import FleetSpec
from wattgram_simulator.output.result import Columns
from wattgram_simulator.scenarios.signals import Signal

WARM_UP_S = 7200
"""An hour under thermostats, in which the baseline is learned, and an hour with a zero signal."""

_COLUMNS = ("time_s", "power_kw", "reference_kw", "baseline_kw")


@dataclass(frozen=True, eq=False)
class Tracking:
    """The scored period of one run."""

    time_s: Floats
    power_kw: Floats
    reference_kw: Floats
    baseline_kw: Floats
    wear: Wear

    @classmethod
    def of(cls, columns: Columns, wear: Wear) -> Self:
        return cls(**{name: columns[name] for name in _COLUMNS}, wear=wear)

    def columns(self) -> Columns:
        return {name: getattr(self, name) for name in _COLUMNS}

    def figures(self) -> dict[str, Any]:
        moves = self.time_s, self.reference_kw - self.baseline_kw, self.power_kw - self.baseline_kw
        hours = hourly_scores(*moves)
        return {
            **pjm_score(*moves)._asdict(),
            "mean_hourly_score": float(np.mean([hour.score for hour in hours])),
            "mean_hourly_precision": float(np.mean([hour.precision for hour in hours])),
            "hourly_precision": [hour.precision for hour in hours],
            **asdict(self.wear),
        }


def follow(
    fleet: Fleet,
    aggregator: Aggregator,
    signal: Signal,
    after: Callable[[], Readings] | None = None,
) -> Columns:
    """Stream the signal, and poll for the baseline and the capacity that give the reference."""
    values = signal.values.tolist()

    def stream(row: int) -> Readings:
        status = aggregator.status()
        aggregator.signal(values[row])
        return {"baseline_kw": status.baseline_kw or 0, "capacity_kw": status.capacity_kw or 0}

    columns = play(fleet, len(values), signal.step_ms, before=stream, after=after)
    columns["reference_kw"] = columns["baseline_kw"] - columns["capacity_kw"] * signal.values
    return columns


def track(
    spec: FleetSpec,
    surroundings: Surroundings,
    seed: int,
    signal: Signal,
    order: Mapping[str, float],
) -> Tracking:
    """Ask for regulation, with `order` as the request's fields, and follow the signal."""
    fleet = Fleet(spec, surroundings, seed, WARM_UP_S)
    with Aggregator(fleet, fleet.connect()) as aggregator:
        aggregator.instruct("regulation", -3600, signal.length_s, **order)
        fleet.run_until(0)
        return Tracking.of(follow(fleet, aggregator, signal), fleet.wear())


def ignore(spec: FleetSpec, surroundings: Surroundings, seed: int, signal: Signal) -> Tracking:
    """The same appliances under plain thermostats, against their own mean power."""
    fleet = Fleet(spec, surroundings, seed, WARM_UP_S)
    fleet.run_until(0)
    power_kw = play(fleet, len(signal.values), signal.step_ms)["power_kw"]
    mean_kw = np.full(len(power_kw), power_kw.mean())
    return Tracking(signal.time_s, power_kw, mean_kw, mean_kw, fleet.wear())
