from random import Random

import pytest

from wattgram_edge.programs.branches import Branch, Branches, paths
from wattgram_edge.programs.group import Group
from wattgram_edge.programs.members import Members
from wattgram_edge.programs.schedule import Target
from wattgram_edge.programs.subgroup import Subgroup
from wattgram_protocols.mqtt.group import Assignment, Batch

STREET = (
    Branch(name="lateral", limit_kw=16, gateways=("d",)),
    Branch(name="first", limit_kw=10, gateways=("a", "b"), within="lateral"),
    Branch(name="second", limit_kw=10, gateways=("c",), within="lateral"),
)


def site(asks=(), runs=(), number=1, **fields):
    fields = {"power_kw": sum(kw for kw, _ in runs), "granting_kw": 0, "recalling_kw": 0} | fields
    sizes = {"answered": 0, "devices": 2, "stored_kwh": 1, "capacity_kwh": 2}
    return Batch(number, requests=tuple(asks), recallable=tuple(runs), **sizes, **fields)


def street(**batches):
    group = Group(branches=STREET)
    for gateway, batch in batches.items():
        group.batch(0, gateway, batch)
    return group


def moves(group, now=0):
    shares = {name: share.grant_kw - share.recall_kw for name, share in group.tick(now)}
    return {name: kw for name, kw in shares.items() if kw}


def test_a_start_needs_room_on_every_branch_above_it():
    group = street(
        a=site([(7, 90)]), b=site([(7, 80)]), c=site([(7, 70)]), d=site([(7, 60)]), e=site([(7, 0)])
    )
    assert moves(group) == {"a": 7, "c": 7, "e": 7}
    assert moves(group, 0.25) == {}


def test_a_target_is_met_elsewhere_when_a_branch_is_full():
    group = street(a=site([(7, 90)]), b=site([(7, 80)]), e=site([(7, 20), (7, 10)]))
    group.schedule.add("t", Target(14), 0, 100)
    assert moves(group) == {"a": 7, "e": 7}


def test_metered_load_takes_room_and_solar_gives_it():
    assert moves(street(a=site([(7, 90)]), b=site(other_kw=4))) == {}
    assert moves(street(a=site([(12, 90)]), b=site(other_kw=-3))) == {"a": 12}


def test_an_overload_recalls_the_least_urgent_packet_on_that_branch_once():
    group = street(a=site(runs=[(7, 40)]), b=site(runs=[(4, 60)]), c=site(runs=[(7, 5)]))
    assert moves(group) == {"a": -7}
    assert moves(group, 0.25) == {}
    assert group.problems(0)[0] == "branches over their limits: lateral by 2.0 kW, first by 1.0 kW"


def test_a_vehicle_gives_way_to_a_room_which_starts_once_the_recall_is_confirmed():
    assert moves(street(a=site(runs=[(7, 70)]), b=site([(4, 90)]))) == {}
    group = street(a=site(runs=[(7, 20)]), b=site([(4, 90)]))
    assert moves(group) == {"a": -7}
    assert moves(group, 1) == {}
    group.batch(4, "a", site(number=2))
    assert moves(group, 4) == {"b": 4}


def test_small_loads_do_not_starve_a_more_urgent_large_one():
    assert moves(street(a=site([(7, 90)], other_kw=4), b=site([(2, 10)]))) == {}
    assert moves(street(a=site([(11, 90)]), b=site([(2, 10)]))) == {"b": 2}


def test_a_silent_gateway_keeps_its_room_for_an_hour():
    group = street(a=site(runs=[(7, 50)]))
    moves(group)
    for now, expected in (60, {}), (3700, {"b": 7}):
        group.batch(now, "b", site([(7, 50)], number=now))
        assert moves(group, now) == expected
    assert group.problems(3700)[0].endswith("may be passed: d, a, c")


def test_a_larger_group_is_offered_only_what_fits():
    above = Subgroup(street(a=site([(7, 90)]), b=site([(7, 80)])), Random(0))
    assert above.batch(0).requests == ((7, 90),)


def test_sites_that_follow_assignments_divide_their_branches():
    members = Members()
    for gateway in "abce":
        members.hear(0, gateway, site(other_kw=1))
    given = {name: Assignment((kw,)) for name, kw in {"a": 6, "b": 2, "c": 2, "e": 9}.items()}
    bounded = Branches(STREET, members).bound(0, given)
    assert [each.limit_kw for each in bounded.values()] == [6, 2, 2.6, None]


@pytest.mark.parametrize(
    ("more", "said"),
    [
        ({"name": "first"}, "two branches are named 'first'"),
        ({"within": "trunk"}, "'trunk', which is no branch"),
        ({"within": "new"}, "within itself"),
        ({"gateways": ["a"]}, "'a' is in both 'first' and 'new'"),
        ({}, "'new' has no gateways"),
    ],
)
def test_branches_must_form_a_tree(more, said):
    with pytest.raises(ValueError, match=said):
        paths([*STREET, Branch(**{"name": "new", "limit_kw": 1} | more)])
