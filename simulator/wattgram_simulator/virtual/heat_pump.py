"""The heat-pump water heater of a virtual CTA-2045 module, at the far end of a pseudo-terminal."""

import os
import time
import tty
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from wattgram_simulator.physics.heat_pump_tanks import HeatPumpTanks
from wattgram_simulator.virtual.heater_socket import BY_THE_RULES, SPARING, HeaterSocket
from wattgram_simulator.virtual.tank import SPEC, VirtualTank

__all__ = ["VirtualHeatPump"]


class VirtualHeatPump(VirtualTank):
    """`device` is the serial device for the board's UART."""

    def __init__(self, world: Path, start_c: float) -> None:
        self._plant = HeatPumpTanks(SPEC, np.array([start_c]), np.random.default_rng(0))
        self._socket: HeaterSocket | None = None
        # The board's end stays open here too, so that the line lasts through its resets.
        self._ours, self._boards = os.openpty()
        tty.setraw(self._boards)
        os.set_blocking(self._ours, False)
        self.device = Path(os.ttyname(self._boards))
        super().__init__(world, start_c, self._plant)

    def close(self) -> None:
        os.close(self._ours)
        os.close(self._boards)

    def advance(self) -> None:
        super().advance()
        received = b""
        with suppress(BlockingIOError):
            received = os.read(self._ours, 1024)
        if self._socket and (sent := self._socket.exchange(time.monotonic(), received)):
            with suppress(BlockingIOError):
                os.write(self._ours, sent)

    def _supply(self, faults: dict[str, Any]) -> bool:
        fault, powered = faults.get("heater"), faults.get("mains") != "lost"
        self._plant.overridden[0] = faults.get("override") is True
        if fault == "silent" or not powered:
            self._socket = None
        else:
            self._socket = socket = self._socket or HeaterSocket(self._plant)
            socket.manner = BY_THE_RULES if fault == "prompt" else SPARING
            socket.faulty, socket.ignores_commands = fault == "faulty", fault == "heedless"
        return powered

    def _shown(self) -> dict[str, Any]:
        return {"state": int(self._plant.state[0])}
