"""The federated hour of PNNL-28724, section 6.3, in real time and scored against its Table 1.

As in `services`, each service is charged with all of the error at the meters, but for the load
that the relays hold off on purpose after the nadir.
"""

from dataclasses import asdict, replace

import numpy as np

from wattgram_edge.programs.frequency.curve import Curve
from wattgram_edge.programs.schedule import Response
from wattgram_edge.scoring import reserves
from wattgram_edge.scoring.reserves import TABLE_1, Score
from wattgram_protocols.errors import InputError
from wattgram_protocols.mqtt.connection import run_loop
from wattgram_simulator.cosim.hour import HourSpec as Spec
from wattgram_simulator.cosim.hour import Script, play_hour
from wattgram_simulator.cosim.live import STEP_S, LiveFleet
from wattgram_simulator.fleet.appliances import Floats
from wattgram_simulator.output.result import Columns, Panel, Result
from wattgram_simulator.scenarios import services_words
from wattgram_simulator.scenarios.inputs import Inputs
from wattgram_simulator.scenarios.records import frequency_record, synthetic_event
from wattgram_simulator.scenarios.signals import regulation_signal

__all__ = ["FILES", "Spec", "run"]

FILES = ("signal", "frequency", "draws", "weather")

_HOUR_S = 3600
_STEPS_A_SECOND = round(1 / STEP_S)
_SIGNAL_EVERY_S = 2
_RETURN_S = 30
# Just past the end of the droop curve, so that the whole reserve is called.
_FALL_HZ = 0.32


def _script(spec: Spec, inputs: Inputs) -> tuple[Script, int]:
    """And the grid's nominal frequency."""
    if "frequency" in inputs.files:
        record = frequency_record(inputs)
    else:
        inputs.tell("No --frequency given: using a synthetic event, not a recorded one.")
        record = synthetic_event(-_FALL_HZ, 0, 120)
    time_s = np.arange(spec.duration_s * _STEPS_A_SECOND) * STEP_S
    # A record may end in mid-event.
    record_s = np.append(record.time_s, record.length_s + _RETURN_S) - record.onset_s
    nominal_hz = record.nominal_hz
    hz = np.interp(time_s - spec.event_s, record_s, np.append(record.hz, nominal_hz), nominal_hz)
    from_s, until_s = spec.regulation_s
    signal = regulation_signal(inputs, max(300, until_s - from_s))
    if signal.length_s < until_s - from_s:
        raise InputError(
            f"the signal lasts {signal.length_s:g} s, and the regulation {until_s - from_s} s. "
            "Give a longer one, or a shorter run: --set duration_s=S"
        )
    sent_s = np.floor(time_s / _SIGNAL_EVERY_S + 1e-6) * _SIGNAL_EVERY_S - from_s
    values = np.interp(sent_s, signal.time_s, signal.values, left=0)
    values[time_s >= until_s] = 0
    return Script(hz, values, _SIGNAL_EVERY_S * _STEPS_A_SECOND), nominal_hz


def _during(period_s: tuple[int, int]) -> slice:
    return slice(period_s[0] * _STEPS_A_SECOND, period_s[1] * _STEPS_A_SECOND)


def _seconds(values: Floats) -> Floats:
    means: Floats = values.reshape(-1, _STEPS_A_SECOND).mean(axis=1)
    return means


def _scores(
    spec: Spec, columns: Columns, shed_kw: Floats, regulation_kw: Floats
) -> dict[str, Score]:
    """`shed_kw` and `regulation_kw` are what was asked."""
    load_kw = float(np.nanmean(columns["baseline_kw"]))
    error_kw = columns["power_kw"] - columns["reference_kw"]
    sold = _during(spec.response_s)
    response = reserves.score_response(shed_kw[sold], (shed_kw - error_kw)[sold], STEP_S, load_kw)
    # One event says little of the rest of the period, so the reserve must also stand armed.
    ready_kw = (columns["armed_kw"] + columns["shed_kw"])[sold]
    armed = np.mean(ready_kw >= (1 - TABLE_1["response"].rmvt) * spec.response_kw)
    response = replace(response, availability=float(np.minimum(response.availability, armed)))
    after = slice(int(np.argmax(shed_kw)), None)
    error_kw[after] += np.maximum(0, columns["shed_kw"] - shed_kw)[after]
    sold = _during(spec.regulation_s)
    asked_kw, given_kw = _seconds(regulation_kw[sold]), _seconds((regulation_kw + error_kw)[sold])
    return {
        "response": response,
        "regulation": reserves.score_regulation(asked_kw, given_kw, 1, load_kw),
    }


def run(spec: Spec, inputs: Inputs) -> Result:
    script, nominal_hz = _script(spec, inputs)
    live = LiveFleet(spec, inputs.surroundings(spec), inputs.seed, "simulated", nominal_hz)
    inputs.tell(f"This runs in real time: {spec.duration_s:,} s, once all have joined.")
    metered = run_loop(play_hour(spec, live, script, inputs.seed))
    fine, curve = dict(metered.columns), Curve.of(Response(), nominal_hz)
    shed_kw, sold = np.zeros(len(script.hz)), _during(spec.response_s)
    # The power is a mean over each step, and the script has the frequency at its end.
    middle_hz = (script.hz + np.append(script.hz[0], script.hz[:-1])) / 2
    falls_mhz = ((nominal_hz - middle_hz[sold]) * 1000).tolist()
    shed_kw[sold] = [spec.response_kw * curve.share(mhz) for mhz in falls_mhz]
    regulation_kw = -spec.regulation_kw * script.signal
    declared = np.flatnonzero(np.isfinite(fine["baseline_kw"]))
    if not len(declared):
        raise InputError("the coordinator declared no baseline, so there is nothing to score")
    # Its status shows none until the first has been accepted.
    baseline_kw = np.interp(np.arange(len(shed_kw)), declared, fine["baseline_kw"][declared])
    sites = [name for name in ("simulated_kw", "boards_kw", "building_kw") if name in fine]
    fine |= {
        "power_kw": np.sum([fine[name] for name in sites], axis=0),
        "baseline_kw": baseline_kw,
        "reference_kw": baseline_kw + regulation_kw - shed_kw,
        "frequency_hz": script.hz,
    }
    scores = _scores(spec, fine, shed_kw, regulation_kw)
    misses = {name: score.misses(TABLE_1[name]) for name, score in scores.items()}
    met, whole = not any(misses.values()), spec.duration_s >= _HOUR_S
    time_s = np.arange(len(shed_kw), dtype=np.float64) * STEP_S
    columns: Columns = {"time_s": time_s, **fine}
    event = _during((spec.event_s - 5, spec.event_s + 40))
    behind_s, delays_s = float(fine["behind_s"].max()), np.array(metered.delays_s)
    verdict = ("Passed" if met else "Failed") if whole else "A short run, and not the hour"
    return Result(
        title=f"Federation: {spec.devices:,} simulated devices, {spec.duration_s / 60:.3g} minutes",
        timeseries=columns,
        summary={
            "devices": spec.devices,
            "boards": spec.boards,
            "building": spec.building,
            "duration_s": spec.duration_s,
            "meets_table_1": met and whole,
            **{name: {**asdict(score), "misses": misses[name]} for name, score in scores.items()},
            "packets": len(delays_s),
            "median_delay_s": float(np.median(delays_s)),
            "longest_delay_s": float(delays_s.max()),
            "most_behind_s": behind_s,
            **asdict(live.fleet.wear()),
        },
        findings=[
            services_words.sentence(f"{verdict}: in real time", scores, {}),
            f"Packets between the sites and the broker took {np.median(delays_s):.2f} s in the"
            f" median, and up to {delays_s.max():.2f} s.",
            f"The simulated fleet was up to {behind_s:.2f} s behind the clock.",
            services_words.TARGETS,
        ],
        tone=("pass" if met else "fail") if whole else "undecided",
        tables=services_words.tables({"This run": scores}),
        wear=None,
        plain=None,
        panels=[
            Panel.of_power("All sites", columns),
            Panel.of_power("The event", {name: each[event] for name, each in columns.items()}),
            Panel("Frequency", "Hz", time_s, {"frequency": script.hz}),
            *(
                Panel(name.removesuffix("_kw").capitalize(), "kW", time_s, {"power": fine[name]})
                for name in sites
            ),
        ],
    )
