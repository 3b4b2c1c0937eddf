"""The path from a crossing to the output, with the main loop held up."""

import sys

import pytest

from support.fake_hardware import FakeHardware
from wattgram_firmware import clock
from wattgram_firmware.control.config import HEAT, OFF, Config
from wattgram_firmware.loop import Loop
from wattgram_protocols.link import messages
from wattgram_protocols.link.compat import TICKS_MASK


class Heater(FakeHardware):
    """Heats as a thermostat. Both of its clocks wrap a little after its minimum on time."""

    def __init__(self, monkeypatch, seconds=32, **settings):
        super().__init__()
        self.time_us = 1000 * (TICKS_MASK - 32_500)
        self.switches = []
        monkeypatch.setattr(clock, "_ticks_ms", lambda: self.time_us // 1000)
        config = Config()
        config.under_mhz, config.release_s = 150, 10
        vars(config).update(settings)
        self.loop = Loop(config, self, None)
        self.controller = self.loop.controller
        self.controller.output.lock.left_ms = 0
        self.reading_mc = 48_000
        self.run(1.1)
        self.reading_mc = 51_000
        self.run(seconds - 1.1)
        assert self.state == HEAT and self.controller.reason == messages.THERMOSTAT

    def drive(self, state):
        if state != self.state:
            self.switches.append(self.time_us / 1e6)
        super().drive(state)

    def cross(self, hertz):
        self.time_us += round(1e6 / hertz)
        self.crossings_us.append(self.time_us & TICKS_MASK)

    def run(self, seconds, hertz=60, held=False, interrupts=True):
        for _ in range(round(seconds * hertz)):
            self.cross(hertz)
            if interrupts:
                self.loop.mains.read()
            if not held:
                self.loop.step()


def test_a_dip_that_the_loop_never_sees_sheds_and_is_followed_by_a_full_rest(monkeypatch):
    heater = Heater(monkeypatch)
    heater.run(7 / 60, 59.7, held=True)
    assert heater.state == OFF
    heater.run(2, held=True)
    heater.run(100)
    _, off_s, on_s = heater.switches
    assert on_s - off_s >= 60
    (event,) = heater.controller.recorder.events
    assert event.change_w == -4500 and event.extreme_mhz <= 59_850


def test_a_boost_just_after_a_shed_waits_for_the_rest(monkeypatch):
    heater = Heater(monkeypatch)
    heater.run(0.2, 59.7, held=True)
    heater.controller.wish(clock.now_ms(), 3600)
    heater.run(100)
    _, off_s, on_s = heater.switches
    assert on_s - off_s >= 60


def test_the_minimum_on_time_holds_and_can_end_while_the_loop_is_held(monkeypatch):
    heater = Heater(monkeypatch, seconds=28)
    heater.run(5, 59.7, held=True)
    on_s, off_s = heater.switches
    assert 30 <= off_s - on_s < 30.02


@pytest.mark.parametrize(
    "news",
    [
        lambda controller: controller.wish(clock.now_ms(), 3600),
        lambda controller: controller.sense(clock.now_ms(), 45_000),
    ],
    ids=["boost", "opt-out"],
)
def test_the_occupant_wins_even_before_the_controller_has_stepped(monkeypatch, news):
    heater = Heater(monkeypatch)
    news(heater.controller)
    heater.run(2, 59.7, held=True)
    assert heater.state == HEAT


@pytest.mark.parametrize(("dip_s", "state"), [(0.4, HEAT), (1.2, OFF)])
def test_the_dwell_holds(monkeypatch, dip_s, state):
    heater = Heater(monkeypatch, dwell_ms=1000)
    heater.run(dip_s, 59.7, held=True)
    heater.run(1, held=True)
    assert heater.state == state
    heater.run(1)
    assert heater.state == state and heater.controller.relay.shed.active == (state == OFF)


def test_the_loop_takes_over_when_the_interrupts_stop(monkeypatch):
    heater = Heater(monkeypatch)
    heater.run(9 / 60, 59.7, interrupts=False)
    assert heater.state == OFF


def test_an_exception_in_the_interrupt_leaves_no_false_reading(monkeypatch):
    heater = Heater(monkeypatch)
    with monkeypatch.context() as broken, pytest.raises(ZeroDivisionError):
        broken.setattr(heater.loop.estimator, "_millihertz", lambda _: 1 // 0)
        heater.run(0.02, 59.9)
    heater.run(5)
    assert heater.state == HEAT and heater.controller.relay.millihertz == 59_999


def test_a_shed_before_any_line_of_a_turn_is_never_undone(monkeypatch):
    def interrupted_at(line):
        heater = Heater(monkeypatch, seconds=2, min_on_s=0)
        heater.run(5 / 60, 59.7)
        assert heater.state == HEAT
        lines = 0

        def trace(frame, event, _):
            nonlocal lines
            lines += event == "line"
            if event == "line" and lines == line:
                heater.run(2 / 60, 59.7, held=True)
                assert heater.state == OFF
            return trace

        sys.settrace(trace)
        try:
            heater.loop.step()
        finally:
            sys.settrace(None)
        heater.run(1)
        assert lines < line or (len(heater.switches), heater.controller.output.state) == (2, OFF)
        return lines >= line

    line = 1
    while interrupted_at(line):
        line += 1
    assert line > 50
