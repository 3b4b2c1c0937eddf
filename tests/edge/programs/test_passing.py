"""A coordinator's prices, weather and program reach its members, over the real codec."""

from dataclasses import replace
from random import Random

import pytest

from wattgram_edge.programs.group import Group
from wattgram_edge.programs.instructions import KINDS, Method, Prices, Services, Weather
from wattgram_edge.programs.packets import PacketPolicy
from wattgram_edge.programs.site import Site
from wattgram_edge.programs.subgroup import Subgroup
from wattgram_protocols.mqtt import group_codec as codec
from wattgram_protocols.mqtt.group import MAX_PASSED, Passed, Share
from wattgram_protocols.mqtt.operations import OPERATIONS
from wattgram_protocols.mqtt.requests import InstructionRequest

PRICES = Prices((40.0, 900.0), 1800.0)


def new_site():
    return Site(PacketPolicy(), None, Random(0))


def over_the_wire(share):
    return codec.decode_share(codec.encode_share(share))


def exchange(group, site, from_s, until_s):
    """Return the shares that were sent."""
    sent = []
    for now in range(from_s, until_s):
        site.tick(now)
        if batch := site.batch(now):
            group.batch(now, "site", codec.decode_batch(codec.encode_batch(batch)))
        for _, share in group.tick(now):
            site.share(now, over_the_wire(share))
            sent.append(share)
    return sent


def held(site):
    return [(each.instruction, each.start_s, each.end_s) for each in site.schedule.entries]


def test_every_instruction_that_can_be_asked_for_has_a_kind():
    asked = {op for op, each in OPERATIONS.items() if issubclass(each.request, InstructionRequest)}
    assert asked == set(KINDS)


def test_they_arrive_in_order_with_their_times_and_are_sent_once():
    group, site = Group(), new_site()
    given = [(PRICES, 100, 4000), (Weather((30.0,)), -50, 900), (Method("market"), 0, 4000)]
    for number, entry in enumerate(given):
        group.schedule.add(str(number), *entry)
    exchange(group, site, 0, 30)
    assert held(site) == given
    assert site.status(30).method == "market"
    assert exchange(group, site, 30, 90) == []
    group.schedule.cancel("2")
    exchange(group, site, 90, 100)
    assert held(site) == given[:2]
    assert site.status(100).method == "packets"


def test_they_arrive_while_services_are_sold():
    group, site = Group(), new_site()
    group.schedule.add("s", Services(ramp_kw=-1), 0, 4000)
    exchange(group, site, 0, 60)
    group.schedule.add("p", PRICES, 0, 4000)
    exchange(group, site, 60, 80)
    assert site.schedule.newest(80, Prices) == PRICES


@pytest.mark.parametrize("loses_them", ["restart", "cancel"])
def test_a_site_that_has_lost_them_gets_them_again(loses_them):
    group, site = Group(), new_site()
    group.schedule.add("p", PRICES, 0, 4000)
    exchange(group, site, 0, 10)
    if loses_them == "restart":
        site = Site(PacketPolicy(), None, Random(1))
    site.schedule.cancel()
    exchange(group, site, 10, 30)
    assert held(site) == [(PRICES, 0, 4000)]


def test_a_sites_own_prices_win():
    group, site = Group(), new_site()
    site.schedule.add("own", Prices((7.0,)), 0, 100)
    group.schedule.add("p", PRICES, 0, 4000)
    exchange(group, site, 0, 10)
    assert [site.schedule.newest(now, Prices) for now in (10, 200)] == [Prices((7.0,)), PRICES]


def test_of_too_many_the_first_to_start_are_passed():
    group, site = Group(), new_site()
    for hour in reversed(range(MAX_PASSED + 5)):
        group.schedule.add(str(hour), PRICES, 3600 * hour, 3600 * (hour + 1))
    exchange(group, site, 0, 300)
    assert sorted(start_s for _, start_s, _ in held(site)) == [3600 * n for n in range(MAX_PASSED)]


def test_they_pass_through_a_coordinator_in_between():
    top, middle, site = Group(), Group(), new_site()
    above = Subgroup(middle, Random(0))
    top.schedule.add("p", PRICES, 0, 4000)
    for now in range(20):
        exchange(middle, site, now, now + 1)
        if batch := above.batch(now):
            top.batch(now, "middle", batch)
        for _, share in top.tick(now):
            for _, onward in above.share(now, over_the_wire(share)):
                site.share(now, over_the_wire(onward))
    assert held(site) == [(PRICES, 0, 4000)]


@pytest.mark.parametrize(
    "request_", [{"op": "prices", "per_mwh": []}, {"op": "target", "power_kw": 1.0}, {"op": "new"}]
)
def test_one_that_is_unsound_is_not_followed_or_asked_for_again(request_):
    site = new_site()
    site.share(0, Share(site.batch(0).number, 0, keep=(5,), passed=Passed(5, request_, 0, 60)))
    assert held(site) == []
    assert site.batch(10).holds == (5,)


def test_a_released_gateway_is_left_alone_and_counted():
    group = Group()
    group.batch(0, "old", replace(new_site().batch(0), holds=None))
    assert (group.tick(0), group.problems(1)) == ([], [])
    group.schedule.add("p", PRICES, 0, 4000)
    assert group.tick(1) == []
    assert "too old to take prices" in group.problems(1)[0]
