"""A site that is one building. It takes the same instructions as any, and joins a coordinator.

It is one continuous resource, whose battery's `slow_kw` keeps a coordinator from asking for more
regulation than the fans can give. It gives no frequency response. That must start in 2 s and be
whole in 8 s, and duct pressure takes 4 to 6 s and 38 to 64 s (Table 8 of PNNL-28724).
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from datetime import tzinfo
from typing import NamedTuple

from wattgram_edge.programs.building.control import Control, Goal
from wattgram_edge.programs.building.learned import Learned
from wattgram_edge.programs.building.points import Limits, Sample, SetPoints
from wattgram_edge.programs.declarations import Declared, What
from wattgram_edge.programs.forecast.plan import HOUR_S
from wattgram_edge.programs.instructions import Shed
from wattgram_edge.programs.levers import Message
from wattgram_edge.programs.packets import PacketPolicy
from wattgram_edge.programs.prospect import Prospect
from wattgram_edge.programs.schedule import Entry, Profile, Ramp, Regulation, Response, Target
from wattgram_edge.programs.site import Site
from wattgram_edge.programs.status import Flexibility, Status
from wattgram_protocols.mqtt.battery import AHEAD_STEP_S, LONGEST_OFFER_S, Battery
from wattgram_protocols.mqtt.forecast import STEP_S, STEPS, Forecast
from wattgram_protocols.mqtt.group import Batch

SERVICES = frozenset(("regulation", "ramp"))
"""A duct's pressure takes most of a minute to move, which is too slow for frequency response."""

# A test of hours cannot show how long the walls take to follow the air. This is the time for the
# lightest class of building in ISO 13790: 80 kJ/K over 9.2 W/K, for each square metre.
_WALLS_H = 2.4
_FORECAST_EVERY_S = 30.0
# A guess at the error of a forecast that knows neither the weather nor the calendar.
_SPREAD = 0.1


class _Asked(NamedTuple):
    program: str
    goal: Goal
    baseline_kw: float | None = None
    capacity_kw: float | None = None


class BuildingSite(Site):
    """Its power is that of the fans and the chillers. Call `sense` with each reading."""

    def __init__(self, limits: Limits, limit_kw: float | None = None) -> None:
        super().__init__(PacketPolicy(), limit_kw)
        self.control = Control(limits, Learned())
        self.levers.services = SERVICES
        self.held: SetPoints | None = None
        """What the last reading was answered with."""
        self._to_unix_s = 0.0
        self._has_boards = False
        self._forecast_s = -math.inf

    def set_clock(self, now: float, unix_s: float, zone: tzinfo | None = None) -> None:
        super().set_clock(now, unix_s, zone)
        self._to_unix_s = unix_s - now

    def sense(self, now: float, sample: Sample) -> SetPoints:
        self.held = self.control.step(now, now + self._to_unix_s, sample, self._asked(now).goal)
        return self.held

    def usual_kw(self, now: float, span_s: float = 0.0) -> float:
        """What the fans and the chillers are expected to draw from then, if left alone."""
        return self.control.learned.whole_day.expected_kw(now + self._to_unix_s, span_s)

    def report(self, now: float, id: Hashable, message: Message) -> Sequence[Message]:
        """A board gets no answer, and so stays a plain thermostat."""
        self._has_boards = True
        return ()

    def status(self, now: float) -> Status:
        status, sample, asked = super().status(now), self.control.sample, self._asked(now)
        if sample is None:
            return status
        goal, figures = asked.goal, {"fans_kw": sum(sample.fans_kw)}
        middle_kw, limit_kw = goal.whole_kw, status.limit_kw
        if goal.fans_kw is not None:
            middle_kw = asked.baseline_kw
            figures["fans_baseline_kw"] = goal.fans_kw
        program = asked.program
        if program == "thermostat" and limit_kw is not None:
            program = "limit"
        elif program == "thermostat" and self.control.is_steering:
            program = "recovery"
        return replace(
            status,
            devices=1,
            method=None,
            power_kw=sample.power_kw,
            program=program,
            reference_kw=middle_kw and middle_kw + (goal.swing_kw or 0.0),
            baseline_kw=asked.baseline_kw,
            capacity_kw=asked.capacity_kw,
            over_limit_kw=0.0 if limit_kw is None else max(0.0, sample.power_kw - limit_kw),
            figures=figures | {"warmest_zone_c": max(sample.zones_c)},
        )

    def battery(self, now: float) -> Battery:
        """The walls and floors hold what a move of the set points saves before it has faded."""
        control, model = self.control, self.control.learned.zones
        baseline_kw = self.usual_kw(now) if control.sample else 0.0
        fast_kw = control.regulating_share() * control.resting_kw()
        down_kw, up_kw = (baseline_kw * control.lasting_share(warmer) for warmer in (True, False))
        limit_kw = self.levers.reference.limit_kw
        room_kw = math.inf if limit_kw is None else max(0.0, limit_kw - baseline_kw)
        lowest_kwh, highest_kwh = -down_kw * _WALLS_H, up_kw * _WALLS_H
        warmer_c = control.warmer_c()
        used = min(1.0, abs(warmer_c) / max(0.1, control.room_c(warmer_c > 0)))
        return Battery(
            baseline_kw=baseline_kw,
            up_kw=min(room_kw, max(up_kw, fast_kw)),
            down_kw=max(down_kw, fast_kw),
            energy_kwh=used * (lowest_kwh if warmer_c > 0 else highest_kwh),
            lowest_kwh=lowest_kwh,
            highest_kwh=highest_kwh,
            leak_per_h=0.0,
            rated_kw=2 * (baseline_kw + up_kw),
            learning_kw=0.0 if model else 2 * baseline_kw,
            slow_kw=max(0.0, min(up_kw, down_kw) - fast_kw),
            ahead_kw=tuple(
                round(self.usual_kw(now + after_s, AHEAD_STEP_S) - baseline_kw, 2)
                for after_s in range(0, LONGEST_OFFER_S if baseline_kw else 0, AHEAD_STEP_S)
            ),
        )

    def flexibility(self, now: float) -> Flexibility:
        battery = self.battery(now)
        moved_kw = self.control.sample.power_kw - battery.baseline_kw if self.control.sample else 0
        return Flexibility(
            increase_kw=max(0.0, battery.up_kw - moved_kw),
            decrease_kw=max(0.0, battery.down_kw + moved_kw),
            stored_kwh=battery.energy_kwh - battery.lowest_kwh,
            capacity_kwh=battery.highest_kwh - battery.lowest_kwh,
        )

    def batch(self, now: float) -> Batch | None:
        """It has no packets to offer, so a coordinator steers it only by assigning services."""
        batch, sample = super().batch(now), self.control.sample
        if batch is None or sample is None:
            return batch
        if now >= self._forecast_s + _FORECAST_EVERY_S:
            batch, self._forecast_s = replace(batch, forecast=self.forecast(now)), now
        return replace(batch, devices=1, power_kw=sample.power_kw, battery=self.battery(now))

    def forecast(self, now: float) -> Forecast:
        steps_kw = tuple(round(self.usual_kw(now + (n + 0.5) * STEP_S), 3) for n in range(STEPS))
        spread_kw = tuple(round(_SPREAD * kw, 3) for kw in steps_kw)
        return Forecast(
            age_s=0,
            demand_kw=steps_kw,
            spread_kw=spread_kw,
            shared_kw=spread_kw,
            opted_out_kw=(0.0,) * STEPS,
            rooms_kw=(0.0,) * STEPS,
            rated_kw=max(steps_kw),
            working_kwh=0.0,
            watched_s=AHEAD_STEP_S * len(self.control.learned.whole_day.quarters_kw),
        )

    def prospect(self, now: float, after_s: float, span_s: float) -> Prospect | None:
        if self.control.sample is None:
            return None
        baseline_kw = self.usual_kw(now + after_s, span_s)
        lasts = _WALLS_H / (_WALLS_H + span_s / HOUR_S)
        return Prospect(baseline_kw, baseline_kw * lasts * self.control.lasting_share(warmer=True))

    def problems(self, now: float) -> list[str]:
        control, learned = self.control, self.control.learned
        problems = []
        for name in learned.unknown():
            why = "have not been tested yet"
            if control.trial and control.trial.name == name:
                why = "are being tested"
            elif name in learned.tested_unix_s:
                why = "did not all answer their test, or it reached a limit. It is tried daily"
            lacks = "Regulation needs" if name == "fans" else "Ramps, targets and limits need"
            problems.append(f"the building's {name} {why}. {lacks} that test")
        response = self.schedule.newest(now, Response)
        if response and not response.is_backstop:
            problems.append("a building is too slow for frequency response, and is not armed")
        if self._has_boards:
            problems.append("a building's gateway runs no boards: enrol them with another")
        return problems

    def _asked(self, now: float) -> _Asked:
        limit_kw = self.levers.reference.limit_kw
        goal = Goal(limit_kw=math.inf if limit_kw is None else limit_kw)
        newest: dict[type, Entry] = {}
        for entry in self.schedule.in_force(now):
            if isinstance(entry.instruction, Regulation | Ramp):
                newest.pop(Target, None)
            newest[type(entry.instruction)] = entry
        if self.control.sample is None or not newest:
            return _Asked("thermostat", goal)
        if Target in newest and (target := self.schedule.newest(now, Target)):
            return _Asked("target", replace(goal, whole_kw=target.power_kw))
        regulation, ramp = self.schedule.newest(now, Regulation), self.schedule.newest(now, Ramp)
        program, baseline_kw = "baseline", self._given_baseline_kw(now, newest, regulation)
        whole_kw, capacity_kw = baseline_kw, None
        if shed := self.schedule.newest(now, Shed):
            shed_kw = (1 - shed.share) * self.usual_kw(now)
            program, goal = "shed", replace(goal, limit_kw=min(goal.limit_kw, shed_kw))
        if ramp:
            program = "ramp"
            baseline_kw = self.usual_kw(now) if baseline_kw is None else baseline_kw
            whole_kw = baseline_kw * (1 + ramp.share) + ramp.change_kw
        if regulation and (regulation.capacity_kw != 0):
            start_s = now - (now - newest[Regulation].start_s) % HOUR_S
            fans_kw, capacity_kw = None, regulation.capacity_kw
            if whole_kw is None or capacity_kw is None:
                fans_kw, capacity_kw = self._declare(now, start_s, regulation)
            program = program if ramp else "regulation"
            if capacity_kw:
                goal = replace(goal, swing_kw=-capacity_kw * self.schedule.signal(now))
            if whole_kw is None and capacity_kw and fans_kw is not None:
                goal = replace(goal, fans_kw=fans_kw)
                baseline_kw = fans_kw + self.control.sample.chillers_kw
        if baseline_kw is None and not shed:
            program = "thermostat"
        return _Asked(program, replace(goal, whole_kw=whole_kw), baseline_kw, capacity_kw)

    def _given_baseline_kw(
        self, now: float, newest: dict[type, Entry], regulation: Regulation | None
    ) -> float | None:
        if regulation and regulation.baseline_kw is not None:
            return regulation.baseline_kw
        if profile := self.schedule.newest(now, Profile):
            step = int((now - newest[Profile].start_s) // profile.step_s)
            return profile.baseline_kw[min(step, len(profile.baseline_kw) - 1)]
        return None

    def _declare(self, now: float, start_s: float, regulation: Regulation) -> tuple[float, float]:
        """The fans' baseline and the capacity for this hour, each fixed when first needed."""

        def fixed(what: What, kw: float) -> float:
            if (known_kw := self.declarations.known(what, start_s)) is not None:
                return known_kw
            self.declarations.fix(now, Declared(what, start_s, kw))
            return kw

        fans_kw = self.declarations.known("baseline", start_s)
        if fans_kw is None:
            day = self.control.learned.fans_day
            fans_kw = fixed("baseline", day.expected_kw(start_s + self._to_unix_s, HOUR_S))
        if regulation.capacity_kw is not None:
            return fans_kw, regulation.capacity_kw
        swing = min(regulation.swing or 1.0, self.control.regulating_share())
        return fans_kw, fixed("capacity", swing * fans_kw)
