"""The devices whose occupants have left a peak event."""

import math
from dataclasses import dataclass, field

from wattgram_edge.programs.instructions import Shed
from wattgram_edge.programs.schedule import Entry, Schedule
from wattgram_edge.programs.shedding import PREPARE_S


@dataclass(slots=True)
class Left:
    end_s: float
    devices: set[str] = field(default_factory=set)


class Leavers:
    """A device is known by its `Board.key`, and an event by the id of its entry."""

    def __init__(self, schedule: Schedule, after_s: float) -> None:
        """A site may hold its devices back for `after_s` beyond an event's end."""
        self.by_event: dict[str, Left] = {}
        self.free: set[str] = set()
        """The devices that no event may hold back now."""
        self._schedule, self._after_s = schedule, after_s

    def events(self, now: float) -> list[Entry]:
        """Those that are under way or to come, the soonest first."""
        events = [e for e in self._schedule.entries if isinstance(e.instruction, Shed)]
        return sorted((e for e in events if now < e.end_s), key=lambda each: each.start_s)

    def has_left(self, device: str, event: Entry) -> bool:
        return event.id in self.by_event and device in self.by_event[event.id].devices

    def leave(self, now: float, device: str, event: Entry) -> None:
        self.by_event.setdefault(event.id, Left(event.end_s)).devices.add(device)
        self.update(now)

    def rejoin(self, now: float, device: str, event: Entry) -> None:
        if self.has_left(device, event):
            self.by_event[event.id].devices.remove(device)
            self.update(now)

    def update(self, now: float) -> None:
        """Where events overlap, a device is free only if it has left them all."""
        if not self.by_event:
            return
        events = self.events(now)
        for event in events:
            if event.id in self.by_event:
                self.by_event[event.id].end_s = event.end_s
        self.by_event = {
            id: left for id, left in self.by_event.items() if now < left.end_s + self._after_s
        }
        running = [each for each in events if each.start_s <= now]
        near = running or [each for each in events if each.start_s - PREPARE_S <= now]
        lists = [self.by_event.get(each.id, Left(math.inf)).devices for each in near]
        ended = [left.devices for left in self.by_event.values() if left.end_s <= now]
        self.free = set.intersection(*lists) if lists else set()
        if not running:
            self.free.update(*ended)
