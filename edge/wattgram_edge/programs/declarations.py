"""The baselines and capacities that a site or a group has declared, each fixed once it is made."""

import math
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple, get_args

from wattgram_edge.programs.baseline import Baseline
from wattgram_edge.programs.forecast import plan
from wattgram_edge.programs.forecast.plan import HOUR_S, Fleet
from wattgram_edge.programs.forecast.series import mean
from wattgram_edge.programs.schedule import Schedule
from wattgram_protocols.mqtt.forecast import STEP_S

# With a shorter record than this, the recent mean power is a better guide than the forecast.
SHORTEST_RECORD_S = 1200.0
# A time that is saved in UTC and read back can differ by a moment.
_SAME_TIME_S = 5.0
_KEPT_S = 24 * HOUR_S

# While a state lasts, the time in its note is renewed this often.
_NOTE_EVERY_S = 600.0

What = Literal["baseline", "capacity", "ramp"]
State = Literal["held", "ramped", "shed", "makes room"]


class Declared(NamedTuple):
    what: What | State
    start_s: float
    kw: float

    def is_for(self, what: What | State, start_s: float) -> bool:
        return self.what == what and abs(self.start_s - start_s) < _SAME_TIME_S


class Declarations:
    """The service saves `whole`, so that a restart changes no promise and ends no recovery.

    `other_kw` is the recent mean of a site meter's load beyond the boards.
    """

    def __init__(
        self, schedule: Schedule, baseline: Baseline, survey: Callable[[float], Fleet | None]
    ) -> None:
        self.made: list[Declared] = []
        self.notes: dict[str, Declared] = {}
        """When each of a few states was last seen."""
        self.other_kw = 0.0
        self.limit_kw: float | None = None
        self._schedule = schedule
        self._baseline = baseline
        self._survey = survey

    @property
    def makes_room(self) -> bool:
        """Whether an hour that is not sold is used to make room in the stores."""
        return "makes room" in self.notes

    def whole(self) -> list[Declared]:
        return [*self.made, *self.notes.values()]

    def restore(self, saved: list[Declared]) -> None:
        self.made = [each for each in saved if each.what in get_args(What)]
        self.notes = {each.what: each for each in saved if each.what in get_args(State)}

    def note(self, now: float, what: State, kw: float = 0.0) -> None:
        """To spare the disk, a recent note stands unless it would now be lower."""
        last = self.notes.get(what)
        if last is None or abs(now - last.start_s) >= _NOTE_EVERY_S or kw < last.kw:
            self.notes[what] = Declared(what, now, kw)

    def step_start_s(self, now: float, what: What, step_s: float) -> float:
        """The start of the present step, in line with the last that was declared."""
        for each in reversed(self.made):
            if each.what == what and each.start_s <= now:
                return now - (now - each.start_s) % step_s
        return now

    def known(self, what: What | State, start_s: float) -> float | None:
        for each in reversed(self.made):
            if each.is_for(what, start_s):
                return each.kw
        return None

    def get(self, now: float, what: What, start_s: float) -> float | None:
        """Declare it, if it is asked for the first time. None while the fleet is still joining."""
        kw = self.known(what, start_s)
        if kw is None and (fleet := self._survey(now)):
            if what == "capacity":
                kw = self._capacity_kw(fleet, now, start_s)
            elif what == "ramp":
                kw = self._expected_kw(fleet, fleet.forecast.left_alone_kw, start_s - now, STEP_S)
            else:
                kw = self._baseline_kw(fleet, now, start_s)
            self.fix(now, Declared(what, start_s, kw))
        return kw

    def fix(self, now: float, declared: Declared) -> None:
        """Hold this in place of any other for its time."""
        if self.known(declared.what, declared.start_s) != declared.kw:
            self.made = [
                each
                for each in self.made
                if abs(each.start_s - now) < _KEPT_S and not each.is_for(*declared[:2])
            ] + [declared]

    def _expected_kw(
        self, fleet: Fleet, series: Sequence[float], after_s: float, span_s: float
    ) -> float:
        """The mean of one of the forecast's series over that time, with the other load."""
        forecast = fleet.forecast
        if forecast.watched_s < SHORTEST_RECORD_S:
            return self._baseline.demand_kw()
        return mean(forecast, series, after_s, span_s) + self.other_kw

    def _baseline_kw(self, fleet: Fleet, now: float, start_s: float) -> float:
        capacity_kw = self.known("capacity", start_s)
        if capacity_kw is None and fleet.forecast.watched_s < SHORTEST_RECORD_S:
            return self._baseline.declare_kw()
        if capacity_kw == 0 and not self.makes_room:
            return self._expected_kw(fleet, fleet.forecast.demand_kw, start_s - now, HOUR_S)
        kw = plan.baseline_kw(fleet, max(0.0, start_s - now), capacity_kw)
        if capacity_kw and self.limit_kw is not None:
            kw = min(kw, self.limit_kw - self.other_kw - capacity_kw)
        return kw + self.other_kw

    def _capacity_kw(self, fleet: Fleet, now: float, start_s: float) -> float:
        after_s = max(0.0, start_s - now)
        until_then_kw = self.known("baseline", start_s - HOUR_S)
        if until_then_kw is not None and after_s:
            forecast = fleet.forecast
            demand_kw = mean(forecast, forecast.demand_kw, 0, after_s)
            short_kw = demand_kw + self.other_kw - until_then_kw
            # The signal may lean towards more load until then.
            short_kw -= plan.LEAN_H * (self.known("capacity", start_s - HOUR_S) or 0.0)
            fleet = fleet._replace(lack_kwh=fleet.lack_kwh + short_kw * after_s / HOUR_S)
        room_kw = math.inf if self.limit_kw is None else self.limit_kw - self.other_kw
        sold_kwh = sum(each.kw for each in self.made if each.what == "capacity")
        mileage_per_h = self._schedule.mileage_per_h
        kw = plan.capacity_kw(fleet, after_s, mileage_per_h, room_kw, sold_kwh)
        if (sold_kwh or kw) and plan.makes_room(fleet, mileage_per_h):
            self.note(now, "makes room")
        else:
            self.notes.pop("makes room", None)
        return kw
