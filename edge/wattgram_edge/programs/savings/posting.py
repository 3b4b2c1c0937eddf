"""Keeps a site's own coming prices among its instructions, where every program finds them."""

from bisect import bisect_right
from typing import NamedTuple

from wattgram_edge.programs.forecast.forecaster import Forecaster
from wattgram_edge.programs.savings.tariff import SLOT_S, Tariff
from wattgram_edge.programs.schedule import Entry, Prices, Schedule, internal_id

AHEAD_S = 48 * 3600

_ID = internal_id("own prices")
_RENEW_S = 3600.0
# The wall clock has been set if it has moved by this much against the monotonic one.
_STEPPED_S = 30.0


class Quoted(NamedTuple):
    """A fetched price, in Unix time."""

    start_s: float
    end_s: float
    per_mwh: float


class Posting:
    """They count as the oldest instructions, so any prices that are sent win over them."""

    def __init__(self, schedule: Schedule, clock: Forecaster) -> None:
        self._schedule, self._clock = schedule, clock
        self._entries: list[Entry] = []
        self._tariff: Tariff | None = None
        self._fetched: tuple[Quoted, ...] = ()
        self._ahead_s = self._renew_s = 0.0

    def renew(self, now: float, tariff: Tariff | None, fetched: tuple[Quoted, ...]) -> None:
        """`fetched` is in time order. The tariff fills its gaps."""
        if not (tariff or fetched or self._entries):
            return
        ahead_s = self._clock.unix_s(now) - now
        same = tariff is self._tariff and fetched is self._fetched
        if not (same and now < self._renew_s and abs(ahead_s - self._ahead_s) < _STEPPED_S):
            self._tariff, self._fetched, self._ahead_s = tariff, fetched, ahead_s
            self._entries, self._renew_s = self._post(now), now + _RENEW_S
        own = [each for each in self._entries if each.end_s > now]
        self._schedule.entries = own + [e for e in self._schedule.entries if e.id != _ID]

    def _post(self, now: float) -> list[Entry]:
        """Steps are counted in UTC, so a day of 23 or 25 hours needs no care."""
        first_s = (now + self._ahead_s) // SLOT_S * SLOT_S
        entries: list[Entry] = []
        run: list[float] = []
        for slot in range(AHEAD_S // SLOT_S + 1):
            unix_s = first_s + SLOT_S * slot
            price = self._price(unix_s) if unix_s < first_s + AHEAD_S else None
            if price is not None:
                run.append(price)
            elif run:
                end_s = unix_s - self._ahead_s
                start_s = end_s - SLOT_S * len(run)
                entries.append(Entry(_ID, Prices(tuple(run), SLOT_S), start_s, end_s))
                run = []
        return entries

    def _price(self, unix_s: float) -> float | None:
        middle_s, tariff = unix_s + SLOT_S / 2, self._tariff
        at = bisect_right(self._fetched, middle_s, key=lambda row: row.start_s) - 1
        if at >= 0 and middle_s < self._fetched[at].end_s:
            return self._fetched[at].per_mwh
        known = tariff and tariff.per_kwh is not None
        return tariff.per_mwh(unix_s, self._clock.zone) if tariff and known else None
