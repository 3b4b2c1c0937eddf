"""A fleet that is sent the scenario's own timed requests, beside the same fleet left alone.

`--signal` is streamed from time 0, for a `regulation` or `services` request to follow.
`--frequency` is sensed exactly by every board, once a second. A row is a minute, or a step of the
signal, or a second of a frequency record. `limit_kw` and `reference_kw` are as the leading service
reports them in mid-row, and NaN while there is none. `error_kw` is the mean distance from the
reference.
"""

import math
from dataclasses import asdict, dataclass
from datetime import UTC
from functools import partial
from typing import Any

import numpy as np
from pydantic import Field

from wattgram_edge.programs.market.outlook import quote
from wattgram_protocols.errors import InputError
from wattgram_simulator.fleet.aggregator import Aggregator
from wattgram_simulator.fleet.appliances import Surroundings
from wattgram_simulator.fleet.loop import play
from wattgram_simulator.fleet.parallel import run_all
from wattgram_simulator.fleet.run import Wear
from wattgram_simulator.output.money import cost_by_price
from wattgram_simulator.output.result import Columns, Panel, Result, Table
from wattgram_simulator.scenarios.homes import WEEK_S, HomesSpec, after_a_week
from wattgram_simulator.scenarios.inputs import Inputs
from wattgram_simulator.scenarios.records import Record, frequency_record
from wattgram_simulator.scenarios.signals import Signal, regulation_signal
from wattgram_simulator.scenarios.timed import TimedRequest, rehearse

FILES = ("signal", "frequency", "draws", "weather")
ONLY_IF_GIVEN = ("signal", "frequency")

_ROW_MS = 60_000
_PHYSICS_MS = 10_000
# Boards sense the mains once a step.
_MAINS_MS = 1000
_POLLED = ("reference_kw", "limit_kw")


class Spec(HomesSpec):
    hours: float = Field(default=24, ge=0.1, le=7 * 24)
    """The length of the run, unless a signal or a frequency record sets it."""
    requests: tuple[TimedRequest, ...] = ()


@dataclass(frozen=True, eq=False)
class _Grid:
    """What the grid does from time 0, and the rows and steps that it calls for."""

    signal: Signal | None
    record: Record | None
    length_s: float

    @property
    def step_ms(self) -> int:
        return _MAINS_MS if self.record else _PHYSICS_MS

    @property
    def row_ms(self) -> int:
        return self.signal.step_ms if self.signal else _MAINS_MS if self.record else _ROW_MS

    @property
    def rows(self) -> int:
        return math.ceil(round(1000 * self.length_s) / self.row_ms)

    def hertz(self, time_s: float, _: float = 0.0) -> float:
        assert self.record
        record, nominal_hz = self.record, self.record.nominal_hz
        return float(np.interp(time_s, record.time_s, record.hz, nominal_hz, nominal_hz))


def _grid(spec: Spec, inputs: Inputs) -> _Grid:
    signal = regulation_signal(inputs, 0) if "signal" in inputs.files else None
    record = frequency_record(inputs) if "frequency" in inputs.files else None
    lengths_s = [each.length_s for each in (signal, record) if each]
    return _Grid(signal, record, max(lengths_s, default=3600 * spec.hours))


def _send(
    spec: Spec, surroundings: Surroundings, seed: int, grid: _Grid
) -> tuple[Columns, Wear, list[dict[str, Any]]]:
    """Also returns the response to each request, in the file's order."""
    fleet = after_a_week(spec, surroundings, seed, watched=True)
    fleet.grid = grid.hertz if grid.record else None
    values = grid.signal.values.tolist() if grid.signal else []
    responses: list[dict[str, Any]] = [{"at_s": each.at_s, "op": each.op} for each in spec.requests]
    polled = {name: np.full(grid.rows, np.nan) for name in (*_POLLED, "price_per_mwh")}

    def send(number: int) -> None:
        try:
            result = spec.requests[number].send(aggregator, number)
            responses[number]["result"] = result.model_dump(mode="json")
        except InputError as error:
            responses[number]["error"] = str(error)

    def poll(row: int) -> None:
        status = aggregator.status()
        for name in _POLLED:
            polled[name][row] = getattr(status, name)
        if sent := quote(aggregator.network.lead.schedule, aggregator.now_s):
            polled["price_per_mwh"][row] = sent[0]
        elif spec.tariff and spec.tariff.per_kwh is not None:
            unix_s = aggregator.time(aggregator.now_s).timestamp()
            polled["price_per_mwh"][row] = spec.tariff.per_mwh(unix_s, UTC)

    def begin(row: int) -> None:
        if row < len(values):
            aggregator.signal(values[row])
        aggregator.at(fleet.now_ms + grid.row_ms // 2, partial(poll, row))

    with Aggregator(fleet, fleet.connect()) as aggregator:
        for number, request in enumerate(spec.requests):
            aggregator.at(request.at_ms, partial(send, number))
        fleet.run_until(0, _PHYSICS_MS)
        columns = play(fleet, grid.rows, grid.row_ms, grid.step_ms, before=begin)
    columns |= {name: column for name, column in polled.items() if not np.isnan(column).all()}
    return columns, fleet.wear(), responses


def _money(spec: Spec, columns: Columns, row_s: float) -> list[str | Table]:
    """With no prices, the report gives the cost at the flat tariff."""
    if "price_per_mwh" not in columns:
        return []
    per_mwh = np.nan_to_num(columns["price_per_mwh"], nan=1000 * spec.tariff_per_kwh)
    powers_kw = {"Wattgram": columns["power_kw"], "Plain thermostats": columns["baseline_kw"]}
    blocks = cost_by_price(powers_kw, per_mwh, row_s, round(float(per_mwh.mean()), 2))
    if np.isnan(columns["price_per_mwh"]).any():
        blocks.append(f"Where no price was in force, a kWh counts as {spec.tariff_per_kwh:g}.")
    return blocks


def _leave_alone(
    spec: Spec, surroundings: Surroundings, seed: int, grid: _Grid
) -> tuple[Columns, Wear]:
    fleet = after_a_week(spec, surroundings, seed, watched=False)
    fleet.run_until(0, _PHYSICS_MS)
    return play(fleet, grid.rows, grid.row_ms, grid.step_ms), fleet.wear()


def _figures(columns: Columns, row_s: float) -> tuple[dict[str, float], list[str]]:
    """Those that apply, and a sentence for each kind."""
    power_kw, plain_kw = columns["power_kw"], columns["baseline_kw"]
    figures = {"peak_kw": float(power_kw.max()), "thermostat_peak_kw": float(plain_kw.max())}
    found = [f"The peak is {power_kw.max():,.0f} kW, and {plain_kw.max():,.0f} under thermostats."]
    if "limit_kw" in columns:
        ours, plain = (np.sum(kw > columns["limit_kw"]) * row_s / 60 for kw in (power_kw, plain_kw))
        figures |= {"minutes_over_limit": ours, "thermostat_minutes_over_limit": plain}
        found.append(f"Minutes above a limit: {ours:.0f}, and {plain:.0f} under thermostats.")
    if "reference_kw" in columns:
        figures["error_kw"] = float(np.nanmean(np.abs(power_kw - columns["reference_kw"])))
        found.append(f"The mean distance from a reference is {figures['error_kw']:,.1f} kW.")
    return figures, found


def run(spec: Spec, inputs: Inputs) -> Result:
    grid = _grid(spec, inputs)
    rehearse(spec, spec.requests, grid.length_s, grid.hertz if grid.record else None)
    shared = spec, inputs.surroundings(spec), inputs.seed, grid
    jobs: list[Any] = [partial(_send, *shared), partial(_leave_alone, *shared)]
    (columns, wear, responses), (alone, plain) = run_all(
        jobs, 2 * (WEEK_S + grid.length_s), "requests"
    )
    columns["baseline_kw"] = alone["power_kw"]
    time_s, panels = columns["time_s"], [Panel.of_power(f"From {spec.start_hour:g}:00", columns)]
    if grid.record:
        columns["frequency_hz"] = np.array([grid.hertz(each_s) for each_s in time_s])
        panels.append(Panel("Frequency", "Hz", time_s, {"frequency": columns["frequency_hz"]}))
    figures, findings = _figures(columns, grid.row_ms / 1000)
    refusals = [
        f"Refused: {request.name(number)}: {responses[number]['error']}"
        for number, request in enumerate(spec.requests)
        if "error" in responses[number]
    ]
    return Result(
        title=f"Requests: {len(responses)} to {spec.devices:,} devices",
        timeseries=columns,
        summary={
            "devices": spec.devices,
            "gateways": min(spec.gateways, spec.devices),
            **figures,
            **asdict(wear),
            "simulated_s": wear.simulated_s + plain.simulated_s,
            "thermostat_cold_fraction": plain.cold_fraction,
            "thermostat": asdict(plain),
            "responses": responses,
        },
        findings=[*refusals, *findings],
        tone="fail" if refusals else None,
        money=_money(spec, columns, grid.row_ms / 1000),
        wear=wear,
        plain=plain,
        panels=panels,
    )
