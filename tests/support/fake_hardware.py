"""A board with no drivers, for CPython and MicroPython. Tests set and read its attributes."""

BOARDS = ("pico-w-thermostat", "pico-w-water-heater", "sonoff-thr316")


class FakeHardware:
    def __init__(self, room=False, transport=None):
        self.name = BOARDS[0] if room else BOARDS[1]
        self.room = room
        self.abilities = 5 if room else 1
        self.id = b"\xe6\x61\x41\x04\x03\x2b\x5c\x21"
        # What the board senses.
        self.lost_power = True
        self.reading_mc = 20000 if room else 52000
        self.meter_w = None
        self.crossings_us = []
        self.button = False
        self.parts = [("sensor", True, "answers")]
        self.transport = transport
        # What the firmware did.
        self.state = 0
        self.lit = False
        self.settings = None
        self.chosen = None
        self.polls = self.connections = self.restarts = 0

    def drive(self, state):
        self.state = state

    def temperature_mc(self):
        return self.reading_mc

    def power_w(self):
        return self.meter_w

    def next_crossing_us(self):
        return self.crossings_us.pop(0) if self.crossings_us else -1

    def poll(self):
        self.polls += 1

    def configure(self, settings):
        self.settings = settings

    def connect(self, settings):
        self.connections += 1
        return self.transport

    def pressed(self):
        return self.button

    def light(self, on):
        self.lit = on

    def diagnose(self):
        return list(self.parts)

    def become(self, name):
        if name not in BOARDS:
            raise ValueError("The boards are " + ", ".join(BOARDS) + ".")
        self.chosen = name

    def restart(self):
        self.state = 0
        self.restarts += 1
