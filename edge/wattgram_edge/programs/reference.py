"""Turns the instructions in force into the power to follow and the power not to pass."""

import math
from collections.abc import Callable

from wattgram_edge.programs.baseline import Baseline
from wattgram_edge.programs.declarations import Declarations, What
from wattgram_edge.programs.forecast.plan import HOUR_S, Fleet
from wattgram_edge.programs.schedule import (
    Entry,
    Limit,
    Profile,
    Ramp,
    Regulation,
    Schedule,
    Target,
)
from wattgram_protocols.mqtt.forecast import STEP_S

_NOTICE_S = 60.0
# Loads take about this long to follow, so they set out for the next baseline that much early.
_LEAD_S = 1.0
# After a ramp, the energy owed is made good at no more than this share of the baseline.
_RECOVERY_SHARE = 0.04
_RECOVERY_HOURS = 0.5
_LONGEST_RECOVERY_S = 24 * HOUR_S
# Packets level the stores, so thermostats that all took over at once would cycle in step.
_HAND_BACK_S = 3600.0


class Reference:
    """The reference is baseline + ramp - capacity * signal, unless a newer target overrides it.

    The lowest limit holds. Keep `surplus_kwh` and `shifted_kwh` up to date, for the recovery from
    a ramp. `survey` returns what a plan starts from, or None while that is not known.
    """

    def __init__(
        self,
        schedule: Schedule,
        limit_kw: float | None,
        survey: Callable[[float], Fleet | None] = lambda now: None,
    ) -> None:
        self.baseline = Baseline()
        self.declarations = Declarations(schedule, self.baseline, survey)
        self.program = "thermostat"
        self.reference_kw: float | None = None
        self.limit_kw = limit_kw
        self.local_limit_kw: float | None = None
        self.baseline_kw: float | None = None
        self.next_baseline_kw: float | None = None
        self.capacity_kw: float | None = None
        self.next_capacity_kw: float | None = None
        self.other_kw = 0.0
        """A site meter's load beyond the devices, which a coordinator's figures leave out."""
        self.surplus_kwh = self.shifted_kwh = 0.0
        self.joining = False
        """While devices are still joining after a start, those two say nothing of the fleet."""
        self.shifting = False
        """Whether set points may move: during a ramp, and in the recovery from one."""
        self.recovered = 0.0
        """From 0 to 1 through the end of a recovery, in which the bands come home."""
        self.handed_back = 0.0
        """The share of the boards that it has returned to their thermostats."""
        self.schedule = schedule
        self._own_limit_kw = limit_kw
        self._recovered_s = self._next_s = math.inf

    def update(self, now: float) -> None:
        limits = [kw for kw in (self._own_limit_kw, self.local_limit_kw) if kw is not None]
        newest: dict[type, Entry] = {}
        for entry in self.schedule.in_force(now):
            instruction = entry.instruction
            if isinstance(instruction, Limit):
                limits.append(instruction.power_kw + self.other_kw * instruction.devices_only)
            elif isinstance(instruction, Target):
                newest = {kind: newest[kind] for kind in newest if kind is Profile}
            elif isinstance(instruction, (Regulation, Ramp)):
                newest.pop(Target, None)
            newest[type(instruction)] = entry
        self.limit_kw = self.declarations.limit_kw = min(limits, default=None)
        self.capacity_kw = self.next_capacity_kw = None
        self.reference_kw = self.baseline_kw = self.next_baseline_kw = None
        self.program = "limit" if limits else "thermostat"
        if Ramp in newest:
            self.note_ramp(now)
        if ramped := self.declarations.notes.get("ramped"):
            end_s = min(ramped.start_s + _LONGEST_RECOVERY_S, self._recovered_s + _HAND_BACK_S)
            if now >= end_s:
                self.forget_ramp()
        self.shifting = "ramped" in self.declarations.notes
        self.recovered = self.handed_back = 0.0
        if (target := newest.get(Target)) and isinstance(target.instruction, Target):
            self.program = "target"
            self.reference_kw = target.instruction.power_kw
        elif self.shifting or Regulation in newest or Profile in newest:
            self._follow_baseline(now, newest)
        self._size_next_hour(now)

    def note_ramp(self, now: float) -> None:
        """Bands are being moved, so a recovery must bring them home."""
        self.declarations.note(now, "ramped")
        self._recovered_s = math.inf

    def forget_ramp(self) -> None:
        self.declarations.notes.pop("ramped", None)

    @property
    def regulating(self) -> bool:
        return self.capacity_kw is not None and self.reference_kw is not None

    def _follow_baseline(self, now: float, newest: dict[type, Entry]) -> None:
        """Until what has to be declared can be, there is no reference: the boards are left be."""
        regulation = self.schedule.newest(now, Regulation) if Regulation in newest else None
        ramp = self.schedule.newest(now, Ramp) if Ramp in newest else None
        baseline_kw = regulation.baseline_kw if regulation else None
        capacity_kw = regulation.capacity_kw if regulation else None
        if regulation and regulation.sizes_itself:
            capacity_kw = self.declarations.get(now, "capacity", _step_s(newest[Regulation], now))
        if baseline_kw is None:
            baseline_kw = self._baseline_kw(now, newest)
        if baseline_kw is None:
            return
        self.baseline_kw = reference_kw = baseline_kw
        if self.next_baseline_kw is not None and now >= self._next_s - _LEAD_S:
            reference_kw = self.next_baseline_kw
        unsold = regulation and regulation.sizes_itself and not capacity_kw
        if unsold and not (ramp or Profile in newest or self.declarations.makes_room):
            # Nothing is promised, and thermostats are best for the occupants and the contactors.
            self.capacity_kw = 0.0
            return
        self.program = "baseline"
        if ramp:
            self.program = "ramp"
            reference_kw += ramp.change_kw + ramp.share * baseline_kw
        elif self.shifting and not regulation:
            self.program = "recovery"
            owed_kw, bound_kw = -self.surplus_kwh / _RECOVERY_HOURS, _RECOVERY_SHARE * baseline_kw
            reference_kw += max(-bound_kw, min(bound_kw, owed_kw))
            home = abs(self.shifted_kwh) / _RECOVERY_HOURS <= 2 * bound_kw
            if home and abs(owed_kw) <= bound_kw / 2 and not self.joining:
                self._recovered_s = min(self._recovered_s, now)
            self.recovered = max(0.0, (now - self._recovered_s) / _HAND_BACK_S)
            self.handed_back = 0.0 if Profile in newest else self.recovered
        if regulation:
            self.program = "ramp" if ramp else "regulation"
            if capacity_kw is None:
                capacity_kw = (regulation.swing or 0.0) * baseline_kw
            self.capacity_kw = capacity_kw
            reference_kw -= capacity_kw * self.schedule.signal(now)
        self.reference_kw = reference_kw

    def _baseline_kw(self, now: float, newest: dict[type, Entry]) -> float | None:
        if (entry := newest.get(Profile)) and isinstance(entry.instruction, Profile):
            steps_kw = entry.instruction.baseline_kw
            step = min(len(steps_kw) - 1, int((now - entry.start_s) // entry.instruction.step_s))
            return steps_kw[step] + self.other_kw * entry.instruction.devices_only
        declarations = self.declarations
        entry = newest.get(Ramp) or newest.get(Regulation)
        if entry is None:
            return declarations.get(now, "ramp", declarations.step_start_s(now, "ramp", STEP_S))
        # A ramp moves the state of charge on purpose, so its baseline does not steer it back.
        what: What = "ramp" if Ramp in newest else "baseline"
        span_s = STEP_S if Ramp in newest else HOUR_S
        start_s = _step_s(entry, now, span_s)
        baseline_kw = declarations.get(now, what, start_s)
        if start_s + span_s - _NOTICE_S <= now and start_s + span_s < entry.end_s:
            self._next_s = start_s + span_s
            self.next_baseline_kw = declarations.get(now, what, self._next_s)
        return baseline_kw

    def _size_next_hour(self, now: float) -> None:
        for entry in self.schedule.entries:
            if isinstance(entry.instruction, Regulation) and entry.instruction.sizes_itself:
                start_s = _step_s(entry, now) + HOUR_S
                if entry.start_s <= start_s < entry.end_s:
                    self.next_capacity_kw = self.declarations.get(now, "capacity", start_s)


def _step_s(entry: Entry, now: float, span_s: float = HOUR_S) -> float:
    """The start of the present step, counted from an instruction's own start."""
    return entry.start_s + (now - entry.start_s) // span_s * span_s
