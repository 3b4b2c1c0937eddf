"""Gives a board one short packet when its installer asks. It passes the guard like any other."""

from collections.abc import Hashable
from dataclasses import dataclass

from wattgram_edge.programs.levers import Levers
from wattgram_edge.programs.roster import Board
from wattgram_protocols.link import messages

__all__ = ["Commissioning"]

_PACKET_S = 60
# A test lapses this long after its installer last asked how it stands.
_LAPSE_S = 15.0


@dataclass(slots=True)
class PacketTrial:
    begun_s: float
    until_s: float = 0.0
    granted: bool = False
    ran: bool = False


class Commissioning:
    """A board under test is told to keep a request open, so none of its timers need be changed.

    Its rest, its occupant and the site's limit all still come first.
    """

    def __init__(self, levers: Levers) -> None:
        self._levers = levers
        self._tests: dict[Hashable, PacketTrial] = {}

    def keep(self, now: float, board_id: Hashable, begin: bool) -> PacketTrial:
        """Begin a test, or prolong it."""
        if begin or board_id not in self._tests:
            self._tests[board_id] = PacketTrial(now)
        test = self._tests[board_id]
        test.until_s = now + _LAPSE_S
        self._levers.guard.under_test.add(board_id)
        return test

    def hear(self, now: float, board: Board) -> None:
        """Call with a report from a board that is under test, before the program hears it."""
        levers, test = self._levers, self._tests[board.id]
        if test.granted and (board.report.packet or board.verdict == messages.GRANT):
            # To leave packets now would start the thermostat, which runs until the tank is full.
            test.ran |= bool(board.report.packet)
        elif test.ran or now > test.until_s:
            levers.guard.under_test.discard(board.id)
        else:
            free = not levers.lead.steers(now) and levers.shortfall_w() > 0
            asks = board in levers.packets.requests
            test.granted = asks and free and levers.guard.switch(now, board, _PACKET_S)
