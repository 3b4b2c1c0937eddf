"""An installer's test packet, between a site and the real controller."""

from random import Random

import pytest

from wattgram_edge.programs.catalogue import PROGRAMS, ProgramConfig
from wattgram_edge.programs.packets import PacketPolicy
from wattgram_edge.programs.site import Site
from wattgram_firmware.control.config import Config
from wattgram_firmware.control.controller import Controller
from wattgram_protocols.link import messages


def seconds_on(site, asking_s, lose_a_grant=False):
    """For ten minutes, with a tank that is nearly full."""
    controller = Controller(Config(), 0, Random(1).getrandbits)
    controller.linked, on = True, []
    for now in range(600):
        if now < asking_s:
            site.commissioning.keep(now, "tank", begin=not now)
        controller.sense(now * 1000, Config.high_mc - 300)
        orders = [order for _, order in site.tick(now)]
        if report := controller.step(now * 1000):
            orders += site.report(now, "tank", report)
        for order in orders:
            if lose_a_grant and order.verdict == messages.GRANT:
                site.connect("tank")
                lose_a_grant = False
            else:
                controller.receive(now * 1000, order)
        on += [now] * bool(controller.output.state)
    return on


@pytest.mark.parametrize("program", PROGRAMS)
@pytest.mark.parametrize("limit_kw", [None, 9])
def test_it_is_up_to_a_minute_after_the_boards_rest_under_any_program(program, limit_kw):
    site = Site(PacketPolicy(), limit_kw, Random(1), program=ProgramConfig(name=program))
    on = seconds_on(site, asking_s=200)
    assert Config.min_off_s <= on[0] <= Config.min_off_s + Config.boot_spread_s + 5
    # A program may recall it, as it may any packet.
    assert on[0] + Config.min_on_s - 1 in on and on[0] + 61 not in on
    assert not site.levers.guard.under_test


def test_a_lost_grant_is_given_again():
    assert len(seconds_on(Site(PacketPolicy()), 300, lose_a_grant=True)) in (59, 60)


@pytest.mark.parametrize(("limit_kw", "asking_s"), [(2, 500), (None, 10)], ids=["no room", "left"])
def test_nothing_starts_past_the_limit_or_once_the_installer_has_gone(limit_kw, asking_s):
    site = Site(PacketPolicy(), limit_kw)
    assert seconds_on(site, asking_s) == []
    assert not site.levers.guard.under_test
