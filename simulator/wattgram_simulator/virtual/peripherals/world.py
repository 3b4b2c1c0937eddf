"""What surrounds the board: the appliance, the faults in world.json, and the view in seen.json.

Nothing runs by itself. Each stand-in calls `tick` when a driver uses it. A room, or a tank with
one probe, is a single node here. A tank with two is in layers, and is read from tank.json.

The tank has a 4.5 kW element, stores 290 Wh/°C, and has its own thermostat at 80 °C. With two
probes it is the simulator's 250 L tank in 12 layers, with two elements. The room has 3 kW of
heating or cooling, and it is 10 °C outside. Wi-Fi joins at once.
"""

import json
import os
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

time: "Any" = __import__("time")

_POLL_MS = 100
_SHOW_MS = 1000
# A host that was suspended does not make up the lost time.
_LONGEST_STEP_MS = 2000
_TANK_THERMOSTAT_MC = 80000


class World:
    def __init__(self) -> None:
        self.folder = ""
        self.options: dict[str, Any] = {}
        self.faults: dict[str, Any] = {}
        # The pin map, and the level of each output pin.
        self.pins: Any = None
        self.levels: dict[object, int] = {}
        self.watchdog = False
        self.temperature_mc = 0
        self.millihertz = 0
        self._tank: dict[str, Any] = {}
        self._spare_mj = 0
        self._polled_ms = self._shown_ms = self._advanced_ms = 0

    def probes(self) -> int:
        return 2 if self.options.get("probes") == 2 else 1

    def tick(self) -> None:
        if self.pins is not None and time.ticks_ms() - self._polled_ms < _POLL_MS:
            return
        self._polled_ms = time.ticks_ms()
        try:
            if self.pins is None:
                self._begin()
            self._poll()
            if self._polled_ms - self._shown_ms >= _SHOW_MS:
                self.show()
        except MemoryError:
            # A test has locked the heap, to check the firmware.
            pass

    def _begin(self) -> None:
        pinmaps = sys.modules.get("wattgram_boards.pinmaps")
        self.pins = pinmaps and pinmaps.chosen()
        seen = self._read("seen")
        celsius = seen.get("temperature_c")
        # A blank board has been seen too, before it was told that it is in a room.
        if celsius is None or bool(self.wired("room")) != seen.get("room", False):
            celsius = 20 if self.wired("room") else self.options.get("temperature_c", 50)
        self.temperature_mc = round(celsius * 1000)
        self._advanced_ms = time.ticks_ms()

    def _poll(self) -> None:
        self.advance()
        faults = self.faults = self._read("world")
        self.millihertz = round(self._number("hz", self.options.get("hz") or 60) * 1000)
        if self.wired("socket") or self.probes() == 2 and not self.wired("room"):
            self._tank = self._read("tank") or self._tank
        if self._tank:
            self.temperature_mc = round(self._tank["lower_c"] * 1000)
        if "temperature_c" in faults:
            held_c = self._number("temperature_c", self.temperature_mc / 1000)
            self.temperature_mc = round(held_c * 1000)

    def _number(self, key: str, default: float) -> float:
        value = self.faults.get(key)
        return value if isinstance(value, (int, float)) and -100 < value < 1000 else default

    def _read(self, name: str) -> "dict[str, Any]":
        try:
            with open("%s/%s.json" % (self.folder, name)) as file:
                found = json.load(file)
        except (OSError, ValueError):
            return {}
        return found if isinstance(found, dict) else {}

    def wired(self, part: str) -> "Any":
        return getattr(self.pins, part, None)

    def line(self) -> "Any":
        """The pins of the RS-485 transceiver, whether it leads to a gateway or to a heater."""
        return self.wired("rs485") or self.wired("socket")

    def high(self, part: str) -> bool:
        return self.levels.get(self.wired(part)) == 1

    def relays(self) -> "list[bool]":
        return [self.levels.get(pin) == 1 for pin in self.wired("relays") or ()]

    def output(self) -> str:
        """A heat pump's valve is an O. An SG Ready one keeps 20 °C, or 22 °C when it is boosted."""
        driver = self.wired("driver")
        if driver == "Contacts":
            first, second = self.relays()
            wanted = self.temperature_mc < (22000 if second else 20000)
            return "heat" if wanted and (second or not first) else "off"
        if driver == "HeatPump" and self.high("cool"):
            return "cool" if self.relays()[0] else "heat"
        if self.high("heat") or self.faults.get("relay") == "welded":
            return "heat"
        return "cool" if self.high("cool") else "off"

    def mains(self) -> bool:
        return self.faults.get("mains") != "lost"

    def power_w(self) -> int:
        if self.output() == "off" or not self.mains() or self.faults.get("element") == "dead":
            return 0
        if self.wired("room"):
            return 3000
        if self._tank:
            return int(self._tank["power_w"])
        return 4500 if self.temperature_mc < _TANK_THERMOSTAT_MC else 0

    def sensed_mc(self, key: str = "sensor") -> int:
        """`key` is the sensor's in world.json."""
        if self.faults.get(key) == "slipped":
            return 21000
        if key == "sensor":
            return self.temperature_mc
        upper_c = self._tank.get("upper_c", self.temperature_mc / 1000)
        return round(self._number("upper_c", upper_c) * 1000)

    def advance(self) -> None:
        """One node, which loses heat steadily to the outdoors or to the taps."""
        now_ms = time.ticks_ms()
        ms = min(now_ms - self._advanced_ms, _LONGEST_STEP_MS)
        self._advanced_ms = now_ms
        if "temperature_c" in self.faults or self._tank:
            return
        room = self.wired("room")
        gain_w = -self.power_w() if self.output() == "cool" else self.power_w()
        gain_w -= (self.temperature_mc - 10000) * (100 if room else 10) // 1000
        mj_per_mc = (500 if room else 290) * 3600
        self._spare_mj += gain_w * ms
        self.temperature_mc += self._spare_mj // mj_per_mc
        self._spare_mj %= mj_per_mc

    def show(self) -> None:
        self._shown_ms = time.ticks_ms()
        try:
            seen = {
                "output": self.output(),
                "fan": self.high("fan"),
                "calls": "W" * self.high("heat") + "Y" * self.high("cool"),
                "relays": self.relays(),
                "temperature_c": self.temperature_mc / 1000,
                "led": self.levels.get(self.wired("led")) == (not self.wired("led_active_low")),
                "watchdog": self.watchdog,
                "room": bool(self.wired("room")),
            }
            with open(self.folder + "/seen.new", "w") as file:
                json.dump(seen, file)
            os.rename(self.folder + "/seen.new", self.folder + "/seen.json")
        except (OSError, MemoryError):
            pass


world = World()
