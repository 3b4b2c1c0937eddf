"""Failure 28: DS18B20 clones that give no busy bit, and the WTS01 that Sonoff bundles."""

import pytest

from support.on_board import HEATER, SONOFF, on_board
from wattgram_protocols.link import messages

PARTS = [(HEATER, "clone"), (SONOFF, "clone"), (SONOFF, "wts01")]


@pytest.mark.parametrize(("board", "part"), PARTS)
def test_its_readings_are_believed_even_85_and_25(tmp_path, board, part):
    script = f"""
        inject(probe_part={part!r})
        board, readings = Board(), []
        for celsius in (52.5, 85, 25, 0, -10.25):
            inject(probe_part={part!r}, temperature_c=celsius)
            readings.append(each_second(board.temperature_mc, 5)[-1])
        report(readings, board.diagnose()[0])
    """
    readings, (_, well, text) = on_board(tmp_path, board, script)
    assert readings == [52500, 85000, 25000, 0, -10250]
    assert well and ("WTS01" in text) == (part == "wts01")


@pytest.mark.parametrize("fault", ["dead", "brownout", "noisy"])
@pytest.mark.parametrize(("board", "part"), PARTS)
def test_it_heats_the_tank_and_stops_within_30_s_of_a_fault(tmp_path, board, part, fault):
    script = f"""
        from wattgram_firmware.control.config import Config
        from wattgram_firmware.loop import Loop
        inject(probe_part={part!r}, temperature_c=40)
        config, board = Config(), Board()
        config.min_off_s = config.boot_spread_s = 1
        loop = Loop(config, board, None)
        run(loop.step, 10)
        before = seen()["output"]
        inject(probe_part={part!r}, sensor={fault!r})
        run(loop.step, 29)
        report(before, seen()["output"], loop.controller.reason, board.diagnose()[0][1])
    """
    assert on_board(tmp_path, board, script) == ["heat", "off", messages.SENSOR_FAILED, False]


def test_a_clone_that_never_converts_is_not_read_as_85(tmp_path):
    script = """
        inject(probe_part="clone", sensor="stuck")
        board = Board()
        report(each_second(board.temperature_mc, 10), board.diagnose()[0][2])
    """
    readings, text = on_board(tmp_path, HEATER, script)
    assert readings == [None] * 10 and "does not convert" in text


def test_a_busy_bit_that_comes_only_at_times_is_done_without(tmp_path):
    script = """
        board, readings = Board(), []
        for part, celsius in (("", 50), ("clone", 50), ("clone", 51), ("", 51), ("clone", 51)):
            inject(probe_part=part, temperature_c=celsius)
            readings.append(each_second(board.temperature_mc, 4)[-1])
        report(readings)
    """
    assert on_board(tmp_path, HEATER, script) == [50000, None, 51000, 51000, 51000]


def test_a_wts01s_wire_is_never_pulled_low_and_its_frames_are_found_in_noise(tmp_path):
    script = """
        import onewire
        pulls = []
        onewire.OneWire.reset = lambda *_: pulls.append(1)
        inject(probe_part="wts01")
        board = Board()
        board.configure(Settings(lower_probe="28ff641e0f000034"))
        each_second(board.temperature_mc, 5)
        inject(probe_part="wts01", sensor="dead")
        each_second(board.temperature_mc, 10)
        silent = board.diagnose()[0][2]
        uart, readings = board._probes._uart, []
        # The frame in Tasmota's and ESPHome's sources, after noise and in two parts.
        for part in "005501555501010401", "11161295":
            data = bytes.fromhex(part)
            uart._received[: len(data)], uart._count = data, len(data)
            readings.append(board.temperature_mc())
        report(pulls, board.probes(), silent, readings)
    """
    pulls, survey, silent, readings = on_board(tmp_path, SONOFF, script)
    assert (pulls, survey, readings) == ([], [], [None, 22180])
    assert "WTS01 is silent" in silent
