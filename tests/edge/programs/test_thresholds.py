from random import Random

import pytest

from support import reports
from wattgram_edge.programs.catalogue import ProgramConfig
from wattgram_edge.programs.packets import PacketPolicy
from wattgram_edge.programs.schedule import Target
from wattgram_edge.programs.site import Site
from wattgram_protocols.link import messages


def switched(before_kw, after_kw):
    """How many boards are signalled when the target moves. Five of ten loads of 4 kW are on."""
    site = Site(PacketPolicy(), None, Random(0), program=ProgramConfig(name="thresholds"))
    for board in range(10):
        report = reports.running(packet=0) if board % 2 else reports.idle()
        site.report(0, board, report._replace(reason=messages.THERMOSTAT))
    site.schedule.add("before", Target(before_kw), 0, 100)
    site.schedule.add("after", Target(after_kw), 1, 100)
    sent = site.tick(0) + site.tick(1)
    return sum(isinstance(message, messages.Signal) for _, message in sent)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_margin_against_chatter_does_not_hold_back_a_moving_reference(sign):
    assert switched(20, 20 + sign * 1.9) == 0
    assert switched(20, 20 + sign * 2.1) == 1
    assert switched(20 + sign * 2.7, 20 + sign * 2.6) == 0
