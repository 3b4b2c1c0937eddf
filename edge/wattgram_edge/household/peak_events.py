"""A device's next peak event, and its occupants' choice to leave it."""

from collections.abc import Awaitable, Callable, Hashable

from wattgram_edge.programs.board import key_of
from wattgram_edge.service.attendance import Attendance, Event
from wattgram_edge.service.clock import Now
from wattgram_protocols.errors import InputError


class PeakEvents:
    def __init__(self, attendance: Attendance, save: Callable[[], Awaitable[bool]]) -> None:
        self._attendance, self._save = attendance, save

    def next_for(self, id: Hashable) -> Event | None:
        return self._attendance.next_event(Now.read(), key_of(id))

    async def attend(self, id: Hashable, takes_part: bool, event_id: str | None = None) -> None:
        """Without `event_id` it is the next one. Raises InputError."""
        if not (event := self.next_for(id)):
            raise InputError("There is no peak event now, or to come.")
        if event_id not in (None, event.id):
            raise InputError("That event is over, or has been changed.")
        choose = self._attendance.rejoin if takes_part else self._attendance.leave
        choose(Now.read(), key_of(id), event.id)
        if not await self._save():
            raise InputError("It is set, but the gateway cannot save it: a restart would lose it.")
