from random import Random

import pytest

from support.bench import Bench
from wattgram_firmware.control.config import Config
from wattgram_protocols.link import messages as m


def heating(seed=0, **settings):
    config = Config()
    config.under_mhz = config.over_mhz = 300
    for name, value in settings.items():
        setattr(config, name, value)
    bench = Bench(config, 48_000, bits=Random(seed).getrandbits).run(350).run(1, 51_000)
    assert bench.on
    return bench


@pytest.mark.parametrize("nominal", [50_000, 60_000])
def test_it_sheds_at_the_threshold_and_releases_past_the_hysteresis(nominal):
    bench = heating()
    bench.hertz(nominal - 299)
    assert bench.on
    bench.hertz(nominal - 300)
    assert (bench.on, bench.reason) == (0, m.SHED)
    bench.hertz(nominal - 290)
    assert bench.run(300).reason == m.SHED
    bench.hertz(nominal)
    assert 15 <= bench.until(lambda: bench.on) <= 120


def test_releases_are_spread():
    waits = []
    for seed in range(60):
        bench = heating(seed)
        bench.hertz(59_500)
        bench.run(100).hertz(60_000)
        waits.append(bench.until(lambda bench=bench: bench.on))
    assert max(waits.count(wait) for wait in waits) <= 4
    assert max(waits) - min(waits) > 70


def test_high_frequency_switches_on_a_tank_with_room():
    bench = heating().run(100, 55_200).run(100, 52_000)
    bench.hertz(60_300)
    assert (bench.on, bench.reason) == (1, m.ABSORBING)
    assert not bench.run(40, 55_100).on


def test_under_packets_it_absorbs_only_when_the_gateway_has_armed_it():
    bench = Bench().run(200)
    bench.order()
    bench.hertz(60_500)
    assert (bench.run(5).on, bench.reason) == (0, m.WAITING)
    for over_mhz in 0, m.NEVER:
        bench.tell(m.Arm(900, 300, over_mhz, 0, 900, 120))
        assert not bench.on
    bench.hertz(60_000)
    bench.run(120).tell(m.Arm(900, 300, 300, 0, 900, 120))
    bench.hertz(60_500)
    assert (bench.on, bench.reason) == (1, m.ABSORBING)


def test_the_occupant_wins_over_the_relay():
    bench = heating()
    bench.hertz(59_000)
    assert (bench.run(92, 48_000).on, bench.reason) == (1, m.OPTED_OUT)


def test_a_low_frequency_stops_requests_and_starts():
    bench = Bench().run(200)
    request = bench.request()
    bench.hertz(59_870)
    bench.order(m.GRANT, request, 600)
    assert (bench.on, bench.reason, bench.reports[-1].request) == (0, m.LOW_FREQUENCY, 0)


def test_a_dip_shorter_than_the_dwell_does_nothing():
    bench = heating(dwell_ms=3000)
    bench.hertz(59_000)
    bench.run(2).hertz(60_000)
    assert bench.run(10).on
    bench.hertz(59_000)
    assert bench.until(lambda: not bench.on) == 3


def test_after_the_longest_hold_it_runs_only_to_opt_out_while_the_frequency_stays_low():
    bench = heating()
    bench.hertz(59_000)
    assert 915 <= bench.until(lambda: bench.reason != m.SHED) <= 1020
    assert (bench.run(2000).on, bench.reason) == (0, m.LOW_FREQUENCY)
    assert bench.run(60, 48_000).on
    assert not bench.run(1, 49_700).on


def test_after_a_long_event_thermostats_come_back_over_four_times_its_length():
    waits = []
    for seed in range(20):
        bench = heating(seed, longest_hold_s=10, release_s=10)
        bench.hertz(59_000)
        bench.run(200).hertz(60_000)
        waits.append(bench.until(lambda bench=bench: bench.on))
    assert min(waits) < 200
    assert 600 < max(waits) <= 800


def test_an_unknown_frequency_sheds_nothing():
    bench = heating()
    bench.hertz(0)
    assert bench.run(10).on


def test_compressors_that_were_shed_together_do_not_restart_together():
    waits = []
    for seed in range(40):
        bench = heating(seed, min_off_s=300, boot_spread_s=0)
        bench.hertz(59_000)
        bench.run(5).hertz(60_000)
        waits.append(bench.until(lambda bench=bench: bench.on))
    assert min(waits) >= 294
    assert max(waits) - min(waits) > 100
