"""Results as text for people."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from pydantic import BaseModel

from wattgram_protocols.mqtt import results
from wattgram_protocols.mqtt.battery import BatteryResult
from wattgram_protocols.mqtt.forecast import ForecastResult
from wattgram_protocols.mqtt.repeat import Repeat

_UNITS = {
    "kw": ".2f kW",
    "kwh": ".2f kWh",
    "c": ".1f °C",
    "hz": ".3f Hz",
    "mhz": "d mHz",
    "ms": "d ms",
    "s": "g s",
}
_TOLD_APART = "id", "op", "start", "expires", "repeat", "sender", "passed_on", "occurrences"


def show(result: BaseModel, as_json: bool) -> None:
    print(result.model_dump_json() if as_json else _text(result), flush=True)


def _text(result: BaseModel) -> str:
    if isinstance(result, results.Instruction):
        return f"accepted {_instruction(result)}"
    if isinstance(result, results.Instructions):
        return "\n".join(map(_in_full, result.instructions)) or "no instructions"
    if isinstance(result, results.History):
        return _history(result)
    if isinstance(result, BatteryResult | ForecastResult):
        return result.text()
    if isinstance(result, results.Events):
        return _events(result)
    if isinstance(result, results.SignalTaken):
        return f"signal {result.value:+.3f}"
    if isinstance(result, results.Cancelled):
        return f"cancelled {result.cancelled} instruction{'' if result.cancelled == 1 else 's'}"
    lines = [(name, value) for name, value in result if value is not None]
    if isinstance(result, results.Status):
        apart = "instruction", "problems", "duties", "last_event"
        lines = [line for line in lines if not line[0].startswith(apart)]
        lines += [("duty", _duty(each)) for each in result.duties]
        if event := result.last_event:
            answer = f"{event.extreme_hz:.3f} Hz, {event.delivered_kw:.2f} kW"
            lines.append(("last event", f"{_utc(event.start)}, {answer}"))
        lines += [("instruction", _instruction(each)) for each in result.instructions]
        if more := result.instruction_count - len(result.instructions):
            lines.append(("", f"and {more} more: `poll NAME instructions` lists them all"))
        lines += [("problem", problem) for problem in result.problems]
    return "\n".join(f"{_label(name):<13} {_value(name, value)}" for name, value in lines)


def _duty(duty: results.Duty) -> str:
    missing = duty.short_kw and duty.state != "met"
    state = f"{duty.state}, by {duty.short_kw:.2f} kW" if missing else duty.state
    return f"{duty.what}: asked {duty.asked_kw:.2f} kW, given {duty.given_kw:.2f} kW, {state}"


def _instruction(instruction: results.Instruction) -> str:
    amounts = ", ".join(
        f"{_label(name)} {_value(name, value)}".removeprefix("power ").removeprefix("program ")
        for name, value in instruction
        if value is not None and name not in _TOLD_APART
    )
    span = f"from {_utc(instruction.start)} to {_utc(instruction.expires)}"
    if instruction.repeat:
        span = f"{_repeat(instruction.repeat)}, next {span}"
    return f"{instruction.op} {amounts}".strip() + f", {span}, id {instruction.id}"


def _repeat(repeat: Repeat) -> str:
    words = [f"at {repeat.at} in {repeat.zone} on {' '.join(repeat.days)}"]
    words += [f"from {repeat.first_day}"] if repeat.first_day else []
    words += [f"until {repeat.last_day}"] if repeat.last_day else []
    words += [f"but not {' '.join(map(str, repeat.skip))}"] if repeat.skip else []
    return " ".join(words)


def _in_full(instruction: results.Instruction) -> str:
    lines = [_instruction(instruction) + f", from {instruction.sender}" * bool(instruction.sender)]
    for name, value in instruction:
        if isinstance(value, list) and name not in _TOLD_APART:
            lines.append(f"  {name}: {' '.join(f'{each:g}' for each in value)}")
    zone = ZoneInfo(instruction.repeat.zone) if instruction.repeat else UTC
    for each in instruction.occurrences or ():
        if each.id != str(instruction.id):
            start, end = each.start.astimezone(zone), each.end.astimezone(zone)
            lines.append(f"  {start:%a %Y-%m-%d %H:%M} to {end:%H:%M %Z}, id {each.id}")
    return "\n".join(lines)


def _history(history: results.History) -> str:
    if not history.rows:
        return f"no history for that time (a row is added every {history.step_s} s)"
    lines = [f"{'time':<20}{'power_kw':>12}{'reference_kw':>14}{'limit_kw':>12}{'devices':>9}"]
    for row in history.rows:
        reference, limit = (
            "-" if k is None else f"{k:.2f}" for k in (row.reference_kw, row.limit_kw)
        )
        lines.append(
            f"{_utc(row.time)}{row.power_kw:>12.2f}{reference:>14}{limit:>12}{row.devices:>9}"
        )
    return "\n".join(lines)


def _events(page: results.Events) -> str:
    if not page.events:
        return "no frequency events for that time"
    lines = [
        f"{'start':<20}{'seconds':>9}{'extreme_hz':>12}{'asked_kw':>12}{'delivered_kw':>14}"
        f"{'devices':>9}{'response_ms':>13}"
    ]
    for event in page.events:
        lines.append(
            f"{_utc(event.start)}{(event.end - event.start).total_seconds():>9.0f}"
            f"{event.extreme_hz:>12.3f}{event.asked_kw:>12.2f}{event.delivered_kw:>14.2f}"
            f"{event.devices:>9}{'-' if event.response_ms is None else event.response_ms:>13}"
        )
    return "\n".join(lines)


def _label(name: str) -> str:
    if name in ("per_mwh", "outdoor_c"):
        return "list"
    stem, _, unit = name.rpartition("_")
    return (stem if unit in _UNITS else name).replace("_", " ")


def _value(name: str, value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, datetime):
        return _utc(value)
    if isinstance(value, list):
        return f"of {len(value)}"
    if isinstance(value, dict) and name == "figures":
        return ", ".join(f"{key} {number:.2f}" for key, number in value.items())
    if isinstance(value, dict):
        return ", ".join(f"{key} {kw:.2f} kW" for key, kw in value.items()) or "none"
    if style := _UNITS.get(name.rpartition("_")[2]):
        digits, unit = style.split()
        return f"{value:{digits}} {unit}"
    return str(value)


def _utc(time: datetime) -> str:
    return f"{time.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"
