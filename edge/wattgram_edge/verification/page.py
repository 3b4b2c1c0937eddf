"""A verification's report.html."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from wattgram_edge.report.chart import Panel
from wattgram_edge.report.origin import file_text, is_synthetic, repeating
from wattgram_edge.report.page import Block, Mark, Table, Tone, write_page
from wattgram_edge.report.terms import explained
from wattgram_edge.verification.report import Report
from wattgram_edge.verification.savings import Savings
from wattgram_edge.verification.trace import Span, grid

__all__ = ["Origin", "write_report"]

_MOST_POINTS = 100_000
_MOST_DEVICES = 200
_MOST_EVENT_CHARTS = 24
_AROUND_EVENT_S = 3 * 3600
_POWERS = {name: f"{name}_kw" for name in ("power", "reference", "baseline", "limit")}
_EVENT_POWERS = {
    "power": "power_kw",
    "baseline from the control group": "control_baseline_kw",
    "baseline from the temperature": "temperature_baseline_kw",
}
_TONES: dict[str, Tone] = {
    "pass": "pass",
    "follows": "pass",
    "fail": "fail",
    "ignores": "fail",
    "undecided": "undecided",
}
_ROLES = {
    "power": "The fleet's power",
    "signal": "Regulation signal",
    "devices": "Each device's power",
    "substation": "Substation power",
    "control": "Control group's power",
    "weather": "Outdoor temperature",
    "prices": "Prices",
}


@dataclass(frozen=True)
class Origin:
    """The input files by their options' names, and the words after `wattgram`."""

    files: Mapping[str, Path]
    words: Sequence[str]


def write_report(report: Report, path: Path, origin: Origin | None = None) -> None:
    checks = [(each.check, _marked(each.outcome), each.detail) for each in report.findings]
    sections: dict[str, list[Block]] = {
        "": [_subject(report, origin)],
        "Checks": [
            Table(("Check", "Outcome", ""), checks, wordy=True),
            f"Ranges in brackets are at {100 * report.confidence:g} % confidence.",
        ],
        "Tracking": [
            *_panel(report, "Power", "kW", _POWERS),
            *_panel(report, "Substation", "kW", {"substation": "substation_kw"}),
            *_hours(report),
        ],
        "Events": _events(report),
        "Comfort": [
            "A meter shows no temperature, so comfort is not judged here. A simulation sets"
            " a fleet's comfort and relay wear beside those of plain thermostats."
        ],
        "Relay wear": _wear(report),
        "Money": _money(report),
        "Notes": [*report.notes],
        "Terms": explained(each.check for each in report.findings if each.outcome != "skipped"),
        "About this report": _about(origin) if origin else [],
    }
    title = f"Verification of {origin.files['power'].name}" if origin else "Verification"
    write_page(path, title, report.verdict, sections, _TONES.get(report.outcome))


def _marked(word: str) -> Mark:
    return Mark(word, _TONES.get(word))


def _subject(report: Report, origin: Origin | None) -> str:
    period = f"from {_when(report, report.period.start_s)} to {_when(report, report.period.end_s)}"
    step_s = report.series["power_kw"].step_s
    step = f"{step_s / 60:g} min" if step_s % 60 == 0 else f"{step_s:g} s"
    text = f"This checks a record of power {period}, with a reading every {step}."
    files = origin.files if origin else {}
    if synthetic := [path.name for path in files.values() if is_synthetic(path)]:
        text += f" Synthetic, and not measured: {', '.join(dict.fromkeys(synthetic))}."
    return text


def _about(origin: Origin) -> list[Block]:
    rows = [
        (_ROLES[role], "synthetic" if is_synthetic(path) else "as supplied", file_text(path))
        for role, path in origin.files.items()
    ]
    blocks: list[Block] = [Table(("Input", "Kind", "File"), rows, wordy=True)]
    if any(kind == "as supplied" for _, kind, _ in rows):
        blocks.append("A supplied file is taken as measured. Nothing here can confirm that it was.")
    return blocks + repeating(origin.words)


def _when(report: Report, time_s: float) -> str:
    if not report.clock.dated:
        return report.clock.text(time_s)
    time = datetime.fromtimestamp(time_s, report.clock.zone)
    return f"{time:%a} {time.day} {time:%b %Y %H:%M %Z}"


def _start(report: Report) -> datetime | None:
    """For a chart whose times count from the start of the period."""
    clock = report.clock
    return datetime.fromtimestamp(report.period.start_s, clock.zone) if clock.dated else None


def _spans(report: Report) -> list[Span]:
    ends = {(event.start_s, event.end_s) for each in report.savings for event in each.events}
    return [Span(*each) for each in sorted(ends)]


def _panel(
    report: Report, title: str, unit: str, wanted: Mapping[str, str], span: Span | None = None
) -> list[Panel]:
    traces = {name: report.series[key] for name, key in wanted.items() if key in report.series}
    if not traces:
        return []
    span, zero_s = span or report.period, report.period.start_s
    step_s = min(trace.step_s for trace in traces.values())
    edges_s = grid(span, max(step_s, span.length_s / _MOST_POINTS))
    # Each mean is drawn across its whole step, so that an event's edges fall where they were.
    time_s = np.repeat(edges_s, 2)[1:-1] - zero_s
    lines = {name: np.repeat(trace.means(edges_s), 2) for name, trace in traces.items()}
    events = [(each.start_s - zero_s, each.end_s - zero_s) for each in _spans(report)]
    return [Panel(title, unit, time_s, lines, _start(report), events)]


def _hours(report: Report) -> list[Panel]:
    if not report.pjm or len(hours := report.pjm.hours) < 2:
        return []
    rows = np.array([(hour.start_s, hour.score, hour.precision) for hour in hours]).T
    lines = {"score": rows[1], "precision": rows[2]}
    time_s = rows[0] - report.period.start_s
    return [Panel("Each hour's PJM score", "", time_s, lines, _start(report))]


def _events(report: Report) -> list[Block]:
    """Each has a chart of its own, since two hours are lost in a chart of weeks."""
    blocks: list[Block] = [block for each in report.savings for block in _saved(report, each)]
    spans = _spans(report)
    for event in spans[:_MOST_EVENT_CHARTS]:
        around = Span(event.start_s - _AROUND_EVENT_S, event.end_s + _AROUND_EVENT_S)
        title = f"The event of {_when(report, event.start_s)}"
        blocks += _panel(report, title, "kW", _EVENT_POWERS, around.within(report.period))
    if len(spans) > _MOST_EVENT_CHARTS:
        blocks.append(f"Only the first {_MOST_EVENT_CHARTS} events are drawn.")
    return blocks


def _saved(report: Report, savings: Savings) -> list[Block]:
    rows = []
    for event in savings.events:
        saved = event.saved_kwh
        used_kwh = round(event.baseline_kwh - round(saved.value, 1), 1)
        rebound = event.rebound_kwh.text(",.1f") if event.rebound_kwh else "unknown"
        kwh = f"{event.baseline_kwh:z,.1f}", f"{used_kwh:z,.1f}", saved.text(",.1f"), rebound
        hours = f"{(event.end_s - event.start_s) / 3600:.3g}"
        rows.append((_when(report, event.start_s), hours, *kwh))
    guide = "the control group's power" if savings.method == "control" else "the temperature"
    heads = "Event", "Hours", "Baseline, kWh", "Used, kWh", "Saved, kWh", "Rebound, kWh"
    return [
        f"This baseline is predicted from {guide}, by comparing times with no event. The rebound"
        " is what was used beyond it in the two hours after.",
        Table(heads, rows),
    ]


def _wear(report: Report) -> list[Block]:
    if not report.devices:
        return ["Switches are counted only where there is a meter for each device (--devices)."]
    hours = report.period.length_s / 3600
    suspects_first = sorted(
        report.devices, key=lambda each: (each.verdict != "ignores", each.verdict)
    )
    rows = [
        (
            each.name,
            _marked(each.verdict),
            f"{each.switches / 2 / hours:.2f}",
            each.net.text(",.1f"),
        )
        for each in suspects_first[:_MOST_DEVICES]
    ]
    mean = sum(each.switches for each in report.devices) / len(report.devices) / 2 / hours
    more = " device_mileage.csv has the rest." * (len(report.devices) > _MOST_DEVICES)
    return [
        f"The mean device starts {mean:.2f} times an hour.{more}",
        Table(("Device", "Verdict", "Starts an hour", "Net switches as asked"), rows),
    ]


def _money(report: Report) -> list[Block]:
    blocks: list[Block] = [
        f"{each.check}: {each.detail}"
        for each in report.findings
        if each.check.startswith(("Cost", "Savings"))
    ]
    blocks += _panel(report, "Price", "per MWh", {"price": "price_per_mwh"})
    return blocks or ["Give --prices for the cost, and --event for what was saved."]
