"""Heaters, vehicles and batteries follow one reference: section 1.5 of Almassalkhi et al., 2018."""

import math
from contextlib import nullcontext
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np
from pydantic import Field

from wattgram_edge.programs.packets import PacketPolicy
from wattgram_protocols.errors import InputError
from wattgram_simulator.fleet.aggregator import Aggregator
from wattgram_simulator.fleet.appliances import Floats, Surroundings
from wattgram_simulator.fleet.loop import Readings, play
from wattgram_simulator.fleet.parallel import run_all
from wattgram_simulator.fleet.run import STEP_MS, Fleet, Wear
from wattgram_simulator.fleet.spec import FleetSpec
from wattgram_simulator.output.result import Columns, Panel, Result, Table
from wattgram_simulator.scenarios.inputs import Inputs
from wattgram_simulator.scenarios.signals import Signal, regulation_signal

FILES = ("signal", "draws", "weather")

# Table 1.3, by minutes in a packet: MAPE in %, RMSE in %, and cycles per heater-hour.
_PAPER = {
    5: (2.03, 4.51, 4.12),
    10: (3.08, 6.07, 2.58),
    15: (4.11, 7.44, 2.08),
    20: (4.46, 8.10, 1.83),
    30: (5.84, 10.35, 1.64),
}
_WARM_UP_S = 3600
_WARM_UP_STEP_MS = 10_000
# The paper says only that its signal is random and reverts to its mean.
_HELD_S = 60
_REVERSION_S = 1200
_DEVIATION = 0.45


class Spec(FleetSpec):
    """The reference is baseline * (1 - swing * signal), about the mean with no gateway."""

    swing: float = Field(default=0.5, gt=0, le=0.9)
    duration_s: float = Field(default=19200, ge=300, le=32 * 86400)
    """The length of the synthetic signal."""
    textbook_minutes: tuple[int, ...] = tuple(_PAPER)
    """The packet lengths at which to run textbook PEM."""


@dataclass(frozen=True, eq=False)
class _Run:
    power_kw: Floats
    kinds_kw: Columns
    cycles_per_heater_hour: float
    wear: Wear

    def figures(self, reference_kw: Floats) -> dict[str, Any]:
        error_kw = self.power_kw - reference_kw
        return {
            "mape_percent": 100 * float(np.mean(np.abs(error_kw) / reference_kw)),
            "rmse_percent": 100 * math.sqrt(np.mean((error_kw / reference_kw) ** 2)),
            "rmse_kw": math.sqrt(np.mean(error_kw**2)),
            "cycles_per_heater_hour": self.cycles_per_heater_hour,
            **asdict(self.wear),
        }


def run(spec: Spec, inputs: Inputs) -> Result:
    if not all(1 <= minutes <= 120 for minutes in spec.textbook_minutes):
        raise InputError("textbook_minutes must each be from 1 to 120, such as [5, 30].")
    if "signal" in inputs.files:
        signal = regulation_signal(inputs, spec.duration_s)
    else:
        inputs.tell("No --signal given: using a synthetic mean-reverting signal.")
        signal = _mean_reverting(spec.duration_s, inputs.seed)
    shared = inputs.surroundings(spec), inputs.seed, signal
    run_s = _WARM_UP_S + signal.length_s
    (plain,) = run_all([partial(_follow, spec, *shared, None)], run_s, "diverse: baseline")
    baseline_kw = float(plain.power_kw.mean())
    if baseline_kw <= 0:
        raise InputError(
            "With no gateway this fleet draws no power on average, so there is no reference to"
            " follow. Add devices that consume, or lengthen duration_s."
        )
    order = {"swing": spec.swing, "baseline_kw": baseline_kw}
    specs = [spec] + [
        spec.model_copy(update={"packets": _textbook(spec, minutes), "gateways": 1})
        for minutes in spec.textbook_minutes
    ]
    jobs = [partial(_follow, each, *shared, order) for each in specs]
    ours, *others = run_all(jobs, len(jobs) * run_s, "diverse")
    textbook = dict(zip(spec.textbook_minutes, others, strict=True))

    time_s, reference_kw = signal.time_s, baseline_kw * (1 - spec.swing * signal.values)
    asked = {"reference_kw": reference_kw, "baseline_kw": np.full(len(time_s), baseline_kw)}

    def columns(each: _Run) -> Columns:
        return {"time_s": time_s, "power_kw": each.power_kw, **asked, **each.kinds_kw}

    def panel(name: str, each: _Run) -> Panel:
        title = f"{name}: mean error {each.figures(reference_kw)['mape_percent']:.2f} %"
        return Panel(title, "kW", time_s, {"power": each.power_kw, "reference": reference_kw})

    figures = ours.figures(reference_kw)
    by_length = {minutes: each.figures(reference_kw) for minutes, each in textbook.items()}
    for minutes in by_length.keys() & _PAPER.keys():
        names = "mape_percent", "rmse_percent", "cycles_per_heater_hour"
        by_length[minutes]["paper"] = dict(zip(names, _PAPER[minutes], strict=True))
    ends = sorted(textbook)[:: max(1, len(textbook) - 1)]
    return Result(
        title=f"Diverse fleet: {spec.devices:,} devices, signal {inputs.source('signal')}",
        timeseries=columns(ours),
        summary={
            "devices": spec.devices,
            "signal": inputs.source("signal"),
            "baseline_kw": baseline_kw,
            **figures,
            "simulated_s": (len(jobs) + 1) * run_s,
            "textbook": {f"{minutes}_min": row for minutes, row in by_length.items()},
            "thermostat": plain.figures(reference_kw),
        },
        findings=[
            f"The mean error is {figures['mape_percent']:.2f} % of the reference, with"
            f" {figures['cycles_per_heater_hour']:.2f} cycles per heater-hour.",
            f"Deadlines missed: {ours.wear.deadlines_missed} of {ours.wear.deadlines}."
            f" Outside comfort: {ours.wear.outside_comfort_fraction:.2%},"
            f" and {plain.wear.outside_comfort_fraction:.2%} with no gateway.",
            "Figures in brackets are those published by Almassalkhi et al., 2018, for their fleet.",
        ],
        tables=[
            Table(
                ("", "MAPE %", "RMSE %", "cycles per heater-hour"),
                [
                    _row("Wattgram", figures),
                    *(_row(f"Textbook, {minutes} min", row) for minutes, row in by_length.items()),
                    _row("No gateway", plain.figures(reference_kw)),
                ],
            )
        ],
        wear=ours.wear,
        plain=plain.wear,
        panels=[
            panel("Wattgram", ours),
            Panel.of_power("Wattgram, by kind of device", {"time_s": time_s, **ours.kinds_kw}),
            *(panel(f"Textbook PEM, {minutes} min", textbook[minutes]) for minutes in ends),
        ],
        comparisons={
            "thermostat": columns(plain),
            **{f"textbook_{minutes}_min": columns(each) for minutes, each in textbook.items()},
        },
    )


def _textbook(spec: Spec, minutes: int) -> PacketPolicy:
    heartbeat = {"heartbeat_s": spec.packets.heartbeat_s}
    return PacketPolicy.textbook(60 * minutes).model_copy(update=heartbeat)


def _mean_reverting(length_s: float, seed: int) -> Signal:
    """An Ornstein-Uhlenbeck process that jumps to a new value each minute."""
    kept = math.exp(-_HELD_S / _REVERSION_S)
    shocks = np.random.default_rng([seed, 7]).normal(0, _DEVIATION, math.ceil(length_s / _HELD_S))
    values = [0.0]
    for shock in shocks:
        values.append(kept * values[-1] + math.sqrt(1 - kept**2) * shock)
    held = np.repeat(np.clip(values[1:], -1, 1), _HELD_S * 1000 // STEP_MS)
    return Signal(held[: round(length_s * 1000 / STEP_MS)], STEP_MS)


def _follow(
    spec: Spec,
    surroundings: Surroundings,
    seed: int,
    signal: Signal,
    order: dict[str, float] | None,
) -> _Run:
    """With no order there is no gateway. Otherwise the warm-up ends at the baseline."""
    fleet = Fleet(spec, surroundings, seed, _WARM_UP_S)
    heaters = fleet.boards.controllers[: spec.heater_count]
    firsts = {
        f"{kind}_kw": part.start for kind, part in spec.slices.items() if part.stop > part.start
    }
    edges, values = np.array(list(firsts.values())), signal.values.tolist()

    def by_kind() -> Readings:
        return dict(zip(firsts, np.add.reduceat(fleet.device_kw, edges).tolist(), strict=True))

    with Aggregator(fleet, fleet.connect()) if order else nullcontext() as aggregator:
        if aggregator and order:
            aggregator.instruct("regulation", -_WARM_UP_S / 2, signal.length_s, **order)
        fleet.run_until(0, _WARM_UP_STEP_MS)
        starts = -sum(heater.output.starts for heater in heaters)
        stream = (lambda row: aggregator.signal(values[row])) if aggregator else None
        columns = play(fleet, len(values), signal.step_ms, before=stream, after=by_kind)
    starts += sum(heater.output.starts for heater in heaters)
    cycles = 3600 * starts / (len(heaters) * signal.length_s) if heaters else math.nan
    return _Run(columns["power_kw"], {name: columns[name] for name in firsts}, cycles, fleet.wear())


def _row(name: str, figures: dict[str, Any]) -> tuple[str, ...]:
    paper = figures.get("paper", {})
    cells = (
        f"{figures[key]:.2f}" + (f" ({paper[key]:.2f})" if paper else "")
        for key in ("mape_percent", "rmse_percent", "cycles_per_heater_hour")
    )
    return name, *cells
