"""Turns events into the instructions that should be held. It does no I/O, and keeps no state."""

import heapq
import math
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from itertools import pairwise
from typing import Any, NamedTuple

from wattgram_edge.openadr.config import OpenAdrConfig
from wattgram_edge.openadr.event import FOREVER_S, Event, Span
from wattgram_protocols.mqtt.operations import Refused, request_from
from wattgram_protocols.mqtt.requests import MOST_STEPS

__all__ = ["Piece", "objection", "plan"]

_DAY_S = 86_400
# Occupants see a peak event coming. The rest are placed late, as a series of limits takes many.
_SHED_AHEAD_S = 14 * _DAY_S
_AHEAD_S = 2 * _DAY_S
_MOST_PIECES = 200
_MOST_SPANS = 12_000
_SHORTEST_STEP_S = 60
_LONGEST_SHIFT_S = 4 * 3600
# A limit below this keeps every heater off, so it is bounded in time as a shed is.
_LOWEST_LASTING_KW = 1.0
_TOO_LONG = "it lasts longer than longest_h, which is {:g}"
_POWER_SIGNALS = ("setpoint", "change", "capacity")
# Two events conflict only where they ask for the same one of these.
_SUBJECTS = {"limit": "limit", "prices": "prices", "shed": "load", "target": "load", "ramp": "load"}


class Piece(NamedTuple):
    """One instruction of an event. A `share` of zero stands for normal running."""

    event: str
    op: str
    field: str
    value: Any
    start_s: float
    end_s: float
    step_s: float | None = None

    def amounts(self) -> dict[str, Any]:
        return {self.field: self.value, **({"step_s": self.step_s} if self.step_s else {})}

    def request(self) -> dict[str, Any]:
        start, expires = (datetime.fromtimestamp(s, UTC) for s in (self.start_s, self.end_s))
        return {"op": self.op, "start": start, "expires": expires, **self.amounts()}

    @property
    def is_idle(self) -> bool:
        return self.field == "share" and not self.value


def objection(event: Event, config: OpenAdrConfig, now_s: float) -> str:
    """Why the event must be opted out of, or nothing. It is judged whole, and by itself."""
    if event.fault:
        return event.fault
    if abs(event.shift_s) > _LONGEST_SHIFT_S:
        return f"its random start is more than {_LONGEST_SHIFT_S // 3600} hours off"
    try:
        if any(span.end_s < span.start_s for span in event.spans):
            raise ValueError("an interval ends before it starts")
        # Each value that could ever hold, however far ahead, passes the one validation.
        for signal, value in dict.fromkeys((s.signal, s.value) for s in _chosen(event, config)):
            piece = _piece(event.id, Span(signal, 0, 60, value), config)
            if not piece.is_idle:
                request_from({"id": 0, **_finished([piece])[0].request()})
        for span in _chosen(event, config):
            if span.end_s > now_s >= _bounded(event, span, config).end_s:
                raise ValueError(_TOO_LONG.format(config.longest_h))
        for subject in _by_subject([event], config, max(now_s, event.start_s)):
            _check_timing(subject, config)
    except (ValueError, Refused) as error:
        return str(error)
    return ""


def plan(events: Iterable[Event], config: OpenAdrConfig, now_s: float) -> list[Piece]:
    """For events with no objection. The pieces stay the same as time passes, until they end."""
    pieces = [
        piece
        for subject in _by_subject(list(events), config, now_s)
        for piece in _finished([each for each in subject if not each.is_idle])
        if piece.end_s > now_s
        and piece.start_s < now_s + (_SHED_AHEAD_S if piece.op == "shed" else _AHEAD_S)
    ]
    return heapq.nsmallest(_MOST_PIECES, pieces, key=lambda piece: piece.start_s)


def _chosen(event: Event, config: OpenAdrConfig) -> list[Span]:
    """A level often comes with a power that says the same. Only one of the two is followed."""
    signals = {span.signal for span in event.spans}
    left_out: tuple[str, ...] = ()
    if "level" in signals and not config.largest_kw:
        left_out = _POWER_SIGNALS
    elif signals & {"setpoint", "change"}:
        left_out = ("level",)
    return [span for span in event.spans if span.signal not in left_out]


def _piece(event_id: str, span: Span, config: OpenAdrConfig) -> Piece:
    return Piece(event_id, *_instruction(span, config), span.start_s, span.end_s)


def _instruction(span: Span, config: OpenAdrConfig) -> tuple[str, str, float]:
    """The operation, the name of its amount, and the amount."""
    signal, value, largest_kw = span.signal, span.value, config.largest_kw
    if signal == "level":
        if value not in (0, 1, 2, 3):
            raise ValueError(f"the level {value:g} is not 0, 1, 2 or 3")
        return "shed", "share", (0.0, *config.levels)[int(value)]
    if signal == "price":
        return "prices", "per_mwh", round(1000 * value, 6)
    if signal == "limit":
        return "limit", "power_kw", value
    if not largest_kw:
        raise ValueError("it gives a power, which is followed only if largest_kw is set")
    if signal == "capacity":
        if not 0 <= value <= 1:
            raise ValueError(f"the share of capacity {value:g} is not from 0 to 1")
        return "limit", "power_kw", value * largest_kw
    if not abs(value) <= largest_kw:
        raise ValueError(f"{value:g} kW is beyond largest_kw, which is {largest_kw:g}")
    if signal == "setpoint":
        return "target", "power_kw", value
    if value == 0:
        return "shed", "share", 0.0
    if value > 0 and not config.positive_change:
        raise ValueError("a positive change may mean more load or less: set positive_change")
    change_kw = -value if config.positive_change == "less" else value
    return ("ramp", "change_kw", change_kw) if change_kw > 0 else ("shed", "reduce_kw", -change_kw)


def _holds_load(piece: Piece) -> bool:
    if piece.op == "limit":
        return bool(piece.value < _LOWEST_LASTING_KW)
    return _SUBJECTS[piece.op] == "load" and not piece.is_idle


def _bounded(event: Event, span: Span, config: OpenAdrConfig) -> Piece:
    """A hold on the load that has no end is given one."""
    piece = _piece(event.id, span, config)
    if piece.end_s < FOREVER_S / 2 or not _holds_load(piece):
        return piece
    from_s = max(piece.start_s, event.issued_s)
    return piece._replace(start_s=from_s, end_s=from_s + 3600 * config.longest_h)


def _unrolled(event: Event, config: OpenAdrConfig, now_s: float) -> Iterator[Piece]:
    """The event's pieces from two days ago until past the last that could be placed."""
    first_s, last_s = now_s - _AHEAD_S, min(event.until_s, now_s + _SHED_AHEAD_S + 4 * _DAY_S)
    spans, cycles = _chosen(event, config), range(1)
    if event.cycle_s:
        first, last = ((at_s - event.start_s) / event.cycle_s for at_s in (first_s, last_s))
        if (last - max(0, first)) * len(spans) > _MOST_SPANS:
            raise ValueError("it repeats too many intervals")
        cycles = range(max(0, math.floor(first)), math.ceil(last))
    for span in spans:
        piece = _bounded(event, span, config)
        for cycle in cycles:
            # To the millisecond, so that a time comes back from a request as it went in.
            start_s, end_s = (
                round(min(at_s + cycle * event.cycle_s, last_s), 3)
                for at_s in (piece.start_s, piece.end_s)
            )
            if max(start_s, first_s) < end_s:
                yield piece._replace(start_s=max(start_s, first_s), end_s=end_s)


def _by_subject(events: list[Event], config: OpenAdrConfig, now_s: float) -> Iterator[list[Piece]]:
    ranked: dict[str, list[tuple[tuple[Any, ...], Piece]]] = {}
    for event in events:
        for number, piece in enumerate(_unrolled(event, config, now_s // _DAY_S * _DAY_S)):
            # An event that the VTN has dropped, or one of normal running, yields to its equals.
            rank = event.priority, not event.listed, piece.is_idle, event.order, event.id, -number
            ranked.setdefault(_SUBJECTS[piece.op], []).append((rank, piece))
    return map(_winners, ranked.values())


def _winners(ranked: list[tuple[tuple[Any, ...], Piece]]) -> list[Piece]:
    """In time order, whichever piece ranks first at each moment."""
    waiting = sorted(ranked, key=lambda each: -each[1].start_s)
    begun: list[tuple[tuple[Any, ...], Piece]] = []
    winners: list[Piece] = []
    edges_s = sorted({at_s for _, piece in ranked for at_s in (piece.start_s, piece.end_s)})
    for start_s, end_s in pairwise(edges_s):
        while waiting and waiting[-1][1].start_s <= start_s:
            heapq.heappush(begun, waiting.pop())
        while begun and begun[0][1].end_s <= start_s:
            heapq.heappop(begun)
        if not begun:
            continue
        piece = begun[0][1]._replace(start_s=start_s, end_s=end_s)
        if winners and winners[-1]._replace(start_s=winners[-1].end_s, end_s=end_s) == piece:
            piece = piece._replace(start_s=winners.pop().start_s)
        winners.append(piece)
    return winners


def _check_timing(pieces: list[Piece], config: OpenAdrConfig) -> None:
    if any(b.start_s - a.start_s < _SHORTEST_STEP_S - 0.01 for a, b in pairwise(pieces)):
        raise ValueError("it changes more often than once a minute")
    held_from_s = held_until_s = -math.inf
    for piece in filter(_holds_load, pieces):
        if piece.start_s > held_until_s + _SHORTEST_STEP_S:
            held_from_s = piece.start_s
        held_until_s = piece.end_s
        if held_until_s - held_from_s > 3600 * config.longest_h + 1:
            raise ValueError(_TOO_LONG.format(config.longest_h))


def _finished(pieces: list[Piece]) -> list[Piece]:
    """Cuts what lasts long at each UTC midnight, and joins each day's prices into one piece."""
    finished: list[Piece] = []
    for whole in pieces:
        if whole.op == "prices":
            for piece in _by_day(whole):
                _add_price(finished, piece)
        else:
            finished += [whole] if _holds_load(whole) else _by_day(whole)
    return finished


def _by_day(piece: Piece) -> Iterator[Piece]:
    while (cut_s := (piece.start_s // _DAY_S + 1) * _DAY_S) < piece.end_s:
        yield piece._replace(end_s=cut_s)
        piece = piece._replace(start_s=cut_s)
    yield piece


def _add_price(finished: list[Piece], piece: Piece) -> None:
    length_s = round(piece.end_s - piece.start_s, 3)
    last = finished[-1] if finished else None
    if last and last.event == piece.event and last.end_s == piece.start_s and last.end_s % _DAY_S:
        last_s = round(last.end_s - last.start_s, 3)
        step_s = math.gcd(round(1000 * last_s / len(last.value)), round(1000 * length_s)) / 1000
        if step_s >= _SHORTEST_STEP_S and last_s + length_s <= MOST_STEPS * step_s:
            finer = round(last_s / len(last.value) / step_s)
            prices = [price for price in last.value for _ in range(finer)]
            prices += [piece.value] * round(length_s / step_s)
            finished[-1] = last._replace(value=prices, end_s=piece.end_s, step_s=step_s)
            return
    finished.append(piece._replace(value=[piece.value], step_s=max(_SHORTEST_STEP_S, length_s)))
