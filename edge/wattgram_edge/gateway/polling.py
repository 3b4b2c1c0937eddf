"""Whom to poll next on an RS-485 bus, and what the answers say of its health. No I/O.

A board is polled at most every 100 ms, and again at once if it has more to say. Orders alternate
with routine polls. Spare time goes to probing silent addresses, lowest first, so the gateway needs
no list of them.

At 115,200 baud an empty exchange takes 1.4 ms on the wire and a report 8.8 ms, but turning round
takes longer. At 10 ms for an exchange and 61 ms for a probe, each of 32 boards is polled within 0.5
s, each of 64 within 0.95 s, and a new board is found within 80 s. A board repeats a report that has
had no answer for a second, which is why a bus takes at most 64.
"""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

__all__ = ["Poll", "Polling"]

_ADDRESSES = range(1, 248)
_EVERY_S = 0.1
_RAREST_S = 8.0
# After this long, a silent address is left to the search for new boards.
_GONE_S = 60.0
_REPORT_SILENCE_S = 3600.0
_REPORT_FAULT_S = 120.0
_POLLS_PER_PROBE = 16
_MOST_QUEUED = 8
# By then the gateway has counted an order as lost, and has acted on that.
_STALE_S = 2.0
_GARBLED_LIMIT = 3
# A board that is busy misses a poll or two. It is asked less often only after this many.
_FORGIVEN = 3
_LONG_FRAME = 100
_REST_S = 0.015


class Poll(NamedTuple):
    address: int
    frame: bytes

    @property
    def rest_s(self) -> float:
        """How long to leave the line idle after this exchange.

        Every board reads every byte. One that is still reading a long frame cannot tell how old
        its own poll is, and would not answer it.
        """
        return _REST_S if len(self.frame) > _LONG_FRAME else 0.0


@dataclass(slots=True)
class _Station:
    address: int
    heard_s: float = -math.inf
    due_s: float = 0.0
    misses: int = 0
    outbox: deque[tuple[float, bytes]] = field(default_factory=lambda: deque(maxlen=_MOST_QUEUED))
    tags: deque[int] = field(default_factory=lambda: deque(maxlen=3))
    shared_s: float = -math.inf
    garbled: int = 0
    garbled_s: float = -math.inf


class Polling:
    """Orders and routine polls take turns. Spare time goes to probing silent addresses."""

    def __init__(self) -> None:
        self._stations = {address: _Station(address) for address in _ADDRESSES}
        self._present: dict[int, _Station] = {}
        self._polls = self._probes = self._swept = self._guessed = 0

    def queue(self, now: float, address: int, frame: bytes) -> None:
        """Hold a frame for an address's next poll. A full queue loses its oldest."""
        self._stations[address].outbox.append((now, frame))

    def next(self, now: float) -> Poll:
        self._polls += 1
        waiting = [s for s in self._present.values() if s.outbox and s.misses < 2]
        due = [s for s in self._present.values() if s.due_s <= now]
        if waiting and (self._polls % 2 or not due):
            station = min(waiting, key=lambda s: s.outbox[0][0])
        elif due:
            station = min(due, key=lambda s: s.due_s)
        else:
            station = None
        if station is None or self._polls > _POLLS_PER_PROBE:
            self._polls = 0
            station = self._probe() or station or min(self._present.values(), key=lambda s: s.due_s)
        while station.outbox:
            queued_s, frame = station.outbox.popleft()
            if now - queued_s < _STALE_S:
                return Poll(station.address, frame)
        return Poll(station.address, b"")

    def answered(self, now: float, address: int, tag: int, more: bool) -> bool:
        """Note an answer, and return whether a board can have that address."""
        station = self._stations.get(address)
        if station is None:
            return False
        self._present[address] = station
        station.heard_s = now
        station.misses = 0
        station.garbled = max(0, station.garbled - 1)
        station.due_s = now if more else now + _EVERY_S
        if not station.tags or station.tags[-1] != tag:
            # A board that restarts takes a new tag, but never goes back to an old one.
            if tag in station.tags:
                station.shared_s = now
            station.tags.append(tag)
        return True

    def missed(self, now: float, address: int, garbled: bool) -> None:
        """Note that a poll drew silence, or only bytes that made no sense."""
        station = self._stations[address]
        station.misses = min(station.misses + 1, 10)
        station.due_s = now + min(_RAREST_S, _EVERY_S * 2 ** max(0, station.misses - _FORGIVEN))
        if garbled:
            station.garbled = min(station.garbled + 1, 2 * _GARBLED_LIMIT)
            station.garbled_s = now
        else:
            station.garbled = max(0, station.garbled - 1)
        if now - station.heard_s > _GONE_S:
            self._present.pop(address, None)

    def problems(self, now: float) -> list[str]:
        shared, garbled, silent = [], [], []
        for address, station in self._stations.items():
            if now - station.shared_s < _REPORT_FAULT_S:
                shared.append(address)
            elif station.garbled >= _GARBLED_LIMIT and now - station.garbled_s < _REPORT_FAULT_S:
                garbled.append(address)
            elif station.misses and _GONE_S < now - station.heard_s < _REPORT_SILENCE_S:
                silent.append(address)
        texts = (
            (shared, "two boards answer at {}. Enrol one of them again with a free address"),
            (
                garbled,
                "answers are garbled at {}. Look for two boards with one address, then check "
                "the termination and bias resistors",
            ),
            (silent, "nothing answers any more at {}. Check the power and wiring there"),
        )
        return [text.format(_listed(addresses)) for addresses, text in texts if addresses]

    def _probe(self) -> _Station | None:
        absent = [address for address in _ADDRESSES if address not in self._present]
        if not absent:
            return None
        self._probes += 1
        if self._probes % 3 == 0:
            # Installers count upwards, so the next board has a low address or follows another.
            # Garbled answers may be two boards that always collide, and deserve another look.
            likely = [
                a for a in absent if a <= 8 or a - 1 in self._present or self._stations[a].garbled
            ]
            self._guessed = _after(self._guessed, likely)
            return self._stations[self._guessed]
        self._swept = _after(self._swept, absent)
        return self._stations[self._swept]


def _after(last: int, addresses: list[int]) -> int:
    return next((address for address in addresses if address > last), addresses[0])


def _listed(addresses: list[int]) -> str:
    text = ", ".join(map(str, addresses[:8]))
    more = f" and {len(addresses) - 8} more" if len(addresses) > 8 else ""
    return f"address{'es' if len(addresses) > 1 else ''} {text}{more}"
