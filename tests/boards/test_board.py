import pytest

from support.on_board import HEATER, SONOFF, THERMOSTAT, on_board
from wattgram_protocols.link.messages import CAN_COOL, CAN_METER, CAN_SENSE_MAINS

RECORD = """
        import machine
        history, value = [], machine.Pin.value

        def record(pin, level=None):
            result = value(pin, level)
            history.append([world.high(part) for part in ("heat", "cool", "fan")])
            return result

        machine.Pin.value = record
"""


@pytest.mark.parametrize(
    ("board", "abilities"),
    [(HEATER, CAN_SENSE_MAINS | CAN_METER), (THERMOSTAT, CAN_SENSE_MAINS | CAN_COOL), (SONOFF, 0)],
)
def test_a_board_boots_off_and_says_what_it_can_do(tmp_path, board, abilities):
    script = f"""{RECORD}
        from wattgram_boards import maintenance
        maintenance.begin()
        board = Board()
        board.configure(Settings(meter=1))
        Time.ms += 100
        report(board.name, board.abilities, board.next_crossing_us() >= 0, history)
    """
    name, able, crossed, history = on_board(tmp_path, board, script)
    assert (name, able, crossed) == (board, abilities, board != SONOFF)
    assert history and not any(map(any, history))


def test_heat_and_cool_are_never_on_together_nor_without_the_fan(tmp_path):
    script = f"""{RECORD}
        board, outputs = Board(), []
        for state in (0, 1, 2, 1, 1, 0, 2, 2, 3, 1, 3, 2, 0):
            board.drive(state)
            outputs.append(seen()["output"][0] + "F" * seen()["fan"])
        report(" ".join(outputs), history)
    """
    outputs, history = on_board(tmp_path, THERMOSTAT, script)
    assert outputs == "o hF cF hF hF o cF cF o hF o cF o"
    assert all(heat + cool <= fan for heat, cool, fan in history)


def test_a_water_heater_told_to_cool_stays_off(tmp_path):
    assert on_board(tmp_path, HEATER, "Board().drive(2); report(seen()['output'])") == "off"


@pytest.mark.parametrize("choice", [None, "", "toaster"])
def test_a_blank_board_drives_no_pin_until_it_is_told_what_it_is(tmp_path, choice):
    script = f"""
        board = Board()
        board.configure(Settings(meter=1))
        board.drive(1)
        board.light(True)
        blank = board.name, len(world.levels), board.temperature_mc(), board.diagnose()[0][1]
        try:
            board.become("toaster")
        except ValueError as error:
            refusal = str(error)
        board.become({THERMOSTAT!r})
        report(blank, refusal, Board().name)
    """
    blank, refusal, name = on_board(tmp_path, choice, script)
    assert blank == ["", 0, None, False]
    assert all(board in refusal for board in (HEATER, THERMOSTAT, SONOFF))
    assert name == THERMOSTAT


def test_parts_that_cannot_start_do_not_stop_the_firmware(tmp_path):
    script = """
        import machine
        from wattgram_firmware.app import App
        for name in ("rp2", "onewire", "network"):
            del sys.modules[name]
        machine.UART = None
        board = Board()
        app = App(board)
        app.settings.change({"meter": 1, "ssid": "home", "key": bytes(range(16))})
        app.apply()
        run(app.step, 2)
        print()
        report(board.abilities, {name: well for name, well, _ in board.diagnose()})
    """
    abilities, parts = on_board(tmp_path, HEATER, script)
    assert abilities == 0
    assert parts == dict.fromkeys(["sensor", "zero-cross", "meter", "link"], False)


@pytest.mark.parametrize("board", [HEATER, SONOFF])
def test_the_button_and_the_led(tmp_path, board):
    script = """
        board, views = Board(), []
        for on in (True, False):
            inject(button=on)
            board.light(on)
            views.append((board.pressed(), seen()["led"]))
        report(views)
    """
    assert on_board(tmp_path, board, script) == [[True, True], [False, False]]


def test_a_board_tells_a_loss_of_power_from_a_reset(tmp_path):
    script = """
        first = Board().lost_power
        world.options["was_reset"] = True
        report(first, Board().lost_power)
    """
    assert on_board(tmp_path, HEATER, script) == [True, False]
