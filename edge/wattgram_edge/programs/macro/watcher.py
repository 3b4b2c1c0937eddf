"""The macro-model on a gateway.

`observe` only keeps totals. The model, and scipy with it, is loaded and brought up to date when
someone asks a question.
"""

import math
from collections import deque
from statistics import fmean
from typing import TYPE_CHECKING, NamedTuple

from wattgram_edge.programs.charge import is_tank
from wattgram_edge.programs.levers import Levers
from wattgram_edge.programs.macro.heater import STEP_S, Heater
from wattgram_edge.programs.roster import Board
from wattgram_protocols.link import messages

if TYPE_CHECKING:
    from wattgram_edge.programs.macro.estimator import Estimator
    from wattgram_edge.programs.macro.model import Model

# A distribution says little about fewer heaters than this.
_FEWEST_HEATERS = 30
_WIDEST_BAND_RATIO = 2
_KEPT_STEPS = round(7200 / STEP_S)
_SETTLING_STEPS = round(1800 / STEP_S)
_LEARNING_S = 900.0


class _Sample(NamedTuple):
    devices: int
    power_w: float
    requests: float


class Watcher:
    """Answers None unless the site is a fleet of like stirred tanks, in their usual bands."""

    def __init__(self, levers: Levers) -> None:
        self._levers = levers
        self._samples: deque[_Sample] = deque(maxlen=_KEPT_STEPS)
        self._steps = 0
        self._model: Model | None = None
        self._estimator: Estimator | None = None
        self._fleet_since_s = math.inf
        self._seen_s = self._began_s = -math.inf
        self._energy_j = 0.0
        self._asked = 0

    def observe(self, now: float) -> None:
        """Note the site's totals. Call it every few seconds."""
        levers = self._levers
        roster, asked = levers.roster, levers.packets.asked
        enough = len(roster.boards) >= _FEWEST_HEATERS
        self._fleet_since_s = min(self._fleet_since_s, now) if enough else math.inf
        asking = levers.board_program == messages.USE_PACKETS and not levers.reserve.shed_w
        elapsed_s, self._seen_s = now - self._seen_s, now
        if not (enough and asking and elapsed_s <= STEP_S):
            self._samples.clear()
            self._estimator, self._steps = None, 0
            self._began_s, self._energy_j, self._asked = now, 0.0, asked
            return
        self._energy_j += roster.power_w * elapsed_s
        if now - self._began_s >= STEP_S:
            # What is over is carried into the next step, so that the model keeps to the clock.
            share = STEP_S / (now - self._began_s)
            energy_j, requests = self._energy_j * share, round((asked - self._asked) * share)
            if len(self._samples) == _KEPT_STEPS:
                self._estimator = None
            self._samples.append(_Sample(len(roster.boards), energy_j / STEP_S, requests))
            self._steps += 1
            self._began_s += STEP_S
            self._energy_j -= energy_j
            self._asked += requests

    def charge(self) -> float | None:
        """The state of charge from power and requests alone, after half an hour of packets."""
        if self._steps < _SETTLING_STEPS or not (boards := self._heaters()):
            return None
        from wattgram_edge.programs.macro.estimator import Estimator

        model = self._fitted(boards)
        estimator = self._estimator = self._estimator or Estimator(model)
        estimator.model = model
        absent = len(self._levers.roster.boards) - len(boards)
        while self._samples:
            devices, power_w, requests = self._samples.popleft()
            estimator.update(max(1, devices - absent), power_w, requests)
        return estimator.charge

    def hold_s(self, now: float, power_kw: float, horizon_s: float) -> float | None:
        """How long packets could hold the boards' total at `power_kw`, up to `horizon_s`."""
        if now - self._fleet_since_s < _LEARNING_S or not (boards := self._heaters()):
            return None
        reference = self._levers.reference
        other_kw, limit_kw = reference.declarations.other_kw, reference.limit_kw
        if power_kw < 0 or (limit_kw is not None and power_kw + other_kw > limit_kw):
            return 0.0
        import numpy as np

        from wattgram_edge.programs.macro.forecast import can_hold

        model = self._fitted(boards)
        heater = model.heater
        demand_kw = max(0.0, reference.baseline.demand_kw() - other_kw)
        charge, modes, left_s = np.array([self._standing(now, board) for board in boards]).T
        celsius = heater.low_c + charge * heater.band_c
        litres_per_day = heater.litres_per_day(
            demand_kw * 1000 / len(boards), float(celsius.mean())
        )
        state = model.place(celsius, modes, left_s, litres_per_day)
        return can_hold(model, state, len(boards), demand_kw, power_kw, horizon_s).hold_s

    def _heaters(self) -> list[Board]:
        """The boards in service, or none if the model does not fit them."""
        boards = [board for board in self._levers.roster if board.capacity_wh]
        reports = [board.report for board in boards]
        if len(boards) < _FEWEST_HEATERS or any(
            not is_tank(each)
            or each.flags & messages.COOLS
            or each.shift_mc
            or each.upper_mc
            or each.rated_w <= 0
            for each in reports
        ):
            return []
        bands_mc = [each.high_mc - each.low_mc for each in reports]
        return boards if 0 < max(bands_mc) <= _WIDEST_BAND_RATIO * min(bands_mc) else []

    def _fitted(self, boards: list[Board]) -> "Model":
        from wattgram_edge.programs.macro.model import Model

        reports = [board.report for board in boards]
        # Rounded, so that a meter's noise does not have the matrices built again.
        heater = Heater(
            rated_w=max(10, round(fmean(each.rated_w for each in reports), -1)),
            storage_wh_per_c=round(fmean(each.storage_wh_per_c for each in reports)),
            low_c=round(fmean(each.low_mc for each in reports) / 1000, 2),
            set_c=round(fmean(each.set_mc for each in reports) / 1000, 2),
            high_c=round(fmean(each.high_mc for each in reports) / 1000, 2),
        )
        if self._model is None or self._model.heater != heater:
            self._model = Model(heater, self._levers.packets.policy)
        return self._model

    def _standing(self, now: float, board: Board) -> tuple[float, int, float]:
        """A board's state of charge, its mode, and the time left in its packet."""
        from wattgram_edge.programs.macro.bins import OPTED_OUT, PACKET, SATISFIED, WAITING

        report, policy = board.report, self._levers.packets.policy
        charge = board.level
        if not report.flags & messages.ON:
            return charge, SATISFIED if report.reason == messages.SATISFIED else WAITING, 0
        if board.opted_out_w:
            return charge, OPTED_OUT, 0
        # A thermostat's cycle will carry on as a packet.
        left_s = report.packet_s - (now - board.heard_s) if report.packet else policy.packet_s
        return charge, PACKET, left_s
