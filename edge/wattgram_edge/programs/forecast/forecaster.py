"""A site's forecast: its record, its clock, and the sum of its kinds of appliance.

It is of the boards alone. It is worked out only when something needs it, at most every ten minutes,
and the control loop waits for that.

Thermostats answer the demand late, and after a sharp peak they rest together for hours. That daily
wave is learned too, as `thermostats_kw`. Time under a program counts as having no wave, so at a
site that is seldom left alone `thermostats_kw` is the demand.
"""

import math
from collections.abc import Mapping
from datetime import UTC, date, datetime, tzinfo

import numpy as np

from wattgram_edge.programs.forecast import outdoors
from wattgram_edge.programs.forecast.changes import by_half_hour
from wattgram_edge.programs.forecast.habits import SATURDAY, Habits, Times
from wattgram_edge.programs.forecast.history import KEPT_S, KINDS, TANKS, History, Spell
from wattgram_edge.programs.forecast.series import aged, total
from wattgram_edge.programs.forecast.typical import Floats
from wattgram_edge.programs.schedule import Entry, Schedule, Weather
from wattgram_protocols.mqtt.forecast import STEP_S, STEPS, Forecast

FRESH_S = 600.0
# A fleet whose rating has changed by this share is forecast afresh.
_CHANGED = 0.05
_DAY_S = 86_400
_UNIX_DAY = date(1970, 1, 1).toordinal()
_FEWEST_ALIKE = 2


class Forecaster:
    """It works only when it is asked, and then at most every ten minutes."""

    def __init__(self, schedule: Schedule) -> None:
        self.history = History()
        self._schedule = schedule
        self._habits = {kind: Habits(kind) for kind in KINDS}
        self._unix_s = 0.0
        """Unix time, less the caller's."""
        self.zone: tzinfo | None = UTC
        self._has_clock = False
        self._made: Forecast | None = None
        self._made_s = -math.inf
        self._weather: list[Entry] = []

    def set_clock(self, now: float, unix_s: float, zone: tzinfo | None) -> None:
        if abs(unix_s - now - self._unix_s) > FRESH_S or not self._has_clock:
            self._made = None
        self._unix_s, self.zone, self._has_clock = unix_s - now, zone, True

    def unix_s(self, now: float) -> float:
        return now + self._unix_s

    def local_time(self, now: float) -> datetime:
        return datetime.fromtimestamp(now + self._unix_s, UTC).astimezone(self.zone)

    def add(
        self,
        now: float,
        kind: str,
        span_s: float,
        rated_kw: float,
        kw: float,
        opted_out_kw: float,
        refill_kw: float = 0.0,
    ) -> None:
        """Take the means of a short spell that ends now."""
        entries, outdoor_c = self._schedule.entries, math.nan
        if any(isinstance(entry.instruction, Weather) for entry in entries):
            outdoor_c = float(outdoors.forecast_c(entries, np.array([now]))[0])
        middle_s = math.floor(now - span_s / 2 + self._unix_s)
        known_c = None if math.isnan(outdoor_c) else outdoor_c
        self.history.add(
            Spell(middle_s, kind, span_s, rated_kw, kw, opted_out_kw, known_c, refill_kw)
        )

    def knows_this_hour(self, now: float, kind: str) -> bool:
        """Whether the record can do without this half hour: it has others of this kind of day."""
        weekday, unix_s = self.local_time(now).weekday(), now + self._unix_s
        alike = (
            self.history.has(kind, unix_s - days * _DAY_S)
            for days in range(1, KEPT_S // _DAY_S)
            if ((weekday - days) % 7 >= SATURDAY) == (weekday >= SATURDAY)
        )
        return sum(alike) >= _FEWEST_ALIKE

    def check_weather(self, now: float, span_s: float) -> None:
        """Record what is needed to measure the weather forecast's error. Call it every `span_s`."""
        unix_s = math.floor(now + self._unix_s)
        for spell in outdoors.checks(self._schedule.entries, now, unix_s, span_s):
            self.history.add(spell)

    def record_kw(self, now: float, kind: str) -> Floats:
        """Its demand in each half hour up to the one under way, with NaN in the gaps."""
        unix_s = now + self._unix_s
        return by_half_hour({s.start_s: s.demand_kw for s in self.history.of(kind, unix_s)}, unix_s)

    def forecast(
        self,
        now: float,
        rated_kw: Mapping[str, float],
        working_kwh: float,
        fresh_s: float = FRESH_S,
    ) -> Forecast:
        """`rated_kw` is by kind. One that was made in the last `fresh_s` may be used again."""
        weather = [e for e in self._schedule.entries if isinstance(e.instruction, Weather)]
        made, whole_kw = self._made, sum(rated_kw.values())
        if (
            made is None
            or now - self._made_s >= min(fresh_s, made.watched_s / 4 + 60)
            or abs(made.rated_kw - whole_kw) > _CHANGED * whole_kw
            or weather != self._weather
        ):
            kinds = [self._of_kind(now, kind, kw) for kind, kw in rated_kw.items() if kw > 0]
            made = self._made = total(kinds)
            self._made_s, self._weather = now, weather
        return aged(made, now - self._made_s).model_copy(update={"working_kwh": working_kwh})

    def _of_kind(self, now: float, kind: str, rated_kw: float) -> Forecast:
        unix_s = now + self._unix_s
        spells = self.history.of(kind, unix_s)
        ahead_s = (unix_s // STEP_S + np.arange(STEPS)) * STEP_S
        after_s = np.maximum(0, ahead_s + STEP_S / 2 - unix_s)
        ahead = outdoors.expect(self._schedule.entries, self.history, now, unix_s, after_s)
        starts_s = [spell.start_s for spell in spells] + ahead_s.tolist()
        times = Times(
            np.array([self._local_step(start_s) for start_s in starts_s]),
            self._has_clock,
            outdoors.filled_c(spells, ahead_s, ahead.outdoor_c),
            ahead.error_c,
        )
        expected = self._habits[kind].expect(spells, times, rated_kw)
        return Forecast.model_construct(
            age_s=unix_s % STEP_S,
            rooms_kw=tuple(expected.demand_kw * (kind != TANKS)),
            rated_kw=rated_kw,
            watched_s=sum(spell.span_s for spell in spells),
            **{name: kw.tolist() for name, kw in expected._asdict().items()},
        )

    def _local_step(self, unix_s: float) -> int:
        local = datetime.fromtimestamp(unix_s, self.zone)
        days = local.toordinal() - _UNIX_DAY
        return (days * _DAY_S + 3600 * local.hour + 60 * local.minute) // STEP_S
