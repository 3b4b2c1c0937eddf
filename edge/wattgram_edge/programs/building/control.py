"""Turns a goal and a building's readings into set points, inside its operator's limits.

The fans follow regulation within seconds. One slow loop moves the zones, the chilled water and the
pressure together, by an effort from -1 (all at their limits for more load) to 1 (for less).
"""

import math
from dataclasses import dataclass, replace

from wattgram_edge.programs.building.fan import STOPPED_KW, Fan, share
from wattgram_edge.programs.building.learned import Learned
from wattgram_edge.programs.building.points import Limits, Sample, SetPoints, clip, toward
from wattgram_edge.programs.building.trials import FanTrial, ZoneTrial, due_trial

ZONE_MARGIN_C = 0.1
"""Zone set points stay this far inside their limits, for the zones' own controllers to err."""

# In a recovery, the power is kept under this multiple of the baseline.
_REBOUND = 1.15
_LONGEST_RECOVERY_S = 6 * 3600.0
_RELEASE_S = 3600.0
_NEAR = 0.08
# Over the gain that the zones' test found. The simulated office begins to ring at 16.
_LOOP_GAIN = 4.0
_AFTER_TEST_S = 3600.0
_RESUME_S = 1800.0
# After a move, the walls take this long to stop showing in the power.
_SETTLING_S = 3 * 3600.0
# While the fans alone regulate, zone set points move this far to keep them near their baseline.
_TRIM_C = 0.3
_TRIM_AT = 0.2
_TRIM_S = 300.0
_COMFORT_S = 120.0
_CHILLERS_S = 15.0
_SLOPE_S = 3.0
_LONGEST_STEP_S = 120.0


@dataclass(frozen=True, slots=True)
class Goal:
    """Regulation adds `swing_kw` to `whole_kw` if there is one, and else to `fans_kw`."""

    whole_kw: float | None = None
    fans_kw: float | None = None
    swing_kw: float | None = None
    limit_kw: float = math.inf


class Control:
    """Call `step` with each reading, and `lose` when readings stop."""

    def __init__(self, limits: Limits, learned: Learned) -> None:
        self.limits, self.learned = limits, learned
        self.trial: FanTrial | ZoneTrial | None = None
        self.sample: Sample | None = None
        self._quiet_from_s = -math.inf
        self.lose()

    def lose(self) -> None:
        self.sample = self.trial = None
        self.effort = self._trim = self._swing_kw = self._slope_kw_s = self._chillers_kw = 0.0
        self._may_warm = self._may_cool = 1.0
        self._fans: dict[int, Fan] = {}
        self._heard_s = self._most_effort = self._drift = self._error_kw = 0.0
        self._chillers_before_kw = 0.0

    def step(self, now: float, unix_s: float, sample: Sample, goal: Goal) -> SetPoints:
        sample = replace(sample, normal=sample.normal.inside(self.limits))
        if is_first := self.sample is None or now - self._heard_s > _LONGEST_STEP_S:
            self._begin(now, unix_s, sample)
        step_s, self._heard_s, self.sample = max(1e-3, now - self._heard_s), now, sample
        self._hear(now, step_s, sample)
        if max(sample.fans_kw) < STOPPED_KW:
            # The plant is off, and must start from its own set points.
            self.effort = self._most_effort = 0.0
        elif not is_first:
            self._steer(unix_s, step_s, goal)
        is_idle = goal.whole_kw is None and goal.swing_kw is None and not self.effort
        is_settled = abs(unix_s - self.learned.steered_unix_s) >= _SETTLING_S
        points = self._test(now, unix_s, sample, is_idle and is_settled, goal.limit_kw)
        if points is None:
            zones_c, water_c = self._zones_c(step_s, sample, goal), self._water_c(sample)
            points = SetPoints(self._pressures_pa(step_s, sample, goal), zones_c, water_c)
        for n, fan in self._fans.items():
            set_pa, normal_pa = points.pressures_pa[n], sample.normal.pressures_pa[n]
            fan.ratio = set_pa / normal_pa if set_pa and normal_pa else 1.0
        is_usual = (
            is_settled and now >= self._quiet_from_s and not isinstance(self.trial, ZoneTrial)
        )
        if not self.effort:
            self.learned.fans_day.hear(unix_s, self.resting_kw(), is_usual)
        # The first reading may be of a ramp that the last gateway to run left under way.
        if is_settled and not is_first:
            self.learned.whole_day.hear(unix_s, self.resting_kw() + sample.chillers_kw, is_usual)
        return points

    @property
    def is_steering(self) -> bool:
        """Whether the slow loop is moving set points, or is in its recovery."""
        return bool(self.effort or self._most_effort)

    def resting_kw(self) -> float:
        """What the fans would draw at their normal pressures."""
        fans_kw = enumerate(self.sample.fans_kw if self.sample else ())
        return sum(self._fans[n].resting_kw if n in self._fans else kw for n, kw in fans_kw)

    def regulating_share(self) -> float:
        """The most that the fans can swing both ways for a minute or two, over their power."""
        low_pa, high_pa = self.limits.pressure_pa
        most_kw = 0.0
        for fan, normal_pa in self._free_fans().values():
            gain = fan.model.gain - fan.model.given_back / 2
            reach = min(1 - (low_pa / normal_pa) ** gain, (high_pa / normal_pa) ** gain - 1)
            most_kw += fan.resting_kw * min(self.limits.swing, reach)
        return most_kw / max(STOPPED_KW, self.resting_kw())

    def lasting_share(self, warmer: bool) -> float:
        """The share of the power that moves, with zones and water settled at their limits."""
        model, water_c = self.learned.zones, self.sample and self.sample.normal.water_c
        if model is None:
            return 0.0
        water_room_c = abs(self.limits.water_c[warmer] - water_c) if water_c else 0.0
        moved = model.saved_per_c * self.room_c(warmer) + model.water_saved_per_c * water_room_c
        # Each further degree moves its share of what is left.
        return -math.expm1(-moved)

    def warmer_c(self) -> float:
        """How far the zones that may be moved are above their normal set points, on average."""
        zones = self._free_zones()
        return sum(zone_c - normal_c for zone_c, normal_c, _ in zones) / max(1, len(zones))

    def room_c(self, upwards: bool) -> float:
        """How far the set points may move, on average over all zones, where the zones follow."""
        bound_c = self._zone_bounds_c()[upwards]
        rooms_c = [
            abs(bound_c - normal_c) for _, normal_c, follows in self._free_zones() if follows
        ]
        return sum(rooms_c) / len(self.sample.zones_c) if self.sample else 0.0

    def _begin(self, now: float, unix_s: float, sample: Sample) -> None:
        """After a restart in a ramp, go on from where the zones are."""
        self.lose()
        self.sample, self._heard_s, self._chillers_kw = sample, now, sample.chillers_kw
        self._chillers_before_kw = sample.chillers_kw
        if abs(unix_s - self.learned.steered_unix_s) < _RESUME_S:
            warmer_c = self.warmer_c()
            self.effort = clip(warmer_c / max(ZONE_MARGIN_C, self.room_c(warmer_c > 0)), -1, 1)
            self._most_effort = max(0.0, self.effort)

    def _hear(self, now: float, step_s: float, sample: Sample) -> None:
        for n, (model, kw) in enumerate(zip(self.learned.fans, sample.fans_kw, strict=False)):
            if n in self._fans:
                self._fans[n].hear(now, kw)
            elif model:
                self._fans[n] = Fan(model, now, kw)
        follow = share(step_s, _CHILLERS_S)
        self._chillers_kw += (sample.chillers_kw - self._chillers_kw) * follow
        self._chillers_before_kw += (self._chillers_kw - self._chillers_before_kw) * follow
        # A zone at its limit takes the pressure and the water back to normal, whatever is asked.
        low_c, high_c = self.limits.zone_c
        pairs = zip(sample.zones_c, sample.normal.zones_c, strict=True)
        zones_c = [zone_c for zone_c, normal_c in pairs if normal_c] or sample.zones_c
        may_warm = clip(0.5 + (high_c - max(zones_c)) / (2 * ZONE_MARGIN_C), 0, 1)
        may_cool = clip(0.5 + (min(zones_c) - low_c) / (2 * ZONE_MARGIN_C), 0, 1)
        self._may_warm += (may_warm - self._may_warm) * share(step_s, _COMFORT_S)
        self._may_cool += (may_cool - self._may_cool) * share(step_s, _COMFORT_S)

    def _steer(self, unix_s: float, step_s: float, goal: Goal) -> None:
        """PI control of the effort, with its gains from the zones' test."""
        learned, model, sample = self.learned, self.learned.zones, self.sample
        if model is None or sample is None:
            return
        power_kw = sample.power_kw
        if goal.swing_kw is not None:
            power_kw = self.resting_kw() + self._chillers_kw
        if goal.whole_kw is None and not self.is_steering and power_kw <= goal.limit_kw:
            self._error_kw = self._drift = 0.0
            return
        usual_kw = learned.whole_day.expected_kw(unix_s) or power_kw
        reach_kw = usual_kw * model.quick_per_c * self.room_c(self.effort >= 0)
        loop_s, gain = max(model.lag_s / 2, _COMFORT_S), _LOOP_GAIN / max(STOPPED_KW, reach_kw)
        rate = gain * share(step_s, loop_s)
        ceiling_kw = _REBOUND * usual_kw if goal.whole_kw is None else goal.whole_kw
        error_kw = power_kw - min(ceiling_kw, goal.limit_kw)
        if goal.whole_kw is None and error_kw < self._error_kw - _NEAR * usual_kw:
            # A ceiling that has just been raised is approached gently, or the power would pass it.
            self._error_kw = error_kw
        move = gain * (error_kw - self._error_kw) + rate * error_kw + self._drift * step_s
        self._error_kw = error_kw
        if goal.whole_kw is not None or goal.limit_kw < ceiling_kw:
            self._most_effort = max(0.0, self.effort + move)
        else:
            # A recovery ends in time, even if its baseline is too low.
            self._most_effort = max(0.0, min(1.0, self._most_effort) - step_s / _LONGEST_RECOVERY_S)
        if goal.whole_kw is not None:
            self.effort = clip(self.effort + move, -1, 1)
        elif self.effort < 0:
            self.effort = min(0.0, self.effort + step_s / _RELEASE_S)
        else:
            most = 1.0 if power_kw > goal.limit_kw else min(1.0, self._most_effort)
            self.effort = clip(self.effort + move, 0, most)
        # As the walls warm, the same saving takes ever more effort. A second integral supplies it.
        if 0 < abs(self.effort) < 1 and abs(error_kw) < _NEAR * usual_kw:
            self._drift += rate * error_kw / (6 * loop_s)
        else:
            self._drift -= self._drift * share(step_s, loop_s)
        learned.steered_unix_s = unix_s

    def _test(
        self, now: float, unix_s: float, sample: Sample, may: bool, limit_kw: float
    ) -> SetPoints | None:
        """A test begins again after an instruction, but waits a day if it reached a limit."""
        is_within = min(self._may_warm, self._may_cool) > 0.25 and sample.power_kw < limit_kw
        if not may or max(sample.fans_kw) < STOPPED_KW:
            self.trial = None
        elif is_within and not self.trial:
            self.trial = due_trial(now, unix_s, self.learned, self.limits)
        if self.trial is None:
            return None
        points = self.trial.step(now, sample, self.learned) if is_within else None
        if points is None:
            self.learned.tested_unix_s[self.trial.name] = unix_s
            if isinstance(self.trial, ZoneTrial):
                self._quiet_from_s = now + _AFTER_TEST_S
            self.trial, self._fans = None, {}
        return points

    def _zones_c(self, step_s: float, sample: Sample, goal: Goal) -> tuple[float | None, ...]:
        if goal.fans_kw and not self.effort:
            trim = clip((self.resting_kw() / goal.fans_kw - 1) / _TRIM_AT, -1, 1)
            self._trim += (trim - self._trim) * share(step_s, _TRIM_S)
        else:
            self._trim = 0.0
        if not (self.effort or self._trim):
            return (None,) * len(sample.zones_c)
        bounds_c, trim_c = self._zone_bounds_c(), self._trim * _TRIM_C
        return tuple(
            c and clip(toward(c, bounds_c, self.effort) + trim_c, *self.limits.zone_c)
            for c in sample.normal.zones_c
        )

    def _water_c(self, sample: Sample) -> float | None:
        model, normal_c = self.learned.zones, sample.normal.water_c
        if not (self.effort and normal_c and model and model.water_saved_per_c):
            return None
        return toward(normal_c, self.limits.water_c, self._assistance())

    def _pressures_pa(self, step_s: float, sample: Sample, goal: Goal) -> tuple[float | None, ...]:
        bounds_pa, normals_pa = self.limits.pressure_pa, sample.normal.pressures_pa
        slope_kw_s = ((goal.swing_kw or 0.0) - self._swing_kw) / step_s
        self._slope_kw_s += (slope_kw_s - self._slope_kw_s) * share(step_s, _SLOPE_S)
        self._swing_kw = goal.swing_kw or 0.0
        free, resting_kw = self._free_fans(), self.resting_kw()
        set_pa: list[float | None] = [None] * len(normals_pa)
        if goal.swing_kw is None:
            for n, (_, normal_pa) in free.items() if self.effort else ():
                set_pa[n] = toward(normal_pa, bounds_pa, -self._assistance())
            return tuple(set_pa)
        middle_kw = resting_kw if goal.fans_kw is None or self.effort else goal.fans_kw
        if goal.whole_kw is not None:
            # The chillers follow the airflow. Their trend undoes the lag of their meter's filter.
            middle_kw = goal.whole_kw - (2 * self._chillers_kw - self._chillers_before_kw)
        free_kw = sum(fan.resting_kw for fan, _ in free.values())
        for n, (fan, normal_pa) in free.items():
            # The signal is taken to go on as it is going, for as long as the fan takes to answer.
            wanted_kw = middle_kw + goal.swing_kw + self._slope_kw_s * fan.answer_s
            wanted_kw = min(wanted_kw, goal.limit_kw - self._chillers_kw)
            ratio = fan.ratio_for(1 + (wanted_kw - resting_kw) / free_kw, step_s)
            low_pa = toward(normal_pa, bounds_pa, -self._may_warm)
            set_pa[n] = clip(
                ratio * normal_pa, low_pa, toward(normal_pa, bounds_pa, self._may_cool)
            )
        return tuple(set_pa)

    def _assistance(self) -> float:
        """The water and the pressure cost the occupants least, so they go first."""
        return clip(2 * self.effort, -self._may_cool, self._may_warm)

    def _zone_bounds_c(self) -> tuple[float, float]:
        low_c, high_c = self.limits.zone_c
        margin_c = min(ZONE_MARGIN_C, (high_c - low_c) / 2)
        return low_c + margin_c, high_c - margin_c

    def _free_fans(self) -> dict[int, tuple[Fan, float]]:
        """Those that run, are known and may be moved, each with its normal pressure."""
        normals_pa = self.sample.normal.pressures_pa if self.sample else ()
        return {
            n: (fan, pa)
            for n, fan in self._fans.items()
            if (pa := normals_pa[n]) and fan.resting_kw > STOPPED_KW
        }

    def _free_zones(self) -> list[tuple[float, float, bool]]:
        """Each one's temperature, its normal set point, and whether it followed in the test."""
        sample, model = self.sample, self.learned.zones
        if sample is None or model is None:
            return []
        zones = zip(sample.zones_c, sample.normal.zones_c, model.zones, strict=True)
        return [(c, normal_c, zone.follows > 0.25) for c, normal_c, zone in zones if normal_c]
