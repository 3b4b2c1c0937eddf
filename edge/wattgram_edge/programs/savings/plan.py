"""A site's coming prices, its own solar counted in, and what heat in its tanks is worth."""

import math

import numpy as np

from wattgram_edge.devices.resource import Kind
from wattgram_edge.programs.board import Board
from wattgram_edge.programs.forecast.history import METER
from wattgram_edge.programs.forecast.series import means
from wattgram_edge.programs.forecast.typical import Floats
from wattgram_edge.programs.levers import Levers
from wattgram_edge.programs.market.outlook import quote
from wattgram_edge.programs.savings.tariff import SLOT_S
from wattgram_edge.programs.savings.worth import LEVELS, worth
from wattgram_protocols.link.messages import HEAT_PUMP
from wattgram_protocols.mqtt.forecast import STEP_S

_MOST_SLOTS = 36 * 3600 // SLOT_S
_SOLAR_DAYS = 3
_PER_DAY = 86_400 // STEP_S
# On a sunny day a site's tanks take their day's heat in about a quarter of it.
_SUNNY_SHARE = 0.25
# Tanks together may draw this many times their highest demand, or else this share of their rating.
_OVER_PEAK, _LEAST_SHARE = 1.5, 1 / 3
_LEAD_S = 3600.0
_BUSY_S = 4 * 3600
# A plan rests on habits, which change over days. Their forecast is most of what it costs to make.
_FORECAST_S = 6 * 3600.0


class Plan:
    """Made for the site's mean tank, so for one home it is that home's. Prices are per MWh."""

    def __init__(self, levers: Levers, now: float, export_per_mwh: float) -> None:
        self.start_s = now - levers.forecaster.unix_s(now) % SLOT_S
        prices = [(quote(levers.schedule, now) or (0.0,))[0]]
        while len(prices) < _MOST_SLOTS:
            quoted = quote(levers.schedule, self.start_s + (len(prices) + 0.5) * SLOT_S)
            if quoted is None:
                break
            prices.append(quoted[0])
        self.prices: Floats = np.array(prices)
        self.usual = float(np.abs(self.prices).mean()) or 1.0
        """The size of a usual price, against which gains are judged."""
        self.most_w = math.inf
        """What the tanks may draw from the grid together, so that they do not all fill at once."""
        self.refill_w = math.inf
        """The same after a dear time, while they are in no hurry."""
        self.lead_s = _LEAD_S
        """How early a device may prepare for a dear time. Tanks that take turns need longer."""
        self._last_slot = len(prices) - 1
        self._rows: list[list[float]] = []
        self._ahead: dict[tuple[float, float], list[float]] = {}
        """The best of the rows from one slot to another, for those that have been asked for."""
        self._costs: list[float] = prices
        surplus_kw = _surplus_kw(levers, now, self.start_s, len(prices))
        self.expects_sun = bool(surplus_kw.any())
        tanks = [b for b in levers.roster if b.capacity_wh and b.kind is Kind.WATER_HEATER]
        if tanks and (fleet := levers.survey(now, _FORECAST_S)):
            forecast, count = fleet.forecast, len(prices)
            hot_water_kw = np.subtract(forecast.demand_kw, forecast.rooms_kw).clip(0).tolist()
            demand_kw = means(forecast, hot_water_kw, self.start_s - now, SLOT_S, count)
            rated_kw = sum(board.report.rated_w for board in tanks) / 1000 / len(tanks)
            wanted_kw = max(rated_kw, float(demand_kw.mean()) / _SUNNY_SHARE)
            own = np.minimum(1, surplus_kw / wanted_kw)
            costs = self.prices + own * np.minimum(0, export_per_mwh - self.prices)
            capacity_kwh = sum(map(_room_wh, tanks)) / 1000 / len(tanks)
            most_kw = max(_OVER_PEAK * max(hot_water_kw), _LEAST_SHARE * rated_kw * len(tanks))
            self.most_w = 1000 * most_kw
            self.refill_w = 1000 * min(most_kw, _thermostats_peak_kw(hot_water_kw, rated_kw))
            hotter_kwh = sum(_room_wh(board) - board.capacity_wh for board in tanks) / 1000
            self.lead_s += 3600 * hotter_kwh / (most_kw or 1.0)
            pumps = sum(bool(board.report.flags & HEAT_PUMP) for board in tanks) / len(tanks)
            at_risk = min(1, sum(bool(b.report.upper_mc) for b in tanks) / len(tanks) + pumps)
            mean_kw = demand_kw / len(tanks)
            rows = worth(costs, mean_kw, capacity_kwh, rated_kw or 1.0, at_risk, pumps)
            self._rows, self._costs = rows.tolist(), costs.tolist()

    def worth(self, board: Board, now: float, turn: float = 0, full: bool = False) -> float | None:
        """Of more heat in a tank as it is now, or with `full` of the last that it can take.

        It looks ahead by the share `turn` of the lead, but not into a lower price.
        """
        if not self._rows:
            return None
        level = LEVELS if full else _level(board)
        # Each report comes here, and a comparison costs a fraction of `min` or `max`.
        level = 0 if level < 0 else level if level < LEVELS else LEVELS - 1
        since_s = now - self.start_s
        key = since_s // SLOT_S, (since_s + turn * self.lead_s) // SLOT_S
        if key not in self._ahead:
            self._ahead[key] = self._best_row(self._slot(now), self._slot(now + turn * self.lead_s))
        return self._ahead[key][level]

    def highest_cost(self, now: float, within_s: float) -> float:
        """Of a tank's heat, with the solar that is expected counted in."""
        return max(self._costs[self._slot(now) : self._slot(now + within_s) + 1])

    def price(self, time_s: float) -> float:
        return float(self.prices[self._slot(time_s)])

    def _best_row(self, first: int, last: int) -> list[float]:
        end = first + 1
        while end <= last and self._costs[end] >= self._costs[first]:
            end += 1
        return [max(by_slot) for by_slot in zip(*self._rows[first:end], strict=True)]

    def _slot(self, time_s: float) -> int:
        slot = int((time_s - self.start_s) // SLOT_S)
        return 0 if slot < 0 else slot if slot < self._last_slot else self._last_slot


def _thermostats_peak_kw(demand_kw: list[float], rated_kw: float) -> float:
    """The busiest hours' mean, plus two standard deviations of tanks that run at random.

    Probes see part of a dear time's demand only in the refill after it. The highest single step
    would therefore rise with our own peak.
    """
    steps = _BUSY_S // STEP_S
    mean_kw = float(np.convolve(demand_kw, np.full(steps, 1 / steps)).max())
    return mean_kw + 2 * math.sqrt(mean_kw * rated_kw)


def _room_wh(board: Board) -> int:
    """With the band raised as far as the occupant allows."""
    report = board.report
    room_wh = board.capacity_wh + int(report.more_mc * report.storage_wh_per_c) // 1000
    return room_wh if room_wh > 1 else 1


def _level(board: Board) -> int:
    """Out of `LEVELS`. It may lie outside them."""
    report = board.report
    if not (report.shift_mc or report.more_mc) and board.capacity_wh > 0:
        return LEVELS * board.stored_wh // board.capacity_wh
    level_wh = board.stored_wh + int(report.shift_mc * report.storage_wh_per_c) // 1000
    return LEVELS * level_wh // _room_wh(board)


def _surplus_kw(levers: Levers, now: float, start_s: float, count: int) -> Floats:
    """By slot: the solar that the rest of the site left over at that time on its last days."""
    record_kw = np.full(_SOLAR_DAYS * _PER_DAY, np.nan)
    known_kw = levers.forecaster.record_kw(now, METER)[:-1][-len(record_kw) :]
    record_kw[len(record_kw) - len(known_kw) :] = known_kw
    days_kw = np.maximum(0, -record_kw).reshape(_SOLAR_DAYS, _PER_DAY)
    usual_kw = np.nansum(days_kw, axis=0) / np.maximum(1, np.isfinite(days_kw).sum(axis=0))
    into_s = levers.forecaster.unix_s(start_s + 1) % STEP_S + SLOT_S * np.arange(count)
    surplus_kw: Floats = usual_kw[(into_s // STEP_S).astype(int) % _PER_DAY]
    return surplus_kw
