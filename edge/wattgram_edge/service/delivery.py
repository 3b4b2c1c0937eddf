"""Compares what a site or a group has been asked for with what it gives."""

import math
from collections.abc import Hashable, Iterator
from typing import NamedTuple

from wattgram_edge.programs.allocation.planner import wanted
from wattgram_edge.programs.allocation.problem import by_name
from wattgram_edge.programs.group import Group
from wattgram_edge.programs.instructions import Shed
from wattgram_edge.programs.passing import is_passed
from wattgram_edge.programs.prospect import Prospect
from wattgram_edge.programs.schedule import Entry, Ramp, Regulation, Response, Services, Target
from wattgram_edge.programs.site import Site
from wattgram_edge.service.clock import Now
from wattgram_edge.service.ledger import Ledger
from wattgram_protocols.mqtt.forecast import STEP_S
from wattgram_protocols.mqtt.results import Duty, Status

__all__ = ["Delivery"]

# Loads take seconds to follow a step, so a gap counts as a shortfall only once it has lasted.
_SETTLING_S = 10.0
# A gap within the largest of these is no gap: a share of the move that was asked for, a share of
# the whole power, and a share of the largest device, since a device is either on or off.
_OF_MOVE, _OF_POWER, _OF_DEVICE = 0.05, 0.01, 0.75
_PROSPECT_EVERY_S = 30.0


class _Gap(NamedTuple):
    what: str
    asked_kw: float
    given_kw: float
    short_kw: float
    allowed_kw: float


class Delivery:
    """`following` names the instruction that the reference comes from, as of the last `judge`."""

    def __init__(self, decisions: Site | Group, ledger: Ledger) -> None:
        self.following: Hashable = None
        self.unarmed_kw = 0.0
        """Frequency response that a coordinator has allocated, and its gateways have not armed."""
        self._decisions, self._ledger = decisions, ledger
        self._missed_s: dict[str, float] = {}
        self._prospect: Prospect | None = None
        self._prospect_s, self._devices = -math.inf, 0

    def judge(self, now: Now, status: Status) -> Status:
        """Return the status with its `delivery` and `duties`."""
        at_s, schedule = now.monotonic_s, self._decisions.schedule
        entries = schedule.in_force(at_s)
        steering = [
            e for e in entries if isinstance(e.instruction, Target | Regulation | Ramp | Services)
        ]
        self.following = status.program, steering[-1].id if steering else None
        gaps = [
            *self._reserves(at_s, status, entries),
            *self._event(now, status, entries),
            *self._reference(status, steering),
        ]
        if status.limit_kw is not None:
            over_kw = status.over_limit_kw or 0.0
            allowed_kw = _OF_POWER * status.limit_kw
            gaps.append(_Gap("limit", status.limit_kw, status.power_kw, over_kw, allowed_kw))
        self._missed_s = {
            gap.what: self._missed_s.get(gap.what, at_s)
            for gap in gaps
            if gap.short_kw > gap.allowed_kw
        }
        duties = [Duty(state=self._state(at_s, gap.what), **gap._asdict()) for gap in gaps]
        states = {duty.state for duty in duties}
        signal = schedule.signal(at_s) if schedule.has_signal(at_s) else None
        if signal is None and (status.capacity_kw or (status.reserves or {}).get("regulation")):
            states.add("no_signal")
        worst = (each for each in ("short", "no_signal", "settling", "met") if each in states)
        found = {"delivery": next(worst, None), "duties": duties, "signal": signal}
        return status.model_copy(update=found)

    def _state(self, now: float, what: str) -> str:
        if what not in self._missed_s:
            return "met"
        return "short" if now - self._missed_s[what] >= _SETTLING_S else "settling"

    def _allowed_kw(self, status: Status, move_kw: float) -> float:
        device_kw = _OF_DEVICE * self._decisions.largest_kw
        return max(_OF_MOVE * move_kw, _OF_POWER * abs(status.power_kw), device_kw)

    def _amount(self, status: Status, what: str, asked_kw: float, given_kw: float) -> _Gap:
        """For a duty of which more is no fault. However small, it is not met by giving nothing."""
        allowed_kw = min(self._allowed_kw(status, asked_kw), asked_kw / 2)
        return _Gap(what, asked_kw, given_kw, max(0.0, asked_kw - given_kw), allowed_kw)

    def _reference(self, status: Status, steering: list[Entry]) -> Iterator[_Gap]:
        reference_kw, baseline_kw = status.reference_kw, status.baseline_kw
        if status.program == "coordinator" or (status.program == "recovery" and not steering):
            return
        if status.program == "services" and not baseline_kw:
            # No gateway has described itself yet, so the services' own duties say it all.
            return
        if reference_kw is not None:
            # Load that the frequency relays have switched is meant to stay switched.
            power_kw = status.power_kw + (status.shed_kw or 0) - (status.absorbed_kw or 0)
            move_kw = (status.capacity_kw or 0) + abs(reference_kw - (baseline_kw or 0))
            allowed_kw = self._allowed_kw(status, move_kw or abs(reference_kw))
            yield _Gap("power", reference_kw, power_kw, abs(power_kw - reference_kw), allowed_kw)
        elif steering and status.capacity_kw is None:
            # With no device heard there is no baseline, so nothing is being followed.
            match steering[-1].instruction:
                case Ramp(change_kw=kw):
                    yield _Gap("ramp", abs(kw), 0.0, abs(kw), -1.0)
                case Regulation(capacity_kw=capacity_kw):
                    yield _Gap("regulation", capacity_kw or 0.0, 0.0, capacity_kw or 0.0, -1.0)

    def _reserves(self, now: float, status: Status, entries: list[Entry]) -> Iterator[_Gap]:
        for service, sold_kw in by_name(wanted(entries, now)).items():
            if sold_kw:
                given_kw = abs((status.reserves or {}).get(service, 0.0))
                if service == "response":
                    given_kw = max(0.0, given_kw - self.unarmed_kw)
                yield self._amount(status, service, abs(sold_kw), given_kw)
        response = self._decisions.schedule.newest(now, Response)
        if response and not response.is_backstop:
            for what, asked_kw, armed_kw, switched_kw in (
                ("response", response.under_kw, status.armed_under_kw, status.shed_kw),
                ("absorption", response.over_kw, status.armed_over_kw, status.absorbed_kw),
            ):
                if asked_kw:
                    yield self._amount(status, what, asked_kw, (armed_kw or 0) + (switched_kw or 0))

    def _event(self, now: Now, status: Status, entries: list[Entry]) -> Iterator[_Gap]:
        """What is given is the forecast of what thermostats would draw now, less the power."""
        events = [(e.instruction.share, e) for e in entries if isinstance(e.instruction, Shed)]
        if not events:
            return
        share, entry = max(events, key=lambda event: event[0])
        at_s, end_s = now.monotonic_s, entry.end_s
        if at_s >= self._prospect_s + _PROSPECT_EVERY_S or self._devices != status.devices:
            self._prospect = self._decisions.prospect(at_s, 0, max(1.0, min(STEP_S, end_s - at_s)))
            self._prospect_s = at_s if self._prospect else -math.inf
            self._devices = status.devices
        if self._prospect is None:
            if status.devices:
                # A coordinator that has just started waits for its gateways' forecasts.
                self._missed_s.pop("shed", None)
            yield _Gap("shed", 0.0, 0.0, 0.0, -1.0)
            return
        baseline_kw = self._prospect.baseline_kw
        asked_kw = share * baseline_kw if share < 1 else self._prospect.most_kw
        own = entry.source.instruction if entry.source and not is_passed(entry) else None
        event = next((each for each in self._ledger.instructions() if str(each.id) == own), None)
        if event and event.reduce_kw:
            asked_kw = event.reduce_kw
        elif event and share == 1 and event.baseline_kw:
            # With no amount, the promise is what the answer said to expect.
            asked_kw = baseline_kw * (event.expected_kw or 0) / event.baseline_kw
        other_kw = (status.other_kw or 0) if isinstance(self._decisions, Site) else 0
        gap = self._amount(status, "shed", asked_kw, baseline_kw - status.power_kw + other_kw)
        if not (event and event.reduce_kw):
            # A small site's forecast is less than one device, which must run now and then.
            gap = gap._replace(allowed_kw=max(gap.allowed_kw, self._decisions.largest_kw))
        yield gap
