"""The one exception to an opt-out: a tank's wait for its turn, after a loss of power."""

import pytest

from support.bench import Bench
from wattgram_edge.devices import settings
from wattgram_firmware.control.config import HEAT, Config, thermostat
from wattgram_protocols.link import messages as m


def seconds_held(bench):
    """Under a gateway that grants nothing."""
    return bench.until(lambda: bench.order() or bench.on)


@pytest.mark.parametrize("min_off_s", [10, 60, 900])
def test_a_cold_tank_waits_for_half_an_hour_at_most(min_off_s):
    config = Config()
    config.min_off_s = min_off_s
    bench = Bench(config, 40_000)
    assert 1738 - 1.5 * min_off_s <= seconds_held(bench) <= 1800
    assert bench.reason == m.OPTED_OUT


def test_a_turn_ends_when_the_tank_has_recovered_and_the_wait_does_not_come_back():
    bench = Bench(temperature_mc=40_000)
    bench.grant(900)
    assert bench.run(100, 49_500).on
    assert not bench.run(1, 49_700).on
    assert (bench.run(60, 40_000).on, bench.reason) == (1, m.OPTED_OUT)


def test_a_tank_that_started_before_its_gateway_can_be_recalled():
    bench = Bench(temperature_mc=40_000).run(300)
    assert bench.reason == m.OPTED_OUT
    bench.order(packet_s=900)
    bench.order(m.RECALL, bench.controller.automaton.packet)
    assert (bench.on, bench.reason) == (0, m.WAITING)


def test_a_gateway_that_falls_silent_ends_the_wait():
    bench = Bench(temperature_mc=40_000).run(59)
    bench.order(lease_s=200)
    assert bench.until(lambda: bench.on) == 200


def test_frost_and_a_boost_do_not_wait():
    assert seconds_held(Bench(temperature_mc=5000)) <= 183
    bench = Bench(temperature_mc=40_000)
    bench.controller.wish(bench.now, boost_s=600)
    assert seconds_held(bench) <= 183


def test_only_a_tank_waits():
    assert seconds_held(Bench(thermostat(HEAT), 15_000)) <= 423
    assert seconds_held(Bench(settings.store(3, 10, 0.2, 0.9), 10_000)) <= 183
