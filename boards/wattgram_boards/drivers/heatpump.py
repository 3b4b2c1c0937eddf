"""A heat pump's relays: W for the backup heat, Y for the compressor, G for the fan, and O or B."""

from machine import Pin
from micropython import const

from wattgram_firmware.control.heat_pump_room import EMERGENCY, HeatPumpRoom
from wattgram_firmware.settings.heat_pumps import thermostat_rows

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from wattgram_boards.pinmaps import PinMap
    from wattgram_firmware.control.config import Config
    from wattgram_firmware.settings.store import Settings
    from wattgram_firmware.settings.table import Row


class HeatPump:
    """The firmware's `Equipment`. `Outputs` opens every relay at a boot, a crash or Ctrl-C."""

    asked = "name valve mode rated_w backup_w setpoint"

    def __init__(self, pins: "PinMap") -> None:
        numbers: Any = (pins.heat, pins.cool, pins.fan) + pins.relays
        self._backup, self._compressor, self._fan, self._valve = (
            Pin(number, Pin.OUT, value=0) for number in numbers
        )
        self._running = self._circulates = False

    def rows(self, rows: "tuple[Row, ...]") -> "tuple[Row, ...]":
        return thermostat_rows(rows)

    def controller(
        self, config: "Config", now_ms: int, random_bits: "Callable[[int], int]"
    ) -> HeatPumpRoom:
        self._room = HeatPumpRoom(config, now_ms, random_bits)
        return self._room

    def configure(self, settings: "Settings") -> None:
        get = settings.get
        self._room.fit(get("valve") == "o", get("backup_w"), get("dead_band"))
        self._circulates = get("fan") == "on"

    def drive(self, state: int) -> None:
        """A stop leaves the valve where it is, since the compressor takes time to run down."""
        self._running = state > 0
        if state:
            self._fan.value(1)
            self._compressor.value(self._room.compressor)
        else:
            self._backup.value(0)
            self._compressor.value(0)
            self._fan.value(self._circulates)

    def poll(self) -> None:
        if self._running:
            self._backup.value(self._room.backup)
        else:
            self._valve.value(self._room.valve)
        if not self._running:
            # An interrupt may have shed between the test and the write above.
            self._backup.value(0)

    def status(self) -> "tuple[tuple[str, Any], ...]":
        room = self._room
        return (
            ("compressor", room.compressor),
            ("backup", room.backup),
            ("valve", room.valve),
            ("fan", self._running or self._circulates),
            ("cannot_wait", room.cannot_wait),
        )

    def diagnose(self) -> "tuple[bool, str]":
        room = self._room
        if room.choice == EMERGENCY and not room.emergency:
            return False, "emergency heat needs a backup_w, so the compressor heats"
        use = "cool (O)" if room.valve_cools else "heat (B)"
        return True, "the valve is energised to %s: if heating blows cold, change `valve`" % use
