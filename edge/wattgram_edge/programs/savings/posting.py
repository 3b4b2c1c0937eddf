"""Keeps a tariff's coming prices among a site's instructions, where every program finds them."""

from wattgram_edge.programs.forecast.forecaster import Forecaster
from wattgram_edge.programs.savings.tariff import SLOT_S, Tariff
from wattgram_edge.programs.schedule import Entry, Prices, Schedule, internal_id

_ID = internal_id("tariff")
_SLOTS = 48 * 3600 // SLOT_S
_RENEW_S = 6 * 3600.0
# The wall clock has been set if it has moved by this much against the monotonic one.
_STEPPED_S = 30.0


class Posting:
    """The tariff counts as the oldest instruction, so any prices that are sent win over it."""

    def __init__(self, schedule: Schedule, clock: Forecaster) -> None:
        self._schedule, self._clock = schedule, clock
        self._entry: Entry | None = None
        self._tariff: Tariff | None = None
        self._ahead_s = 0.0

    def renew(self, now: float, tariff: Tariff | None) -> None:
        entries, entry = self._schedule.entries, self._entry
        ahead_s = self._clock.unix_s(now) - now
        fresh = entry and now < entry.start_s + _RENEW_S and tariff is self._tariff
        if not (fresh and abs(ahead_s - self._ahead_s) < _STEPPED_S):
            self._tariff, self._ahead_s = tariff, ahead_s
            entry = self._entry = self._post(now, tariff) if tariff else None
        if entry is not (entries[0] if entries and entries[0].id == _ID else None):
            others = [each for each in entries if each.id != _ID]
            self._schedule.entries = [entry, *others] if entry else others

    def _post(self, now: float, tariff: Tariff) -> Entry | None:
        """Steps are counted in UTC, so a day of 23 or 25 hours needs no care."""
        if tariff.per_kwh is None:
            return None
        first_s = (now + self._ahead_s) // SLOT_S * SLOT_S
        zone = self._clock.zone
        prices = tuple(tariff.per_mwh(first_s + SLOT_S * slot, zone) for slot in range(_SLOTS))
        start_s = first_s - self._ahead_s
        return Entry(_ID, Prices(prices, SLOT_S), start_s, start_s + SLOT_S * _SLOTS)
