"""A board's `Equipment` in a CTA-2045 socket: joins the controller to the heater."""

from wattgram_firmware.control.heat_pump_tank import DURATION_S, RENEW_S, HeatPumpTank
from wattgram_firmware.cta2045.dialogue import Dialogue
from wattgram_firmware.lending import borrow
from wattgram_protocols import cta2045
from wattgram_protocols.link.compat import TICKS_MASK, TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from wattgram_firmware.control.config import Config
    from wattgram_firmware.settings.store import Settings
    from wattgram_firmware.settings.table import Row

_WORDS = "wattgram_firmware.console.heater"
_HEATERS_OWN = (
    " mode setpoint low high band frost rise_s meter mixing_valve lower_probe upper_probe "
)


class Module:
    """`line` has `readinto` and `write`, as a UART that does not block."""

    asked = "name volume_l"

    def __init__(self, line: "Any") -> None:
        # As the app does with what every board borrows.
        borrow(_WORDS)
        self._line = line
        self._command = self._commanded_ms = 0

    @staticmethod
    def rows(rows: "tuple[Row, ...]") -> "tuple[Row, ...]":
        return tuple([row for row in rows if " %s " % row.name not in _HEATERS_OWN])

    def controller(
        self, config: "Config", now_ms: int, random_bits: "Callable[[int], int]"
    ) -> HeatPumpTank:
        self._heater = Dialogue(self._line, now_ms)
        self._tank = HeatPumpTank(config, now_ms, random_bits)
        return self._tank

    def configure(self, settings: "Settings") -> None:
        """It has no settings of its own."""

    def drive(self, state: int) -> None:
        """The heater switches itself."""

    def poll(self) -> None:
        tank, heater = self._tank, self._heater
        now_ms = tank.clock_ms
        renew = (now_ms - self._commanded_ms) & TICKS_MASK >= RENEW_S * 1000
        if tank.command != self._command or renew and tank.command != cta2045.END_SHED:
            self._command, self._commanded_ms = tank.command, now_ms
            heater.command(tank.command, DURATION_S)
        heater.poll(now_ms, tank.lease.left_ms > 0)
        if heater.news and heater.state is not None:
            heater.news = False
            overridden = heater.override_ms > 0
            tank.hear(
                now_ms, heater.state, heater.power_w, heater.capacity_wh, heater.take_wh, overridden
            )

    def status(self) -> "tuple[tuple[str, Any], ...]":
        return tuple(borrow(_WORDS).status(self._tank, self._heater))

    def diagnose(self) -> "tuple[bool, str]":
        found: tuple[bool, str] = borrow(_WORDS).diagnose(self._tank, self._heater)
        return found
