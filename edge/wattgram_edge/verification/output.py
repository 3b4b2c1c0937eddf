"""A report as lines for a terminal, and as files."""

import csv
import json
import math
import unicodedata
from dataclasses import fields, is_dataclass
from pathlib import Path

from wattgram_edge.verification.page import Origin, write_report
from wattgram_edge.verification.report import Report
from wattgram_edge.verification.trace import Clock, Trace
from wattgram_protocols.errors import InputError

__all__ = ["check_folder", "lines", "printable", "write"]

_SHOWN_HOURS = 24
_KIND = "verification"


def printable(text: str) -> str:
    """Names come from files, and must not steer a terminal or start a new line."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def lines(report: Report) -> list[str]:
    """The verdict, each finding, then the hours and the events."""
    clock = report.clock
    width = max(len(finding.check) for finding in report.findings)
    text = [report.verdict, ""]
    text += [f"{f.check:{width}}  {f.outcome:9}  {f.detail}" for f in report.findings]
    text += ["", f"From {clock.between(report.period)}."]
    text[-1] += f" Ranges are at {100 * report.confidence:g} % confidence."
    if report.pjm and len(hours := report.pjm.hours) > 1:
        worst = sorted(hours, key=lambda hour: hour.score)[:_SHOWN_HOURS]
        title = "Hour from" if len(worst) == len(hours) else f"Worst {len(worst)} hours"
        text += ["", f"{title:27}score  accuracy  delay  precision"]
        text += [
            f"{clock.text(h.start_s):27}{h.score:5.3f}{h.accuracy:10.3f}{h.delay:7.3f}"
            f"{h.precision:11.3f}"
            for h in sorted(worst, key=lambda hour: hour.start_s)
        ]
    for savings in report.savings:
        text += ["", f"{f'Event ({savings.method})':27}{'kWh saved':30}kWh of rebound in 2 h"]
        text += [
            f"{clock.text(event.start_s):27}{event.saved_kwh.text(',.1f'):29} "
            + (event.rebound_kwh.text(",.1f") if event.rebound_kwh else "unknown")
            for event in savings.events
        ]
    return [printable(line) for line in text]


def check_folder(folder: Path) -> None:
    """Refuse to replace a summary that something else wrote, such as a simulation."""
    summary = folder / "summary.json"
    if folder.exists() and not folder.is_dir():
        raise InputError(f"--out {folder} is a file. Name a folder")
    if summary.exists() and f'"kind": "{_KIND}"'.encode() not in summary.read_bytes()[:40]:
        raise InputError(f"{summary} is not from `wattgram verify`. Give --out another folder")


def write(report: Report, folder: Path, origin: Origin | None = None) -> None:
    """report.html, summary.json, and device_mileage.csv where devices were checked."""
    check_folder(folder)
    folder.mkdir(parents=True, exist_ok=True)
    summary = {"kind": _KIND, "outcome": report.outcome, "verdict": report.verdict}
    summary |= {
        field.name: getattr(report, field.name)
        for field in fields(report)
        if field.name not in ("clock", "series")
    }
    text = json.dumps(_plain(summary, report.clock), indent=2, allow_nan=False)
    (folder / "summary.json").write_text(text + "\n", encoding="utf-8")
    write_report(report, folder / "report.html", origin)
    table = folder / "device_mileage.csv"
    if not report.devices:
        table.unlink(missing_ok=True)
        return
    with table.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(["device", "verdict", "switches", "net", "low", "high", "expected"])
        for each in report.devices:
            figures = each.switches, each.net.value, each.net.low, each.net.high, each.expected
            writer.writerow([text_cell(each.name), each.verdict, *(round(f, 2) for f in figures)])


def text_cell(name: str) -> str:
    """A spreadsheet runs a cell that begins like a formula, even in quotes."""
    name = printable(name)
    start = unicodedata.normalize("NFKC", name).lstrip(" \"'")
    return f"'{name}" if start.startswith(("=", "+", "-", "@")) else name


def _plain(value: object, clock: Clock) -> object:
    """For JSON: no series, no infinities, and dates where the record has them."""
    if is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    if isinstance(value, dict):
        plain = {k: _plain(v, clock) for k, v in value.items() if not isinstance(v, Trace)}
        for key in ("start", "end"):
            if clock.dated and f"{key}_s" in value:
                plain[key] = clock.text(value[f"{key}_s"])
        return plain
    if isinstance(value, tuple):
        return [_plain(item, clock) for item in value]
    if isinstance(value, float):
        return round(value, 6) if math.isfinite(value) else None
    return value
