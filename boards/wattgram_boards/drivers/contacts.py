"""A heat pump's two SG Ready contacts, and the record of its blocks that outlasts a reboot."""

import os

from machine import Pin
from micropython import const

from wattgram_firmware.clock import now_ms, since_ms
from wattgram_firmware.control.sg_ready import BLOCK, BLOCKS_A_DAY, BOOST, DAY_S, START, SgReady
from wattgram_firmware.settings.heat_pumps import sg_ready_rows

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from wattgram_boards.pinmaps import PinMap
    from wattgram_firmware.control.config import Config
    from wattgram_firmware.settings.store import Settings
    from wattgram_firmware.settings.table import Row

_RECORD = "/blocks.txt"
_SAVE_EVERY_MS = const(3600000)
_ENOENT = const(2)
_FIRST_CLOSED = (BLOCK, START)
_WORDS = ("block", "normal", "boost", "start")
_WHY = (
    "The heat pump is blocked, for at most two hours.",
    "The heat pump runs by its own controls.",
    "The heat pump is advised to run now.",
    "The heat pump is told to start, because a boost is running.",
)


class Contacts:
    """The firmware's `Equipment`. With both contacts open, the heat pump runs as normal."""

    asked = "name mode rated_w setpoint low high"

    def __init__(self, pins: "PinMap") -> None:
        self._first, self._second = (Pin(number, Pin.OUT, value=0) for number in pins.relays)
        self._saved = [0] * BLOCKS_A_DAY
        self._saved_ms = now_ms()
        self._unsaved = False

    def rows(self, rows: "tuple[Row, ...]") -> "tuple[Row, ...]":
        return sg_ready_rows(rows)

    def controller(
        self, config: "Config", now_ms: int, random_bits: "Callable[[int], int]"
    ) -> SgReady:
        self._pump = pump = SgReady(config, now_ms, random_bits)
        self._saved = _read()
        pump.restore(self._saved)
        pump.keep = self._keep
        return pump

    def configure(self, settings: "Settings") -> None:
        """The controller has all the settings."""

    def drive(self, state: int) -> None:
        """The output cannot tell a block from normal operation, so `poll` sets the contacts."""

    def poll(self) -> None:
        state = self._pump.state
        first = state in _FIRST_CLOSED
        # In this order, no change passes through a block or a start.
        if not first:
            self._first.value(0)
        self._second.value(state >= BOOST)
        self._first.value(first)
        if since_ms(self._saved_ms) >= _SAVE_EVERY_MS:
            self._keep(self._pump.counted_s())

    def status(self) -> "tuple[tuple[str, Any], ...]":
        pump = self._pump
        told = ("sg_ready", _WORDS[pump.state - 1]), ("blocks_left", pump.counted_s().count(0))
        return told + (("why", _WHY[pump.state - 1]),) if pump.safety.reading.left_ms else told

    def diagnose(self) -> "tuple[bool, str]":
        if self._unsaved:
            return False, "the flash is full or worn, so no block can begin"
        return True, "SG Ready state %d, %s" % (self._pump.state, _WORDS[self._pump.state - 1])

    def _keep(self, counted_s: "list[int]") -> bool:
        self._saved_ms = now_ms()
        if counted_s != self._saved:
            try:
                with open(_RECORD + ".new", "w") as file:
                    file.write(" ".join(map(str, counted_s)))
                os.rename(_RECORD + ".new", _RECORD)
                # A full flash can cut a write short without an error.
                self._saved = _read()
            except OSError:
                pass
        self._unsaved = counted_s != self._saved
        return not self._unsaved


def _read() -> "list[int]":
    """A record that cannot be read counts as three blocks that have just begun."""
    try:
        with open(_RECORD) as file:
            counted_s = [int(word) for word in file.read(32).split()]
        if len(counted_s) == BLOCKS_A_DAY and 0 <= min(counted_s) <= max(counted_s) <= DAY_S:
            return counted_s
    except (OSError, ValueError) as error:
        if error.args[:1] == (_ENOENT,):
            return [0] * BLOCKS_A_DAY
    return [DAY_S] * BLOCKS_A_DAY
