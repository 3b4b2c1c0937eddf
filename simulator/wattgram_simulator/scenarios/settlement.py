"""Weeks of peak events, settled by the shipped code from a gateway's own database.

The truth is the same homes, with the same draws, left alone. The control group is as many other
homes, and reaches the settlement as a meter file.
"""

import asyncio
import shutil
import tempfile
from dataclasses import asdict
from datetime import UTC, datetime
from functools import partial
from itertools import count, islice
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field, field_validator

from wattgram_edge.service.usage_table import QUARTER_S
from wattgram_edge.settlement.rules import Rules
from wattgram_edge.settlement.settling import settle
from wattgram_edge.settlement.sources import Database, MeterFile
from wattgram_protocols.errors import InputError
from wattgram_protocols.files.series import ReadOptions
from wattgram_simulator.fleet.aggregator import Aggregator
from wattgram_simulator.fleet.appliances import Floats, Surroundings
from wattgram_simulator.fleet.loop import play
from wattgram_simulator.fleet.network import epoch_s
from wattgram_simulator.fleet.parallel import run_all
from wattgram_simulator.fleet.run import QUIET_STEP_MS, Fleet, Wear
from wattgram_simulator.fleet.spec import FleetSpec
from wattgram_simulator.output.result import Columns, Panel, Result, Table
from wattgram_simulator.scenarios.homes import DAY_S
from wattgram_simulator.scenarios.inputs import Inputs

FILES = ("draws", "weather")

_WARM_UP_S = 2 * DAY_S
_METHODS = {
    "forecast": ("Our forecast", Rules("forecast")),
    "ten_of_ten": ("10 of 10 days, adjusted", Rules("days")),
    "unadjusted": ("10 of 10 days", Rules("days", adjust=0)),
    "five_of_ten": ("Highest 5 of 10 days, adjusted", Rules("days", highest=5)),
    "control": ("A control group", Rules("control")),
}


class Spec(FleetSpec):
    start_hour: float = Field(default=0, ge=0, le=0)
    gateways: int = Field(default=1, ge=1, le=1)
    quiet_days: int = Field(default=14, ge=1, le=45)
    events: int = Field(default=10, ge=1, le=100)
    event_hours: tuple[float, float] = (17, 20)

    @field_validator("event_hours")
    @classmethod
    def _is_on_quarters(cls, hours: tuple[float, float]) -> tuple[float, float]:
        if not 0 <= hours[0] < hours[1] <= 23 or any(hour % 0.25 for hour in hours):
            raise ValueError("must be two rising hours from 0 to 23, each on a quarter of an hour")
        return hours

    @property
    def periods_s(self) -> list[tuple[int, int]]:
        weekdays = (day for day in count(self.quiet_days) if (self.weekday + day) % 7 < 5)
        start_s, end_s = (round(3600 * hour) for hour in self.event_hours)
        days = islice(weekdays, 0, 2 * self.events, 2)
        return [(day * DAY_S + start_s, day * DAY_S + end_s) for day in days]

    @property
    def rows(self) -> int:
        return (self.periods_s[-1][0] // DAY_S + 1) * DAY_S // QUARTER_S


def _warm(spec: Spec, surroundings: Surroundings, seed: int) -> Fleet:
    fleet = Fleet(spec, surroundings, seed, _WARM_UP_S)
    fleet.run_until(0, QUIET_STEP_MS)
    return fleet


def _shed(spec: Spec, surroundings: Surroundings, seed: int, copy: Path) -> tuple[Columns, Wear]:
    """Each event is called a day ahead. The gateway's database is left at `copy`."""
    fleet = _warm(spec, surroundings, seed)
    fleet.learn(0, 0)
    network = fleet.connect()
    network.slow_down()
    aggregator = Aggregator(fleet, network)
    try:
        service = aggregator.service(None)
        service.keep_usage()
        for start_s, end_s in spec.periods_s:
            call = partial(aggregator.instruct, "shed", start_s, end_s)
            aggregator.at(1000 * (start_s - DAY_S), call)
        columns = play(fleet, spec.rows, 1000 * QUARTER_S, QUIET_STEP_MS)
        aggregator.services.pop(None).close()
        shutil.copy(service.database, copy)
    finally:
        aggregator.close()
    return columns, fleet.wear()


def _leave_alone(spec: Spec, surroundings: Surroundings, seed: int) -> tuple[Columns, Wear]:
    fleet = _warm(spec, surroundings, seed)
    return play(fleet, spec.rows, 1000 * QUARTER_S, QUIET_STEP_MS), fleet.wear()


def _settled_kwh(folder: Path, rules: Rules) -> Floats:
    """Each event's reduction, or NaN where it could not be settled."""
    controls = [MeterFile(folder / "control.csv", ReadOptions())] * (rules.baseline == "control")
    statement = asyncio.run(settle([Database(folder / "gateway.db")], controls, rules))
    return np.array(
        [p.amounts.reduction_wh / 1000 if p.settled else np.nan for p in statement.parts]
    )


def _errors(settled_kwh: Floats, true_kwh: Floats) -> dict[str, Any]:
    """Shares of the true reduction, over the events that were settled."""
    known = np.isfinite(settled_kwh)
    if not known.any():
        return {"events": 0}
    errors_kwh, true_kwh = (settled_kwh - true_kwh)[known], true_kwh[known]
    return {
        "events": int(known.sum()),
        "reduction_kwh": float(settled_kwh[known].sum()),
        "event_errors_kwh": errors_kwh.round(1).tolist(),
        "error": float(errors_kwh.sum() / true_kwh.sum()),
        "mean_event_error": float(np.abs(errors_kwh).sum() / true_kwh.sum()),
        "worst_event_error": float(np.abs(errors_kwh).max() / true_kwh.mean()),
    }


def run(spec: Spec, inputs: Inputs) -> Result:
    shared, seed = (spec, inputs.surroundings(spec)), inputs.seed
    with tempfile.TemporaryDirectory(prefix="wattgram-") as name:
        folder = Path(name)
        jobs = [
            partial(_shed, *shared, seed, folder / "gateway.db"),
            *(partial(_leave_alone, *shared, each) for each in (seed, seed + 1_000_000)),
        ]
        length_s = 3 * (_WARM_UP_S + spec.rows * QUARTER_S)
        (columns, wear), (alone, plain), (control, _) = run_all(jobs, length_s, "settlement")
        times = (datetime.fromtimestamp(epoch_s(spec) + s, UTC) for s in control["time_s"])
        rows = (
            f"{t.isoformat()},{kw:.3f}\n" for t, kw in zip(times, control["power_kw"], strict=True)
        )
        (folder / "control.csv").write_text("time,power_kw\n" + "".join(rows), encoding="utf-8")
        settled = {key: _settled_kwh(folder, rules) for key, (_, rules) in _METHODS.items()}
    columns["baseline_kw"] = alone["power_kw"]
    less_kwh = (alone["power_kw"] - columns["power_kw"]) * QUARTER_S / 3600
    true_kwh = np.array(
        [less_kwh[a // QUARTER_S : b // QUARTER_S].sum() for a, b in spec.periods_s]
    )
    if true_kwh.sum() <= 0:
        raise InputError("the events took nothing off this fleet, so there is no error to measure")
    methods = {key: _errors(kwh, true_kwh) for key, kwh in settled.items()}
    return Result(
        title=f"Settlement: {spec.devices:,} devices, {spec.events} events, draws"
        f" {inputs.source('draws')}",
        timeseries=columns,
        summary={
            "devices": spec.devices,
            "draws": inputs.source("draws"),
            "true_kwh": float(true_kwh.sum()),
            **methods,
            **asdict(wear),
            "simulated_s": wear.simulated_s + 2 * plain.simulated_s,
            "thermostat_cold_fraction": plain.cold_fraction,
            "thermostat": asdict(plain),
        },
        findings=[
            f"The events took {true_kwh.sum():,.0f} kWh off the load, and settlement by our"
            f" forecast gives {np.nansum(settled['forecast']):,.0f} kWh."
        ],
        tables=[_table(methods)],
        wear=wear,
        plain=plain,
        panels=[Panel.of_power("Power, and the same homes left alone", columns)],
    )


def _table(methods: dict[str, dict[str, Any]]) -> Table:
    forms = {"error": "+.1%", "mean_event_error": ".1%", "worst_event_error": ".1%"}
    rows = [
        (
            _METHODS[key][0],
            str(figures["events"]),
            *(
                format(figures[name], form) if name in figures else "-"
                for name, form in forms.items()
            ),
        )
        for key, figures in methods.items()
    ]
    return Table(
        ("Baseline", "Events", "Error of the total", "Of a mean event", "Of the worst"), rows
    )
