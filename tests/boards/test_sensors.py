import pytest

from support.on_board import HEATER, SONOFF, THERMOSTAT, on_board
from wattgram_protocols.link import messages

FAULTS = [(HEATER, fault) for fault in ("dead", "brownout", "shorted", "stuck", "noisy")]
FAULTS += [(THERMOSTAT, fault) for fault in ("dead", "brownout", "shorted")]


@pytest.mark.parametrize("board", [HEATER, SONOFF, THERMOSTAT])
def test_real_temperatures_are_believed_even_85_and_0(tmp_path, board):
    script = """
        board, readings = Board(), []
        each_second(board.temperature_mc, 3)
        for celsius in (85, 0, -10.125, 52.5):
            inject(temperature_c=celsius)
            readings.append(each_second(board.temperature_mc, 2)[-1])
        report(readings)
    """
    assert on_board(tmp_path, board, script) == pytest.approx([85000, 0, -10125, 52500], abs=4)


@pytest.mark.parametrize(("board", "fault"), FAULTS)
def test_a_faulty_sensor_gives_no_reading_and_recovers(tmp_path, board, fault):
    script = f"""
        inject(temperature_c=30)
        board = Board()
        each_second(board.temperature_mc, 2)
        inject(temperature_c=30, sensor={fault!r})
        during = each_second(board.temperature_mc, 20)
        diagnosis = board.diagnose()[0]
        inject(temperature_c=31)
        report(during, diagnosis, each_second(board.temperature_mc, 3)[-1], board.diagnose()[0])
    """
    during, diagnosis, after, recovered = on_board(tmp_path, board, script)
    # The measurement that was under way may still be sound.
    assert during[0] in (None, pytest.approx(30000, abs=4))
    assert during[1:] == [None] * 19
    assert diagnosis[:2] == ["sensor", False]
    assert after == pytest.approx(31000, abs=4)
    assert recovered == ["sensor", True, "31.0 C"]


@pytest.mark.parametrize(("board", "fault"), FAULTS)
def test_heat_is_off_within_30_s_of_a_sensor_fault(tmp_path, board, fault):
    script = f"""
        loop = heating(Board())
        inject(sensor={fault!r})
        run(loop.step, 29)
        report(seen()["output"], loop.controller.reason)
    """
    assert on_board(tmp_path, board, script) == ["off", messages.SENSOR_FAILED]


def test_a_conversion_is_neither_awaited_nor_read_early(tmp_path):
    script = """
        board, readings = Board(), []
        for ms in (700, 60, 10):
            Time.ms += ms
            readings.append(board.temperature_mc() is not None)
        report(readings)
    """
    assert on_board(tmp_path, HEATER, script) == [False, True, False]


def test_the_sht4x_crc_is_the_data_sheets(tmp_path):
    script = r"""
        from wattgram_boards.drivers.sht4x import _decode
        report(_decode(b"\xbe\xef\x92"), _decode(b"\xbe\xee\x92"), _decode(bytes(3)))
    """
    assert on_board(tmp_path, THERMOSTAT, script) == [175000 * 0xBEEF // 65535 - 45000, None, None]
