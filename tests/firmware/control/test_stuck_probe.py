"""A reading that stays inside the band, whatever the tank does."""

from support.bench import Bench
from wattgram_firmware.control.config import HEAT, Config, thermostat
from wattgram_protocols.link import messages as m

HOUR_S = 3600


def packet(bench, rise_mc=0):
    """Run five minutes of heat and a rest, and return the seconds of heat."""
    bench.grant(300)
    heated_s = bench.run(0, bench.temperature_mc + rise_mc).until(lambda: not bench.on)
    bench.run(60, bench.temperature_mc - rise_mc)
    return heated_s


def test_packets_that_move_nothing_add_up_to_a_stop():
    bench = Bench(temperature_mc=49_500).run(200)
    heated_s = 0
    while bench.reason != m.NO_RISE:
        # The last bit flickers.
        heated_s += packet(bench, 62)
        assert heated_s <= 5400
    assert heated_s == 5400


def test_a_packet_in_which_the_probe_sticks_counts_from_then():
    bench = Bench(temperature_mc=49_500).run(200)
    bench.grant(1500)
    heated_s = bench.run(300).run(0, 49_800).until(lambda: not bench.on)
    while bench.reason != m.NO_RISE:
        heated_s += packet(bench)
    assert heated_s == 5400


def test_runs_that_a_failing_probe_cuts_short_add_up_too():
    bench = Bench(temperature_mc=45_000).run(200).run(100, None)
    heated_s = 0
    while bench.run(0, 45_000).on and heated_s < 6000:
        heated_s += bench.run(0, None).until(lambda: not bench.on)
        bench.run(60)
    assert bench.reason == m.NO_RISE
    assert heated_s <= 5430


def test_packets_that_move_the_reading_a_little_never_do():
    bench = Bench(temperature_mc=49_500).run(200)
    assert [packet(bench, 400) for _ in range(30)] == [300] * 30


def test_a_probe_that_comes_back_to_life_in_the_last_packet_is_not_stopped():
    bench = Bench(temperature_mc=49_500).run(200)
    assert sum(packet(bench) for _ in range(17)) == 5100
    bench.grant(900)
    assert bench.run(100).run(700, 49_800).on


def test_a_reading_that_never_moves_is_a_fault_until_it_does():
    bench = Bench(temperature_mc=51_000)
    assert bench.until(lambda: bench.reason == m.SENSOR_FAILED, 7 * HOUR_S) == 6 * HOUR_S
    assert bench.run(HOUR_S).reason == m.SENSOR_FAILED
    assert bench.run(1, 50_700).reason == m.THERMOSTAT


def test_a_slow_tank_a_cold_one_and_a_steady_room_are_not_stuck():
    slow = Bench(temperature_mc=54_000)
    for _ in range(12):
        assert slow.run(HOUR_S, slow.temperature_mc - 62).reason == m.THERMOSTAT
    paused = Bench(temperature_mc=18_000)
    paused.controller.wish(paused.now, pause_s=86_400)
    assert paused.run(7 * HOUR_S).reason == m.PAUSED
    assert Bench(thermostat(HEAT), 20_000).run(7 * HOUR_S).reason == m.THERMOSTAT


def test_a_stuck_upper_probe_no_longer_guards_comfort():
    config = Config()
    config.probes = 2
    bench = Bench(config, 54_000)
    bench.upper_mc = 54_000
    for _ in range(6):
        assert not bench.controller.flags() & m.UPPER_LOST
        bench.run(HOUR_S, bench.temperature_mc - 300)
    assert bench.run(1, 30_000).reason == m.OPTED_OUT
    assert bench.controller.flags() & m.UPPER_LOST
