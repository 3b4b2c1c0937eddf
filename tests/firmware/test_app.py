"""The whole board on plain hardware, with a clock that the test moves."""

import asyncio
from types import SimpleNamespace

import pytest

from support.fake_hardware import FakeHardware
from wattgram_firmware import clock
from wattgram_firmware.app import App
from wattgram_protocols.link import energy, messages
from wattgram_protocols.link.compat import TICKS_MASK


class Board:
    def __init__(self, folder, monkeypatch, start_ms=0):
        self.time_ms = start_ms
        self.hardware = FakeHardware()
        self.mains_hz = 0
        self._crossing_us = TICKS_MASK - 30_000_000
        self._owed_us = 0
        monkeypatch.setattr(clock, "_ticks_ms", lambda: self.time_ms)
        monkeypatch.setattr("wattgram_firmware.app.Console", lambda _: self)
        self.app = App(self.hardware, f"{folder}/")

    def poll(self):
        """In place of the console."""

    def run(self, seconds, step_ms=100):
        for _ in range(round(seconds * 1000 / step_ms)):
            self.time_ms += step_ms
            self._owed_us += step_ms * 1000 if self.mains_hz else 0
            while self.mains_hz and self._owed_us >= (period_us := round(1e6 / self.mains_hz)):
                self._owed_us -= period_us
                self._crossing_us += period_us
                self.hardware.crossings_us.append(self._crossing_us & TICKS_MASK)
            self.app.step()
        return self.hardware.state

    def press(self, seconds):
        self.hardware.button = True
        self.run(seconds, 10)
        self.hardware.button = False
        self.run(0.2, 10)
        return self.app.loop.controller.reason


@pytest.fixture
def board(tmp_path, monkeypatch):
    return Board(tmp_path, monkeypatch, TICKS_MASK - 100_000)


def test_a_cold_boot_with_no_network_and_no_calendar_is_a_thermostat(board):
    board.hardware.reading_mc = 48_000
    assert board.run(200)
    board.hardware.reading_mc = 55_200
    assert not board.run(35)
    assert board.hardware.connections == 0


def test_it_sheds_only_when_it_should_across_both_wraps(board):
    board.mains_hz = 60
    board.hardware.reading_mc = 48_000
    assert board.run(200)
    board.hardware.reading_mc = 51_000
    assert board.run(40)
    assert [what for _, what, _ in board.app.journal.entries].count("off") <= 3
    board.mains_hz = 59.4
    assert not board.run(0.3)


def test_it_wakes_sound_after_more_than_half_a_wrap_of_idleness(board):
    for _ in range(8 * 24):
        assert not board.run(3600, 3_600_000)
    board.hardware.reading_mc = 48_000
    assert board.run(2)
    assert board.app.journal.uptime_s == 8 * 86_400 + 2


def test_a_sensor_that_dies_switches_it_off_within_30_s(board):
    board.hardware.reading_mc = 48_000
    assert board.run(200)
    board.hardware.reading_mc = None
    assert not board.run(21)


def test_the_button_boosts_pauses_and_ends_either(board):
    board.run(200)
    assert board.press(0.02) == messages.THERMOSTAT
    assert board.press(0.3) == messages.BOOST
    board.run(40)
    assert board.press(4) == messages.PAUSED
    assert board.press(0.3) == messages.THERMOSTAT
    assert board.press(20) == messages.THERMOSTAT


def test_an_error_in_the_console_does_not_stop_control(board, monkeypatch):
    monkeypatch.setattr(board, "poll", lambda: int("hunter2"))
    board.hardware.reading_mc = 48_000
    assert board.run(200)
    assert board.app.journal.entries[-1][1:] == ("error", "ValueError")


def test_interrupting_the_loop_switches_the_load_off(board, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr("wattgram_firmware.app.sleep_ms", interrupt)
    board.hardware.reading_mc = 48_000
    assert board.run(200)
    with pytest.raises(KeyboardInterrupt):
        asyncio.run(board.app.run())
    assert not board.hardware.state


@pytest.mark.parametrize("lost_power", [True, False])
def test_only_a_loss_of_power_lets_a_gateway_hold_a_cold_tank(tmp_path, lost_power):
    hardware = FakeHardware()
    hardware.lost_power = lost_power
    assert bool(App(hardware, f"{tmp_path}/").loop.controller.turn.left_ms) == lost_power


@pytest.mark.parametrize(("meter_w", "wh"), [(None, 1500), (3001, 1000)])
def test_it_counts_its_energy_with_no_gateway_and_tells_one_that_asks(board, meter_w, wh):
    def count():
        sent = []
        board.app.loop.uplink = SimpleNamespace(send_payload=sent.append)
        board.app._overhear(energy.QUERY)
        board.app.loop.uplink = None
        assert sent[0][0] == energy.COUNT
        return energy.decode_count(sent[0])

    board.run(200)
    assert count() == (200, 0)
    board.hardware.reading_mc, board.hardware.meter_w = 48_000, meter_w
    assert board.run(1200, 1000)
    assert count() == (1400, pytest.approx(wh, abs=3))
