"""The shipped bytecode on MicroPython's rp2 port, in an emulated RP2040. See docs/virtual-board.md.

The gateway runs in the same process, on the chip's clock, so a slow host changes no figure by much.
A trial of a shed is a fork of both, at another moment of one long update. The mains then steps from
60 to 59.7 Hz, with 25 µs of jitter, and the threshold is 59.85 Hz. The time runs until the output's
pin falls.

How it differs from a Pico W:

- port/: Debian's sources lack USB, the radio's driver and micropython-lib. So the console is on the
  meter's UART, and `onewire` and `ds18x20` are small stand-ins over the port's own 1-Wire routines.
- radio/: stand-ins for `network` and `socket` hand frames to the gateway. The real driver's time
  and stack are not counted.
- emulator/fast_chip.pyx: the core runs at 125 MHz. A 16 kB flash cache is added, whose misses take
  56 cycles.
- emulator/mends.py: an erase takes 45 ms and a page 0.4 ms, which are the part's typical times.
  UARTs, PIO and random bits replace or drive the emulator's own. The shipped PIO program runs, with
  its waiting loops skipped.
- parts.py: the mains, the probes and the transceiver are modelled at the pins, with no voltages.
  There is no meter.
"""

import itertools

import pytest

from chip.emulator.pico import UNIQUE_ID
from chip.measures import crossings_share, shed_trials
from chip.neighbours import Neighbours
from chip.rig import NEW_VERSION, Heater, open_site
from wattgram_edge.gateway.polling import Polling

# At the fullest moment of a console command during an update. A Pico W has about 205 kB.
MOST_HEAP = 120_000
MOST_HEAP_WITH_NO_UPDATE = 110_000
# An interrupt that found less would be refused by MicroPython.
LEAST_STACK = 512


def assert_in_time(site, trials):
    assert max(trial.cycles for trial in trials) <= 10, trials
    assert site.pico.most_heap <= MOST_HEAP and site.pico.stack_left >= LEAST_STACK


@pytest.fixture
def heating():
    """A board with no gateway, whose thermostat is calling, and whose minimum on time is over."""
    heater = Heater(celsius=45)
    heater.set_up()
    heater.until(lambda: heater.contactor.on, 10)
    heater.probes.celsius = 51
    heater.await_heat()
    heater.run(2)
    return heater


def test_over_rs485_it_takes_a_packet_sheds_during_an_update_and_finishes_it(tmp_path):
    with open_site(tmp_path, "rs485") as site:
        site.await_heat()
        assert site.ask("status")["reason"] == "packet"
        assert_in_time(site, shed_trials(site, 4, hang=False))
        site.until(lambda: site.update_state() == "updated", 300, every_s=0.5)
        status = site.ask("status")
        assert (status["version"], status["name"]) == (NEW_VERSION, "Flat 3")
        assert site.pico.resets == 1 and site.pico.most_heap <= MOST_HEAP


def test_it_answers_its_polls_while_four_neighbours_are_updated(tmp_path, monkeypatch):
    polling = Polling()
    monkeypatch.setattr("wattgram_edge.gateway.rs485.Polling", lambda: polling)
    with open_site(tmp_path, "rs485") as site:
        # The gateway first reads its settings, and it misses a poll for each page of them.
        site.run(4)
        bus = Neighbours(site, polling)
        site.run(20)
    delays_ms = sorted(1000 * delay_s for delay_s in bus.delays_s)
    print(f"{len(delays_ms)} of {bus.polls} polls answered, beside {bus.pieces} pieces")
    print(f"median {delays_ms[len(delays_ms) // 2]:.0f} ms, longest {delays_ms[-1]:.0f} ms")
    assert bus.pieces > 200 and len(delays_ms) >= 0.95 * bus.polls > 60
    # The gateway waits 60 ms, and its adapter may take 16.
    assert delays_ms[-1] <= 44


def test_over_wifi_it_sheds_while_the_radio_blocks_and_outlasts_a_hung_radio(tmp_path):
    with open_site(tmp_path, "wifi") as site:
        site.await_heat()
        trials = shed_trials(site, 6, hang=True)
        assert_in_time(site, trials)
        assert any(trial.blocked for trial in trials)
        site.radio.hung = True
        joins = site.radio.joins
        site.until(lambda: site.radio.joins > joins, 200, every_s=1)
        site.run(10)
        assert not site.pico.resets and site.contactor.on


@pytest.mark.parametrize("link", ["rs485", "wifi"])
def test_its_gateway_changes_its_settings(tmp_path, link):
    with open_site(tmp_path, link) as site:

        def ask(op, **fields):
            asking = site.gateway.admin._operations[op]({"board": UNIQUE_ID.hex(), **fields})
            return site.loop.run_until_complete(asking)

        changed = ask("settings_set", settings={"setpoint": "50.1", "volume_l": "80"})["settings"]
        assert changed == site.ask("get")["settings"] and changed["setpoint"] == 50.1
        if link == "wifi":
            ask("wifi", ssid="New", password="12345678")
            site.run(6)
            assert ask("settings_get")["settings"] == changed | {"ssid": "New", "password": True}
        assert not site.pico.resets and site.pico.most_heap <= MOST_HEAP


def test_it_boots_with_its_load_off_and_finds_its_parts():
    heater = Heater(celsius=51)
    heater.set_up()
    assert crossings_share(heater) < 0.1
    status = heater.ask("status")
    assert (status["id"], status["temperature_c"], status["upper_c"]) == (UNIQUE_ID.hex(), 51, 51)
    assert status["frequency_hz"] == pytest.approx(60, abs=0.01)
    checks = heater.ask("selftest")["checks"]
    assert [check["part"] for check in checks if not check["ok"]] == ["gateway"]
    assert not heater.contactor.switches and heater.pico.most_heap <= MOST_HEAP_WITH_NO_UPDATE


def test_a_boost_outranks_a_shed_and_ctrl_c_outranks_both(heating):
    heating.ask("boost 5")
    heating.mains.step_to(59.7)
    heating.run(1)
    assert heating.contactor.on
    heating.pico.console.feed(b"\x03")
    heating.until(lambda: b">>> " in heating.pico.printed, 1)
    heating.run(10)
    assert not heating.contactor.on and not heating.pico.resets


def test_noise_neither_sheds_nor_starves_the_loop_and_the_interrupt_comes_back(heating):
    heating.mains.step_to(2000)
    heating.run(1.5)
    assert heating.ask("status")["frequency_hz"] is None
    heating.mains.step_to(60)
    heating.run(2.5)
    assert heating.contactor.on
    heating.mains.step_to(59.7)
    heating.skip(10 / 60)
    assert not heating.contactor.on
    heating.run(0.1)
    status = heating.ask("status")
    assert status["reason"] == "shed" and status["lock_s"] >= 9


def test_the_watchdog_switches_off_a_board_that_hangs_and_restarts_it(heating):
    hung_s = heating.pico.now_s
    heating.skip(9)
    assert heating.pico.resets == 1
    assert heating.contactor.switches[1] - hung_s == pytest.approx(8, abs=0.1)
    heating.await_service()
    assert heating.ask("status")["lock_s"] >= 9 and not heating.contactor.on


def test_a_hung_radio_holds_up_a_board_only_once_through_its_led():
    heater = Heater()
    heater.await_service()
    heater.radio.hung = True
    heater.run(6)
    assert heater.radio.blocks == 1


def test_a_power_cut_in_any_write_to_flash_leaves_the_old_settings_or_the_new():
    first = Heater()
    first.await_service()
    for name in "older", "old":
        first.ask(f"set name {name}")
    heater = Heater(first.pico.image)
    heater.await_service()
    names = []
    for write in itertools.count(1):
        pico = heater.pico
        pico.cut_at_write = pico.writes + write
        heater.type("set name new --json")
        heater.until(lambda pico=pico: heater.answer() or not pico.powered, 5)
        finished, pico.cut_at_write = pico.powered, None
        pico.power_cycle()
        heater.await_service()
        names.append(heater.ask("status")["name"])
        if finished:
            break
        heater.ask("set name old")
    assert len(names) > 1 and set(names) == {"old", "new"} and names[-1] == "new"
