from random import Random

import pytest

from support import reports
from wattgram_edge.programs.packets import PacketPolicy
from wattgram_edge.programs.reference import Reference
from wattgram_edge.programs.schedule import Profile, Ramp, Regulation, Schedule, Target
from wattgram_edge.programs.site import Site
from wattgram_protocols.link import messages


def follow(*instructions):
    schedule = Schedule()
    schedule.add("baseline", Profile((100, 200), 300), 0, 9000)
    for number, instruction in enumerate(instructions):
        schedule.add(str(number), instruction, 0, 1000)
    schedule.set_signal(400, 0.5)
    reference = Reference(schedule, None)
    reference.update(400)
    return reference


def test_a_ramp_and_a_regulation_add_up_on_the_aggregators_baseline():
    assert follow().reference_kw == 200
    assert follow(Ramp(share=-0.3), Regulation(capacity_kw=20)).reference_kw == 130


def test_the_newer_of_a_target_and_a_ramp_wins():
    assert follow(Ramp(10), Target(50)).reference_kw == 50
    assert follow(Target(50), Ramp(10)).reference_kw == 210


def test_recovery_is_gentle_and_ends():
    reference = follow(Ramp(-60))
    reference.surplus_kwh = -500
    reference.update(1001)
    assert (reference.program, reference.reference_kw) == ("recovery", pytest.approx(208))
    reference.surplus_kwh = 0
    reference.update(8000)
    reference.update(11_601)
    assert reference.program == "thermostat"


@pytest.mark.parametrize("limit_kw, shares", [(None, [0, 0.25, 0.75, 0]), (900, [0, 0, 0, 0])])
def test_after_a_ramp_boards_return_to_their_thermostats_in_turn(limit_kw, shares):
    site = Site(PacketPolicy(heartbeat_s=600), limit_kw, Random(0))
    site.schedule.add("ramp", Ramp(1), 0, 100)
    returned = []
    for now in 0, 100, 1000, 2800, 3800:
        for _ in range(2):
            orders = [site.report(now, board, reports.idle())[0] for board in range(100)]
            site.tick(now)
        returned.append(sum(order.program == messages.USE_THERMOSTAT for order in orders) / 100)
    assert returned[1:] == pytest.approx(shares, abs=0.03)
    # At the end they ask again, as thermostats under the usual ceiling.
    assert site.levers.recovery.active and site.levers.guard.as_thermostats


def test_the_ramp_limit_spreads_the_grants_after_a_long_denial():
    site = Site(PacketPolicy(hold_s=300, heartbeat_s=600, ramp_kw_per_min=24), 1000, Random(0))
    site.schedule.add("all", Target(1000), 0, 1000)
    site.tick(0)
    granted = set()
    for board in range(100):
        site.report(0, board, reports.asking())
    for tick in range(1, 241):
        for board, order in site.tick(tick / 4):
            if order.verdict == messages.GRANT:
                granted.add(board)
                site.report(tick / 4, board, reports.running())
    assert 5 <= len(granted) <= 7
