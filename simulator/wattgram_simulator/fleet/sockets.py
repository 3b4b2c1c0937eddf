"""The CTA-2045 sockets between a fleet's heat-pump heaters and their boards.

A board learns a heater's state late, and its figures later and in coarse steps. Every second heater
gives no power at all.
"""

import numpy as np

from wattgram_firmware.control.heat_pump_tank import DURATION_S, END_SHED, RENEW_S, HeatPumpTank
from wattgram_protocols.link.compat import TICKS_MASK
from wattgram_simulator.fleet.boards import Boards
from wattgram_simulator.physics.heat_pump_tanks import HeatPumpTanks

_STATE_EVERY_MS, _FIGURES_EVERY_MS = 10_000, 60_000
_STEP_WH, _STEP_W = 150, 50


class Sockets:
    """The heaters' boards are the first of `boards`."""

    def __init__(self, tanks: HeatPumpTanks, boards: Boards) -> None:
        self._tanks, self._boards = tanks, boards
        self._modules = [each for each in boards.controllers if isinstance(each, HeatPumpTank)]
        count = len(self._modules)
        self._phase_ms = np.arange(count) * 7919
        self._gives_power = np.arange(count) % 2 == 0
        self._capacity_wh = np.rint(tanks.capacity_wh).astype(int).tolist()
        # The state, the power and the energy that it can take.
        self._heard = np.full((3, count), -1)
        self._sent = np.full(count, END_SHED)
        self._sent_ms = np.full(count, boards.now_ms)

    def poll(self, now_ms: int, step_ms: int) -> None:
        """Call as a step begins. Only news is handed over, so it has to stay valid in between."""
        tanks, heard = self._tanks, self._heard.copy()
        clock_ms, first = now_ms + self._phase_ms, heard[0] < 0
        asked = first | (clock_ms % _STATE_EVERY_MS < step_ms)
        heard[0, asked] = tanks.state[asked]
        asked = first | (clock_ms % _FIGURES_EVERY_MS < step_ms)
        heard[1, asked] = (np.rint(tanks.power_w / _STEP_W) * _STEP_W * self._gives_power)[asked]
        heard[2, asked] = (tanks.take_wh // _STEP_WH * _STEP_WH)[asked]
        news = np.flatnonzero((heard != self._heard).any(axis=0))
        self._heard = heard
        for index, (state, w, wh) in zip(news.tolist(), heard.T[news].tolist(), strict=True):
            module, capacity_wh = self._modules[index], self._capacity_wh[index]
            module.hear(now_ms & TICKS_MASK, state, w or None, capacity_wh, wh, valid_ms=TICKS_MASK)
            self._boards.step(now_ms, index)

    def command(self, now_ms: int) -> None:
        """Call as a step ends, so that no heater acts before it was told."""
        commands = np.array([module.command for module in self._modules])
        due = (commands != self._sent) | (now_ms - self._sent_ms >= 1000 * RENEW_S)
        self._tanks.tell(due, commands[due], DURATION_S)
        self._sent, self._sent_ms[due] = commands, now_ms
