"""The firmware's `Hardware` port, built from a pin map.

A driver is imported only where its part is fitted. One that cannot start is left out, and
`diagnose` says so.
"""

import os
import sys

import machine
from machine import Pin

from wattgram_boards import pinmaps
from wattgram_boards.drivers.outputs import Outputs
from wattgram_firmware.clock import now_ms, since_ms
from wattgram_firmware.control.config import OFF
from wattgram_protocols.link import messages
from wattgram_protocols.link.compat import const

# As a constant, this lets MicroPython's compiler leave out the block below.
TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from wattgram_boards.drivers.bl0942 import Bl0942
    from wattgram_boards.drivers.crossings import Crossings
    from wattgram_boards.drivers.line import Line
    from wattgram_boards.drivers.probes import Probes
    from wattgram_boards.drivers.sht4x import Sht4x
    from wattgram_boards.drivers.wifi import Wifi
    from wattgram_firmware.ports import Equipment, LinkSettings, Transport
    from wattgram_firmware.settings.store import Settings

_JUST_STARTED_MS = const(60000)
_LED_HUNG_MS = const(400)
_LED_RETRY_MS = const(600000)


def _driver(name: str) -> "Any":
    return getattr(__import__("wattgram_boards.drivers." + name.lower(), None, None, (name,)), name)


class Board:
    def __init__(self) -> None:
        pins = self._pins = pinmaps.chosen()
        self.drive = Outputs(pins).drive
        self.name = pins.name
        self.room = pins.room
        self.abilities = 0
        # An ESP32's id has only six bytes, so it is padded.
        self.id = (bytes(8) + machine.unique_id())[-8:]
        # A Pico still reports a power-on after a soft reset. Its clock, which runs on, shows it.
        just_started = sys.platform != "rp2" or now_ms() < _JUST_STARTED_MS
        self.lost_power = just_started and machine.reset_cause() == machine.PWRON_RESET
        self.watchdog: machine.WDT | None = None
        self._failed: dict[str, str] = {}
        self._sensor: Sht4x | None = None
        self._probes: Probes | None = None
        self._mains: Crossings | None = None
        self._meter: Bl0942 | None = None
        self._link: Wifi | Line | None = None
        self._button = self._led = None
        self._lit: bool | None = None
        self._lit_ms = 0
        self._led_hung = False
        self.equipment: Equipment | None = None
        if pins.driver:
            # Without it the wrong controller would drive these pins, so a failure is a crash.
            self.equipment = equipment = _driver(pins.driver)(pins)
            self.drive = equipment.drive
        if pins.room_sensor:
            self._sensor = self._start("sensor", "Sht4x", *pins.room_sensor)
        elif pins.probe_uart is not None:
            self._probes = self._start(
                "sensor", "Rj9", pins.probe, pins.probe_power, pins.probe_uart
            )
        elif pins.probe is not None:
            self._probes = self._start("sensor", "Probes", pins.probe, pins.probe_power)
        if pins.crossing is not None:
            self._mains = self._start("zero-cross", "Crossings", pins.crossing)
        try:
            if pins.button is not None:
                self._button = Pin(pins.button, Pin.IN, Pin.PULL_UP)
            if pins.led is not None:
                self._led = Pin(pins.led, Pin.OUT, value=pins.led_active_low)
        except (OSError, ValueError) as error:
            self._failed["panel"] = repr(error)

    def _start(self, part: str, driver: str, *arguments: object) -> "Any":
        self._failed.pop(part, "")
        try:
            return _driver(driver)(*arguments)
        except Exception as error:
            self._failed[part] = repr(error)
            return None

    def configure(self, settings: "Settings") -> None:
        pins = self._pins
        if self.equipment:
            self.equipment.configure(settings)
        if self._probes:
            self._probes.place(settings.get("lower_probe") or "", settings.get("upper_probe") or "")
        if not (pins.meter and settings.get("meter")):
            self._meter = None
            self._failed.pop("meter", "")
        elif not self._meter:
            self._meter = self._start("meter", "Bl0942", pins.meter_counts_per_w, *pins.meter)
        self.abilities = (
            (messages.CAN_SENSE_MAINS if self._mains else 0)
            | (messages.CAN_METER if self._meter else 0)
            | (0 if pins.cool is None else messages.CAN_COOL)
        )

    def connect(self, settings: "LinkSettings") -> "Transport | None":
        get = settings.get
        if self._link:
            self._link.close()
        self._link = None
        self._failed.pop("link", "")
        if get("link") == "wifi":
            wifi: Wifi | None = None
            if get("ssid"):
                wifi = self._start("link", "Wifi", settings, self.poll)
            self._link = wifi
            return wifi
        if not self._pins.rs485:
            self._failed["link"] = "this board has no RS-485"
            return None
        line: Line | None = self._start("link", "Line", get("baud"), *self._pins.rs485)
        self._link = line
        return line.transport(get("address")) if line else None

    def poll(self) -> None:
        if self.watchdog:
            self.watchdog.feed()
        if self._mains:
            self._mains.poll()
        if self.equipment:
            self.equipment.poll()

    def temperature_mc(self) -> int | None:
        sensor = self._probes or self._sensor
        return sensor.read_mc() if sensor else None

    def upper_mc(self) -> int | None:
        return self._probes.upper_mc() if self._probes else None

    def probes(self) -> list[tuple[str, int | None]]:
        return self._probes.survey() if self._probes else []

    def power_w(self) -> int | None:
        return self._meter.read_w() if self._meter else None

    def next_crossing_us(self) -> int:
        return self._mains.next_us() if self._mains else -1

    def on_crossing(self, handler: "Callable[[], None]") -> None:
        """Have `handler` called from a hard interrupt at each crossing."""
        if self._mains:
            self._mains.watch(handler)

    def pressed(self) -> bool:
        return self._button is not None and not self._button.value()

    def light(self, on: bool) -> None:
        # A Pico W's LED hangs on its radio, so each write is a bus transaction. If the radio has
        # hung, each also blocks until it times out.
        if not self._led or on == self._lit:
            return
        if self._led_hung and since_ms(self._lit_ms) < _LED_RETRY_MS:
            return
        self._lit, self._lit_ms = on, now_ms()
        self._led.value(on != self._pins.led_active_low)
        self._led_hung = since_ms(self._lit_ms) > _LED_HUNG_MS

    def diagnose(self) -> list[tuple[str, bool, str]]:
        if not self.name:
            return [("board", False, "not chosen: type board NAME")]
        parts = (
            ("sensor", self._sensor),
            ("zero-cross", self._mains),
            ("meter", self._meter),
            ("link", self._link),
            ("appliance", self.equipment),
        )
        found = self._probes.diagnose() if self._probes else []
        found += [(name,) + part.diagnose() for name, part in parts if part]
        return found + [(name, False, "cannot start: " + why) for name, why in self._failed.items()]

    def become(self, name: str) -> None:
        if name not in pinmaps.MAPS:
            raise ValueError("the boards are " + ", ".join(sorted(pinmaps.MAPS)))
        with open("/board.new", "w") as file:
            file.write(name)
        os.rename("/board.new", pinmaps.CHOICE)

    def stop(self) -> None:
        """Switch off, and end what would go on through a soft reset."""
        self.drive(OFF)
        self.light(False)
        if self._mains:
            self._mains.close()
            self._mains = None
        if self._link:
            self._link.close()

    def restart(self) -> None:
        self.drive(OFF)
        machine.reset()
