"""A board's bid, made from its last report: section 3.1.1 of Subbarao et al.

The price is 0 where the thermostat would switch anyway, and rises in a line across the band. The
paper centres that line on recent clearing prices, and ours is fixed. The quantity is scaled by the
part of the period that the board is past its minimum time, and by its record in frequency events.
Batteries, errands, and boards that are opted out, paused, faulty or outside their band do not bid.
"""

from wattgram_edge.programs import fitness
from wattgram_edge.programs.roster import Board
from wattgram_edge.programs.transactive.auction import Bid


def can_switch(board: Board, starts: bool) -> bool:
    """Whether it is off (`starts`) or on, for no reason that outranks us. It may be locked."""
    if not (board.kind.is_thermal and board.size_w):
        return False
    return (fitness.can_start if starts else fitness.can_stop)(board)


def bid(now: float, board: Board, starts: bool, period_s: float, highest: float) -> Bid | None:
    """The price is 0 where the thermostat would switch anyway, and `highest` across its band.

    Every board may switch once a period, so the paper's quality of service would be the same for
    all. Ours is relative to that: the part of the period that the board is past its lockout, times
    its record.
    """
    quality = board.quality * (1 - max(0.0, board.free_s - now) / period_s)
    if quality <= 0 or not can_switch(board, starts):
        return None
    if not 0 <= board.level <= 1:
        # Forcing has taken it out of its band. At a price of 0 it would win until it met a bound.
        return None
    reluctance = 100 - board.urgency if starts else board.urgency
    return Bid(board.id, highest * reluctance / 100, board.report.rated_w, quality)
