"""When a tank should heat. Gains and losses are shares of the plan's usual price.

- If its thermostat calls, it heats unless waiting saves a fiftieth. So at one price all day it is a
  thermostat. Otherwise it heats if that gains a twentieth.
- A run ends when the tank is full or waiting saves a tenth.
- A tank whose upper probe fell below 35 °C in the last 28 days waits only for the last hour of a
  dear time, and only to save a half. After a longer wait a bath would run cold. That does not
  hold while it is stored hotter by at least a shower's heat.
- Where the bounds are wider than the band, the band is raised before a dear time.
- A heat pump starts before it calls only in time to be full for a dearer hour, or on spare solar.
"""

import math

from wattgram_edge.programs.board import Board
from wattgram_edge.programs.savings.costs import DELAY_S, REMEMBERED_S, Costs
from wattgram_edge.programs.savings.plan import Plan
from wattgram_edge.programs.savings.worth import BURST_KWH
from wattgram_protocols.link import messages

__all__: list[str] = []

# The gain for which a tank is heated before its thermostat calls, and the losses for which a call
# is refused and a run is ended. The gaps keep it from chattering.
_EARLY, _REFUSED, _ENDED = 0.05, -0.02, -0.1
# The gain for which a tank waits a little although its household may empty it.
_MUCH = 0.5
# A tank that is in no hurry takes up a lower price up to this late.
_IDLE_DELAY_S = 3 * 3600.0


def must_not_wait(board: Board) -> bool:
    report, charge = board.report, board.charge
    if charge.needy or charge.wary_s <= 0:
        return charge.needy
    hotter_mc = report.upper_mc - (report.high_mc - report.shift_mc)
    return bool(hotter_mc * report.storage_wh_per_c < 1e6 * BURST_KWH)


def heats(now: float, board: Board, plan: Plan, costs: Costs) -> bool:
    running = bool(board.report.packet)
    if (board.calling or running) and must_not_wait(board):
        return not _is_worth_a_short_wait(now, board, plan, costs)
    turn = costs.turn(board)
    worth = plan.worth(board, now, turn)
    if worth is None:
        return board.calling
    if running:
        return (worth - costs.of(board, costs.price)) / plan.usual > _ENDED
    gain = (worth - costs.of(board, costs.highest_price(now, DELAY_S * turn))) / plan.usual
    if gain > _EARLY and (board.calling or not _can_be_topped_up_later(now, board, plan, costs)):
        return True
    if not board.calling:
        return False
    idle_s = _IDLE_DELAY_S * turn * (1 - board.urgency / 100)
    return (worth - costs.of(board, costs.highest_price(now, idle_s))) / plan.usual > _REFUSED


def band_index(now: float, board: Board, plan: Plan, costs: Costs) -> int:
    """The ramping index, which raises the band while hotter water is worth storing.

    The band only follows the water up. If it ran ahead, the board would opt out.
    """
    report = board.report
    worth = plan.worth(board, now, costs.turn(board), full=True) or -math.inf
    if (worth - costs.of(board, costs.price)) / plan.usual <= _EARLY:
        return 0
    shift_mc = (report.upper_mc or report.temperature_mc) - (report.set_mc - report.shift_mc)
    return -int(max(0, min(1000, 1000 * shift_mc // report.more_mc)))


def size_w(now: float, board: Board, plan: Plan, costs: Costs) -> float:
    """A load that can be turned down takes just the solar, unless the grid's price will do."""
    worth = plan.worth(board, now)
    if worth is None:
        return math.inf
    gain = (worth - costs.price) / plan.usual
    buys = gain > (_REFUSED if board.calling else _EARLY)
    return math.inf if buys or costs.other_w >= 0 else costs.surplus_w(board)


def most_w(now: float, plan: Plan, costs: Costs) -> float:
    """For all of a site's tanks. It is lower after a dear time, while no other is near."""
    dear = plan.highest_cost(now, 0) + _EARLY * plan.usual
    refills = plan.highest_cost(now, REMEMBERED_S) <= dear < costs.highest_price(now, REMEMBERED_S)
    return plan.refill_w if refills else plan.most_w


def _can_be_topped_up_later(now: float, board: Board, plan: Plan, costs: Costs) -> bool:
    """Whether a compressor can spare itself a start, and still be full at no higher cost."""
    if not board.report.flags & messages.HEAT_PUMP:
        return False
    fill_s = 3600 * (board.capacity_wh - board.stored_wh) / (board.size_w or 1)
    later = plan.highest_cost(now, fill_s + plan.lead_s * (1 + costs.turn(board)))
    return (later - costs.of(board, costs.price)) / plan.usual <= _EARLY


def _is_worth_a_short_wait(now: float, board: Board, plan: Plan, costs: Costs) -> bool:
    """Whether a much lower price will have reached this tank in the time that it may wait."""
    wait_s, delay_s = board.charge.may_wait_s, DELAY_S * costs.turn(board)
    first, second = (plan.price(now + max(0.0, n * wait_s - delay_s)) for n in (1, 2))
    cost, much = costs.of(board, costs.highest_price(now, delay_s)), _MUCH * plan.usual
    # Where the price falls in steps, only the last step is waited for.
    return bool(wait_s) and cost - first > much >= first - second
