"""Reads one `eiEvent`."""

from collections.abc import Iterator

from wattgram_edge.openadr.config import OpenAdrConfig
from wattgram_edge.openadr.event import FOREVER_S, Event, Signal, Span, duration_s, shown, time_s
from wattgram_edge.openadr.v2.messages import Node

__all__ = ["read_event"]

# By a signal's name and type.
_SIGNALS: dict[tuple[str, str], Signal] = {
    ("SIMPLE", "level"): "level",
    ("simple", "level"): "level",
    ("ELECTRICITY_PRICE", "price"): "price",
    ("ENERGY_PRICE", "price"): "price",
    ("LOAD_DISPATCH", "setpoint"): "setpoint",
    ("LOAD_DISPATCH", "delta"): "change",
    ("LOAD_CONTROL", "x-loadControlCapacity"): "capacity",
}
_SCALES = {"micro": 1e-6, "m": 1e-3, "c": 0.01, "d": 0.1, "none": 1.0, "k": 1e3, "M": 1e6, "G": 1e9}
_PERIOD = "eiActivePeriod/properties"
_LARGEST = 1e15


def read_event(node: Node, config: OpenAdrConfig, ven_id: str, draw: float) -> Event:
    """One with a fault is returned too. Raises ValueError only if it cannot be answered."""
    id = node.text("eventDescriptor/eventID")
    revision = int(node.text("eventDescriptor/modificationNumber"))
    if not 0 <= revision < 2**32 or len(id) > 256:
        raise ValueError("its id or its modification number is out of range")
    try:
        _check_address(node, config, ven_id)
        if node.text("eventDescriptor/testEvent", "false") != "false":
            return Event(id, revision)
        # It starts up to `startafter` late, and keeps its length.
        spread_s = duration_s(node.text(f"{_PERIOD}/tolerance/tolerate/startafter", "PT0S"))
        shift_s = round(draw * abs(spread_s))
        named_s = time_s(node.text(f"{_PERIOD}/dtstart/date-time"), utc_by_default=True)
        length_s = duration_s(node.text(f"{_PERIOD}/duration/duration")) or FOREVER_S
        if length_s < 0:
            raise ValueError("its duration is negative")
        spans = tuple(_spans(node, config, named_s, length_s, shift_s))
        # Here zero is the lowest priority, and one the highest.
        priority = min(max(0, int(node.text("eventDescriptor/priority", "0"))), FOREVER_S)
    except ValueError as error:
        return Event(id, revision, fault=str(error)[:300])
    return Event(id, revision, spans, priority or FOREVER_S, named_s, shift_s=shift_s)


def _check_address(node: Node, config: OpenAdrConfig, ven_id: str) -> None:
    program = node.text("eventDescriptor/eiMarketContext/marketContext", "")
    if config.programs and program not in config.programs:
        raise ValueError(f"its market context {shown(program)} is not in programs")
    if others := _other_targets(node, {ven_id, *config.targets}):
        raise ValueError(f"it is for {others}, which is not in targets")


def _other_targets(node: Node, ours: set[str]) -> str:
    """Nothing if it has no targets, or one that is ours."""
    targets = [text for target in node.all("eiTarget") for text in target.texts()]
    return shown(", ".join(targets)) if targets and ours.isdisjoint(targets) else ""


def _spans(
    node: Node, config: OpenAdrConfig, named_s: float, length_s: float, shift_s: float
) -> Iterator[Span]:
    unknown, understood = [], False
    for signal in node.all("eiEventSignals/eiEventSignal"):
        name = signal.text("signalName"), signal.text("signalType")
        if others := _other_targets(signal, set(config.targets)):
            unknown.append(f"{shown(name[0])} for {others}")
        elif name not in _SIGNALS:
            unknown.append(shown(" ".join(name)))
        else:
            understood = True
            factor = _factor(signal, _SIGNALS[name])
            for start_s, end_s, value in _intervals(signal, named_s, length_s):
                value = round(factor * value, 9)
                yield Span(_SIGNALS[name], start_s + shift_s, end_s + shift_s, value)
    if not understood:
        raise ValueError(f"it has no signal that can be followed: {', '.join(unknown) or 'none'}")


def _factor(signal: Node, kind: Signal) -> float:
    """What turns its values into kW, or into a price per kWh."""
    if kind in ("level", "capacity"):
        return 1.0
    wanted = "currencyPerKWh" if kind == "price" else "powerReal"
    units = [each for each in signal.all("*") if each.all("itemUnits")]
    if kind == "price" and not units:
        return 1.0
    if not units or units[0].name != wanted or units[0].text("siScaleCode") not in _SCALES:
        raise ValueError(f"its unit is not {wanted}, on a scale from micro to G")
    return _SCALES[units[0].text("siScaleCode")] / (1 if kind == "price" else 1000)


def _intervals(signal: Node, named_s: float, length_s: float) -> list[tuple[float, float, float]]:
    rows: list[tuple[float, float, float]] = []
    end_s = named_s
    for interval in signal.all("intervals/interval"):
        start_s = end_s
        if given := interval.text("dtstart/date-time", ""):
            start_s = time_s(given, utc_by_default=True)
        end_s = start_s + duration_s(interval.text("duration/duration", "PT0S"))
        value = float(interval.text("signalPayload/payloadFloat/value"))
        if not abs(value) < _LARGEST:
            raise ValueError(f"the value {value} is not a usable number")
        rows.append((start_s, end_s, value))
    if not rows:
        raise ValueError("a signal has no intervals")
    if length_s == FOREVER_S:
        # A duration of zero means that it holds until it is cancelled.
        rows[-1] = rows[-1][0], FOREVER_S, rows[-1][2]
    elif abs(end_s - named_s - length_s) > 1 or any(
        row[0] < named_s - 1 or row[1] > end_s for row in rows
    ):
        raise ValueError("its intervals do not add up to its duration")
    return rows
