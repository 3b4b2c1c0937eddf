"""The whole firmware of the heat-pump boards, on MicroPython and simulated pins."""

import pytest

from support.on_board import on_board

HEAT_PUMP, SG_READY, MODULE = "pico-w-heat-pump", "pico-w-sg-ready", "pico-w-cta2045"
BOOT = """
        from wattgram_boards import maintenance
        from wattgram_firmware.app import App
        from wattgram_protocols.link.messages import Order

        board = Board()
        app = App(board)
        app.console.poll = lambda: None
        controller = app.loop.controller

        def change(**values):
            app.settings.change(values)
            app.apply()

        def live(seconds):
            controller.output.lock.left_ms = 0
            run(app.step, seconds, 250)
            return calls()

        def calls():
            world.show()
            now = seen()
            return now["calls"] + "G" * now["fan"] + "".join("%d" % on for on in now["relays"])
"""


def test_a_shed_drops_compressor_and_backup_and_a_stop_drops_everything(tmp_path):
    script = f"""{BOOT}
        change(valve="b", fan="on")
        inject(temperature_c=4)
        found = [live(3), live(8)]
        # As the interrupt does. The loop has yet to hear of it.
        board.drive(0)
        found.append(calls())
        board.poll()
        found.append(calls())
        board.stop()
        maintenance.begin()
        report(found + [calls()])
    """
    assert on_board(tmp_path, HEAT_PUMP, script) == ["G1", "WYG1", "G1", "G1", "0"]


def test_auto_and_emergency_share_the_band_for_heating(tmp_path):
    script = f"""{BOOT}
        change(setpoint=18000)
        found = []
        for mode in "auto", "cool", "emergency", "off", "auto", "heat":
            change(mode=mode)
            found.append(app.settings.get("setpoint") // 1000)
        change(mode="emergency")
        inject(temperature_c=15)
        report(found, live(10), controller.power_w())
    """
    assert on_board(tmp_path, HEAT_PUMP, script) == [[18, 24, 18, 18, 18, 18], "WG0", 10000]


BLOCK = f"""{BOOT}
        inject(temperature_c=20)
        controller._rest.left_ms = 0
        controller.receive(Time.ms & 0x3FFFFFFF, Order(0, 1, 120, 60, 0, 0, 0, 1000))
        live(3)
        blocked = live(3)
        maintenance.begin()
        report(blocked, calls())
"""


def test_a_fourth_block_is_refused_although_the_board_restarts_after_each(tmp_path):
    found = [on_board(tmp_path, SG_READY, BLOCK) for _ in range(4)]
    assert found == [["10", "00"]] * 3 + [["00", "00"]]


@pytest.mark.parametrize("record", ["", "0 0", "0 0 -1", "nonsense"])
def test_a_damaged_record_allows_no_block(tmp_path, record):
    (tmp_path / "flash").mkdir()
    (tmp_path / "flash/blocks.txt").write_text(record)
    assert on_board(tmp_path, SG_READY, BLOCK) == ["00", "00"]


def reserve_after(folder, *charges):
    """Of a module that starts, and hears its heater run at each of these charges."""
    script = f"""{BOOT}
        app.step()
        for charge in {charges}:
            controller.hear(controller.clock_ms, 1, 450, 1000, 1000 - charge)
            run(app.step, 1, 250)
        report(controller.reserve)
    """
    return on_board(folder, MODULE, script)


def test_a_module_keeps_the_reserve_for_a_bath_over_a_restart(tmp_path):
    assert reserve_after(tmp_path, 800) == 720
    assert not (tmp_path / "flash/fall.txt").exists()
    assert reserve_after(tmp_path, 800, 400) == 820
    assert (tmp_path / "flash/fall.txt").read_text() == "400"
    assert reserve_after(tmp_path, 800) == 820


@pytest.mark.parametrize(("record", "reserve"), [("", 720), ("\x00x", 720), ("99999", 850)])
def test_a_module_starts_with_a_damaged_record(tmp_path, record, reserve):
    (tmp_path / "flash").mkdir()
    (tmp_path / "flash/fall.txt").write_text(record)
    assert reserve_after(tmp_path, 800) == reserve


def test_blocks_that_release_0_2_counted_still_count(tmp_path):
    (tmp_path / "flash").mkdir()
    (tmp_path / "flash/blocks.txt").write_text("0 50000 80000")
    assert [on_board(tmp_path, SG_READY, BLOCK) for _ in range(2)] == [["10", "00"], ["00", "00"]]
