"""A whole board on a clock that a script moves, whose output is checked after every turn."""

import random
import tempfile
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

from support.console_rig import Port
from support.fake_hardware import FakeHardware
from wattgram_firmware.app import App
from wattgram_firmware.clock import now_ms
from wattgram_firmware.console.shell import Console
from wattgram_firmware.control.config import HEAT
from wattgram_firmware.control.controller import READING_VALID_MS
from wattgram_firmware.settings.store import Settings
from wattgram_protocols.link.gateway_end import GatewayEnd

KEY = bytes(range(0xA0, 0xB0))
PASSWORD = "qzjx-vwkq-7319"


class _Transport:
    def __init__(self):
        self.up, self.down = [], []
        self.send = self.up.append

    def receive(self):
        return self.down.pop(0) if self.down else None

    def close(self):
        self.down.clear()

    heard = silent = staticmethod(lambda: None)


class BoardBench:
    """`heard` holds the payloads that have reached the gateway's end of the link."""

    def __init__(self, root, room):
        self.root = root
        self.port = Port()
        self.hardware = FakeHardware(room, _Transport())
        self.gateway = GatewayEnd()
        self.gateway.enrol(self.hardware.id, KEY)
        self.heard = []
        self.millihertz = 60_000
        # The tick clock wraps in the tenth minute.
        self.ms = self._switched_ms = self._sensed_ms = (1 << 30) - 600_000
        self._state = 0
        self._sensed_mc = None

    def boot(self):
        self.app = App(self.hardware, f"{self.root}/")
        self.app.settings.change({"key": KEY, "password": PASSWORD})
        self.app.apply()
        self.controller = self.app.loop.controller
        self._lock_ms = self.controller.config.min_off_s * 1000
        for ms in 1100, 10, 10:
            self.turn(ms)

    def turn(self, ms):
        self.ms += ms
        config = self.controller.config
        if self.hardware.reading_mc is not None:
            self._sensed_ms, self._sensed_mc = self.ms, self.hardware.reading_mc
            self.controller.sense(now_ms(), self._sensed_mc)
        # The estimator is given its result, since the bench has no crossings to keep it locked.
        estimator = self.app.loop.estimator
        estimator.millihertz, estimator.restart = self.millihertz, lambda: None
        self.app.step()
        self._check_output(config)
        assert not [entry for entry in self.app.journal.entries if entry[1] == "error"]
        transport = self.hardware.transport
        while transport.up:
            if opened := self.gateway.open(transport.up.pop(0)):
                transport.down += [opened.reply] if opened.reply else []
                self.heard += [opened.payload] if opened.payload else []

    def deliver(self, payload):
        self.hardware.transport.down.append(self.gateway.seal(self.hardware.id, payload))
        self.turn(0)

    def check_settings(self):
        """What is in effect is what the next boot would load."""
        settings, loaded = self.app.settings, Settings(self.app.root, self.hardware.room)
        assert not loaded.problem
        for name, *_ in settings.rows:
            assert loaded.get(name) == settings.get(name), name

    def _check_output(self, config):
        """Against the bench's own clock and readings, not the controller's timers."""
        state = self.hardware.state
        blind = self._sensed_mc is None or self.ms - self._sensed_ms >= READING_VALID_MS
        assert not (state and blind), "on with no reading"
        assert state != HEAT or self._sensed_mc < config.trip_mc, "heating past the trip"
        if state != self._state:
            assert not (state and self._state), "no rest between heating and cooling"
            safety_stop = not state and (
                blind or self._sensed_mc >= config.trip_mc - 5000 or self._heated_long(config)
            )
            assert safety_stop or self.ms - self._switched_ms >= self._lock_ms, "lockout broken"
            self._state, self._switched_ms = state, self.ms
            rule = "min_on_s" if state else "min_off_s"
            self._lock_ms = 1000 * getattr(config, rule)

    def _heated_long(self, config):
        return 0 < config.rise_s * 1000 <= self.ms - self._switched_ms


@contextmanager
def board_bench(room):
    random.seed(0)
    with tempfile.TemporaryDirectory() as folder:
        bench = BoardBench(Path(folder), room)
        with (
            patch("wattgram_firmware.clock._ticks_ms", lambda: bench.ms),
            patch("wattgram_firmware.app.Console", lambda app: Console(app, *[bench.port] * 2)),
        ):
            bench.boot()
            yield bench
