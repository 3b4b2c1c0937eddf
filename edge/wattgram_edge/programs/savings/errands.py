"""When a vehicle, or an appliance with a deadline, should run.

It runs unless the cheaper time before its deadline is enough. Where it has more of the present
price than it needs, it starts at a turn of its own, so that a street does not start together.
"""

from wattgram_edge.programs.board import Board, time_to_full_s
from wattgram_edge.programs.market.outlook import Outlook
from wattgram_edge.programs.savings.costs import DELAY_S, Costs

__all__: list[str] = []

# For a charger that slows down towards the end. Under a limit it may also have to take turns.
_MARGIN, _MARGIN_UNDER_A_LIMIT = 1.1, 1.7
# A running errand counts as needing this much longer, so that it does not start and stop by turns.
_STICKY_S = 1800.0
# A price that is less than this share lower is not worth waiting for.
_CHEAPER = 0.02


def runs(now: float, board: Board, costs: Costs, outlook: Outlook, limited: bool) -> bool:
    report = board.report
    margin = _MARGIN_UNDER_A_LIMIT if limited else _MARGIN
    needed_s, price = margin * time_to_full_s(report), costs.price
    if report.packet:
        needed_s += _STICKY_S
    else:
        spare_s = outlook.time_at_s(price, report.deadline_s) - needed_s
        price = costs.highest_price(now, costs.turn(board) * max(DELAY_S, spare_s / 2))
    cost = costs.of(board, price)
    cheaper = cost - _CHEAPER * (abs(cost) or 1.0)
    return bool(outlook.time_at_s(cheaper, report.deadline_s) <= needed_s)
