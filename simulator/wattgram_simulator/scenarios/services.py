"""A ramp, regulation and frequency response from one group, scored against Table 1 of PNNL-28724.

One meter reads the whole fleet, so an error cannot be laid to one service. Each is charged with
all of it, but for the load that the relays hold off on purpose after the nadir. The baseline is
the one that the coordinator declares from its gateways' forecasts.
"""

from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from wattgram_edge.programs.allocation.problem import by_name
from wattgram_edge.programs.frequency.curve import Curve
from wattgram_edge.programs.schedule import Response
from wattgram_edge.scoring import reserves
from wattgram_edge.scoring.reserves import TABLE_1, Score
from wattgram_protocols.errors import InputError
from wattgram_simulator.fleet.appliances import Floats
from wattgram_simulator.fleet.parallel import run_all
from wattgram_simulator.output.result import Columns, Panel, Result
from wattgram_simulator.scenarios import afternoon, services_words
from wattgram_simulator.scenarios.afternoon import PROFILE_S, Outcome, Script
from wattgram_simulator.scenarios.afternoon import ServicesSpec as Spec
from wattgram_simulator.scenarios.inputs import Inputs
from wattgram_simulator.scenarios.records import Record, frequency_record
from wattgram_simulator.scenarios.signals import regulation_signal

__all__ = ["FILES", "Spec", "run"]

FILES = ("signal", "frequency", "draws", "weather")

_RETURN_S = 30
_HALF_HOUR_S = 1800


@dataclass(frozen=True, eq=False)
class _Asked:
    """The baseline, and each service's change from it, over the steps of the meter."""

    baseline_kw: Floats
    ramp_kw: Floats
    regulation_kw: Floats
    response_kw: Floats
    hz: Floats

    @property
    def reference_kw(self) -> Floats:
        return self.baseline_kw + self.ramp_kw + self.regulation_kw + self.response_kw


def _script(spec: Spec, inputs: Inputs) -> Script:
    record = frequency_record(inputs)
    signal = regulation_signal(inputs, max(spec.hours * 3600, record.length_s))
    if spec.offline_s >= signal.length_s:
        raise InputError(
            f"the run lasts {signal.length_s:g} s, so no site would go offline at {spec.offline_s}"
            " s. Give a longer signal, or an earlier time: --set offline_s=S"
        )
    if record.length_s > signal.length_s:
        inputs.tell("The frequency record is longer than the signal, so its end is left out.")
    # A record may end in mid-event, and the boards would hold their last reading for ever.
    time_s = np.append(record.time_s, record.length_s + np.array([_RETURN_S, _RETURN_S + 2]))
    record = Record(time_s, np.append(record.hz, [record.nominal_hz] * 2))
    event_s = max(0.0, min(spec.event_s, signal.length_s - record.length_s))
    return Script(signal, record, int(event_s * 1000 / signal.step_ms))


def _asked(spec: Spec, script: Script, outcome: Outcome) -> _Asked:
    """Each row is divided as the event's rows are."""
    signal, record, splits, sold = script.signal, script.record, script.splits, outcome.sold
    step_s = signal.step_ms / 1000
    time_s = (np.arange(len(signal.values) * splits) + 0.5) * (step_s / splits)
    nominal_hz = record.nominal_hz
    hz = np.interp(time_s - script.event_row * step_s, record.time_s, record.hz, left=nominal_hz)
    curve = Curve.of(Response(), nominal_hz)
    shed = np.array([curve.share(mhz) for mhz in ((nominal_hz - hz) * 1000).tolist()])
    ramping = (time_s > spec.ramp_from_s) & (time_s < spec.ramp_from_s + spec.ramp_hours * 3600)
    return _Asked(
        baseline_kw=np.repeat(outcome.baseline_kw, splits),
        ramp_kw=np.where(ramping, sold.ramp_kw, 0.0),
        regulation_kw=-sold.regulation_kw * np.repeat(signal.values, splits),
        response_kw=-sold.response_kw * shed,
        hz=hz,
    )


def _scores(
    spec: Spec, script: Script, outcome: Outcome, all_error: bool = False
) -> dict[str, Score]:
    fine, sold = _asked(spec, script, outcome), outcome.sold
    step_s, splits = script.signal.step_ms / 1000, script.splits
    rows, load_kw = _rows(fine, splits), float(fine.baseline_kw.mean())
    error_kw = outcome.power_kw - rows.reference_kw
    if not all_error and rows.response_kw.any():
        after = slice(int(np.argmin(rows.response_kw)), None)
        error_kw[after] += np.maximum(0, outcome.shed_kw + rows.response_kw)[after]
    event = slice(script.event_rows.start * splits, script.event_rows.stop * splits)
    shed_kw = -fine.response_kw[event]
    given_kw = shed_kw + fine.reference_kw[event] - outcome.event_kw
    response = reserves.score_response(shed_kw, given_kw, step_s / splits, load_kw)
    # One event says little of the rest of the period, so the reserve must also stand armed.
    armed = np.mean(outcome.armed_kw >= (1 - TABLE_1["response"].rmvt) * sold.response_kw)
    return {
        "response": replace(response, availability=float(np.minimum(response.availability, armed))),
        "regulation": reserves.score_regulation(
            rows.regulation_kw, rows.regulation_kw + error_kw, step_s, load_kw
        ),
        "ramp": reserves.score_ramp(rows.ramp_kw, rows.ramp_kw + error_kw, step_s, load_kw),
    }


def _rows(fine: _Asked, splits: int) -> _Asked:
    return _Asked(*(each.reshape(-1, splits).mean(axis=1) for each in vars(fine).values()))


def _figures(scores: dict[str, Score], outcome: Outcome) -> dict[str, Any]:
    misses = {name: score.misses(TABLE_1[name]) for name, score in scores.items()}
    return {
        "meets_table_1": not any(misses.values()),
        **{name: {**asdict(score), "misses": misses[name]} for name, score in scores.items()},
        "shortfall_kw": outcome.shortfall_kw,
        "gateways_at_end": outcome.gateways,
        **asdict(outcome.wear),
    }


def run(spec: Spec, inputs: Inputs) -> Result:
    if spec.devices < spec.gateways:
        raise InputError(f"{spec.gateways} gateways need at least as many devices")
    script = _script(spec, inputs)
    learn = partial(afternoon.learn, spec, inputs.surroundings(spec), inputs.seed)
    (start,) = run_all([learn], spec.warm_up_s - spec.connected_s, "learning")
    length_s, time_s = script.signal.length_s, script.signal.time_s
    each_s = spec.connected_s + length_s
    plain_job = partial(afternoon.thermostats, start, length_s)
    ((profile_kw, plain),) = run_all([plain_job], each_s, "thermostats")
    serve = partial(afternoon.serve, spec, start, inputs.seed, script)
    jobs = [partial(serve, offline) for offline in (False, True)]
    whole, cut = run_all(jobs, 2 * each_s, "services")

    rows, cut_rows = (_rows(_asked(spec, script, each), script.splits) for each in (whole, cut))
    scores, cut_scores = (_scores(spec, script, each) for each in (whole, cut))
    plain_kw = profile_kw[(time_s // PROFILE_S).astype(int)]
    halves = (time_s // _HALF_HOUR_S).astype(int)
    missed_kw = np.abs(np.bincount(halves, rows.baseline_kw - plain_kw))
    forecast_error = float(missed_kw.sum() / max(1.0, plain_kw.sum()))
    columns: Columns = {
        "time_s": time_s,
        "power_kw": whole.power_kw,
        "reference_kw": rows.reference_kw,
        "baseline_kw": rows.baseline_kw,
        "frequency_hz": rows.hz,
    }
    lost = f"site's {spec.offline} lost after {spec.offline_s / 60:g} minutes"
    errors_kw = {
        "one offline": cut.power_kw - cut_rows.reference_kw,
        "all sites": whole.power_kw - rows.reference_kw,
    }
    cut_columns = columns | {
        "power_kw": cut.power_kw,
        "reference_kw": cut_rows.reference_kw,
        "baseline_kw": cut_rows.baseline_kw,
    }
    figures = _figures(scores, whole)
    met = figures["meets_table_1"]
    return Result(
        title=f"Services: {spec.devices:,} devices at {spec.gateways} sites",
        timeseries=columns,
        summary={
            "devices": spec.devices,
            "gateways": spec.gateways,
            "sold_kw": by_name(whole.sold),
            "event_s": float(time_s[script.event_row]),
            **figures,
            "simulated_s": whole.wear.simulated_s + 2 * each_s,
            "forecast_error": forecast_error,
            "all_error": {
                name: asdict(score)
                for name, score in _scores(spec, script, whole, all_error=True).items()
            },
            "offline": _figures(cut_scores, cut),
            "thermostat": asdict(plain),
        },
        findings=[
            services_words.sentence(
                f"{'Passed' if met else 'Failed'}: with all sites", scores, whole.shortfall_kw
            ),
            services_words.sentence(f"With one {lost}", cut_scores, cut.shortfall_kw),
            f"The declared baseline is {forecast_error:.1%} from what thermostats"
            " draw, as a mean over half hours.",
            services_words.TARGETS,
        ],
        tone="pass" if met else "fail",
        tables=services_words.tables({"All sites": scores, "One site lost": cut_scores}),
        wear=whole.wear,
        plain=plain,
        panels=[
            Panel.of_power(f"All sites, from {spec.start_hour:g}:00", columns),
            Panel.of_power(f"One {lost}", cut_columns),
            Panel(
                "Baseline", "kW", time_s, {"thermostats": plain_kw, "declared": rows.baseline_kw}
            ),
            Panel("Power less reference", "kW", time_s, errors_kw),
            Panel("Frequency", "Hz", time_s, {"frequency": rows.hz}),
        ],
        comparisons={"offline": cut_columns},
    )
