"""What fuzzing has found, each as an ordinary test."""

import struct

import pytest

from fuzz.board_bench import board_bench
from fuzz.site_bench import SiteBench
from fuzz.state import snapshot
from support.reports import idle, running
from wattgram_edge.programs.catalogue import PROGRAMS
from wattgram_edge.programs.schedule import Target
from wattgram_protocols.link import messages as m
from wattgram_protocols.link import updates


def test_a_shed_ends_within_15_minutes_of_recovery_whatever_the_gateway_asked():
    with board_bench(room=False) as bench:
        bench.deliver(m.encode(m.Arm(900, 100, 100, 0, 60, release_s=0xFFFF)))
        bench.millihertz = 59_800
        bench.turn(20)
        assert bench.controller.reason == m.SHED
        bench.millihertz = 60_000
        bench.turn(20)
        bench.turn(112_000)
        assert bench.controller.reason == m.SHED
        bench.turn(788_000)
        assert bench.controller.reason == m.THERMOSTAT


@pytest.mark.parametrize("wait_s", [1800, 70_000])
def test_a_long_event_can_be_reported(wait_s):
    with board_bench(room=False) as bench:
        bench.deliver(m.encode(m.Arm(3600, 100, 100, 0, longest_hold_s=3600, release_s=10)))
        bench.millihertz = 59_800
        bench.turn(20)
        bench.turn(wait_s * 1000)
        bench.millihertz = 60_000
        bench.turn(20)
        bench.turn(10_000)
        bench.deliver(m.encode(m.Query(m.ABOUT_EVENT, 0)))
        (event,) = (each for each in map(m.decode, bench.heard) if isinstance(each, m.Event))
        assert event.held_s == pytest.approx(min(wait_s + 10, 0xFFFF), abs=1)
        assert (event.stride, event.trace[-2:]) == (128, (59_800).to_bytes(2))


@pytest.mark.parametrize(
    ("kind", "ticket", "shortest"),
    [(updates.OFFER, 8, 41), (updates.PIECE, 7, 8), (updates.ASK, 7, 5), (updates.KEEP, 7, 5)],
)
def test_an_update_message_that_is_cut_short_is_ignored(kind, ticket, shortest):
    with board_bench(room=False) as bench:
        offer = struct.pack(updates.OFFER_LAYOUT, 2, 600, bytes(32))
        bench.deliver(struct.pack(updates.HEAD_LAYOUT, updates.OFFER, 7) + offer)
        payload = struct.pack(updates.HEAD_LAYOUT, kind, ticket) + bytes(36)
        before = snapshot([bench.heard, bench.app.journal.entries])
        for size in range(1, shortest):
            bench.deliver(payload[:size])
        assert snapshot([bench.heard, bench.app.journal.entries]) == before
        bench.deliver(payload[:shortest])
        assert bench.heard[len(before[0])][0] == updates.PROGRESS


@pytest.mark.parametrize("rated_w", [2**31 - 1, -(2**31)])
def test_a_rating_too_large_for_a_threshold_leaves_the_others_theirs(rated_w):
    bench = SiteBench(list(PROGRAMS).index("thresholds"))
    bench.site.schedule.add("target", Target(8), 0, 2000)
    bench.wait(0)
    for id in "huge", "larger":
        bench.hear(id, idle(reason=m.THERMOSTAT, rated_w=rated_w, temperature_mc=51_000))
    bench.hear("sound", idle(reason=m.THERMOSTAT))
    dealt = {
        id: m.decode(m.encode(message)).rise
        for id, message in bench.site.tick(bench.now + 6)
        if isinstance(message, m.Threshold)
    }
    assert dealt == {"sound": 12_000}


@pytest.mark.parametrize("set_mc", [25_000, 57_500])
def test_a_discharging_battery_does_not_make_the_sites_leak_negative(set_mc):
    """A coordinator refuses a batch with such a leak, and so would lose the whole site."""
    bench = SiteBench(0)
    band = {"low_mc": 20_000, "set_mc": set_mc, "high_mc": 95_000}
    report = running(kind=m.BATTERY, power_w=-20_000, rated_w=-20_000, **band)
    for _ in range(5):
        bench.hear("battery", report)
        bench.wait(70)
    assert bench.site.battery(bench.now).leak_per_h > 0
