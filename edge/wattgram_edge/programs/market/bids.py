"""What a device is willing to pay, or asks, as a premium over the wholesale price.

A premium runs from -1 to 1, and the market scales it to money. At zero or more a device buys
while the feeder has room, and below zero a battery sells. Because it is relative, a spike cannot
price a device out until it opts out, and a full feeder always goes to those that need it most.

In each function `empty` runs from 0 (full) to 1 (about to opt out), `price` is the wholesale
price that the device acts on, and `reserve`, from 0 to 1, is how much to keep in store for a
congestion that may come.

Stores of heat fill up when the next hours are dearer, and coast when they are cheaper. Errands buy
in the cheapest hours before their deadlines. Batteries buy in the day's cheap hours and sell in its
dear ones, with a gap for losses and wear.
"""

from wattgram_edge.devices.resource import Kind
from wattgram_edge.programs.market.outlook import Outlook
from wattgram_edge.programs.roster import Board

__all__ = ["premium"]

# A start wears a contactor, so a thermal load runs across twice this share of its band.
_STICKINESS = 0.2
_EMPTY_WHEN_CHEAP, _EMPTY_WHEN_DEAR = 0.2, 0.6
# A load that can wait for hours outbids no room or tank that is running low.
_PATIENT = 0.05
_INCUMBENT = 0.03
_HURRY_FROM = 0.6
_SPARE_TIME = 1.3
# Each way, for a battery's losses and wear.
_CYCLE_COST = 0.15
# From four times the day's usual price, up to this share of the reserve is spent.
_SPIKE_FROM, _SPENT_IN_A_SPIKE = 0.6, 0.5


def premium(board: Board, price: float, outlook: Outlook, reserve: float) -> float:
    """For the board's open request or running packet."""
    report, empty = board.report, max(0.0, min(1.0, 1 - board.level))
    spike = (_above(price, max(0.0, outlook.quantile(0.5))) - _SPIKE_FROM) / (1 - _SPIKE_FROM)
    reserve *= 1 - _SPENT_IN_A_SPIKE * max(0.0, spike)
    if board.kind.is_thermal:
        empty += _STICKINESS if report.packet else -_STICKINESS
        return _thermal_bid(empty, price, outlook, reserve)
    edge = _INCUMBENT if report.packet else 0.0
    if board.kind is not Kind.BATTERY:
        return _errand_bid(empty, report.deadline_s, price, outlook) + edge
    if not board.discharges:
        return _battery_bid(empty + edge, price, outlook, reserve) + edge
    return _battery_offer(empty - edge, price, outlook, reserve) - edge


def dearness(price: float, outlook: Outlook) -> float:
    """Of a price beside those of the next hours, from -1 to 1."""
    if price < min(0.0, outlook.soon / 2):
        return -1.0
    return max(-1.0, min(1.0, 4 * _above(price, outlook.soon)))


def _thermal_bid(empty: float, price: float, outlook: Outlook, reserve: float) -> float:
    """It fills up before dearer hours, and coasts before cheaper ones."""
    width = _EMPTY_WHEN_DEAR - _EMPTY_WHEN_CHEAP
    fill = max(reserve, (1 - dearness(price, outlook)) / 2)
    return empty - (_EMPTY_WHEN_DEAR - width * fill)


def _errand_bid(empty: float, deadline_s: int, price: float, outlook: Outlook) -> float:
    """`empty` is the share of the time left that it must run. It takes the cheapest such share."""
    worth = outlook.quantile(_SPARE_TIME * empty, deadline_s)
    if empty > _HURRY_FROM:
        return _PATIENT + 0.8 * (empty - _HURRY_FROM) / (1 - _HURRY_FROM)
    return _PATIENT * empty if price <= worth else -max(2 * _INCUMBENT, _above(price, worth))


def _battery_bid(empty: float, price: float, outlook: Outlook, reserve: float) -> float:
    worth = _stored_worth(empty, outlook)
    if 1 - empty < 0.9 * reserve or price < worth - _CYCLE_COST * abs(worth):
        return _PATIENT * max(0.0, empty)
    return -max(2 * _INCUMBENT, _above(price, worth))


def _battery_offer(empty: float, price: float, outlook: Outlook, reserve: float) -> float:
    """The reserve is sold only into congestion, and runs down in step with the rooms and tanks."""
    worth = _stored_worth(empty, outlook)
    if 1 - empty > reserve + 2 * _INCUMBENT and price > worth + _CYCLE_COST * abs(worth):
        return -_above(price, worth) / 2
    return 0.2 + 0.35 * empty


def _stored_worth(empty: float, outlook: Outlook) -> float:
    """The last of a charge is kept for the day's dearest hours."""
    return outlook.quantile(0.3 + 0.6 * max(0.0, empty))


def _above(price: float, other: float) -> float:
    """How far one price is above another, from -1 to 1, in any currency and on either side of 0."""
    return (price - other) / (abs(price) + abs(other) or 1.0)
