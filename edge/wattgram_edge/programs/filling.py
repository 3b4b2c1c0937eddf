"""Fills the tanks that must be hot by a set time, under any program. They pass the guard too."""

from wattgram_edge.programs.levers import Levers, Outgoing
from wattgram_edge.programs.roster import Board
from wattgram_protocols.link import messages

# It runs until it is full, so this is only a backstop.
_PACKET_S = 7200


class Filling:
    """A tank in `Guard.filling` keeps a request open, and is the most urgent device there is."""

    def __init__(self, levers: Levers) -> None:
        self._levers = levers

    def hear(self, now: float, board: Board) -> None:
        """Call with a report from such a tank, before the program hears it."""
        if board.report.reason in (messages.WAITING, messages.PACKET):
            board.urgency, board.calling = 100, True
            self._start(now, board)

    def tick(self, now: float) -> Outgoing:
        levers = self._levers
        boards = filter(None, map(levers.roster.boards.get, levers.guard.filling))
        return levers.orders([board for board in boards if self._start(now, board)])

    def _start(self, now: float, board: Board) -> bool:
        levers = self._levers
        # Whoever follows a reference with packets grants by urgency, and keeps to it.
        by_packets = levers.board_program == messages.USE_PACKETS
        if levers.lead.steers(now) or (by_packets and levers.reference.reference_kw is not None):
            return False
        asks = board in levers.packets.requests and now >= levers.reserve.low_until_s
        return asks and levers.guard.switch(now, board, _PACKET_S)
