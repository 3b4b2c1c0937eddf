"""Rooms under a limit that opt-outs have already passed."""

import pytest

from support.reports import running
from wattgram_edge.programs.packets import PacketPolicy
from wattgram_edge.programs.site import Site
from wattgram_protocols.link import messages as m

ROOM = {"flags": m.ON | m.COOLS, "low_mc": 23_000, "set_mc": 24_000, "high_mc": 25_000}
AT_THE_BOUND = running(0, reason=m.OPTED_OUT, temperature_mc=25_000, **ROOM)


def is_recalled(site, now, temperature_mc):
    site.report(now, "room", running(temperature_mc=temperature_mc, **ROOM))
    return any(id == "room" and order.verdict == m.RECALL for id, order in site.tick(now))


@pytest.mark.parametrize("lost", [True, False])
def test_a_room_runs_clear_of_its_bound_only_where_the_limit_is_lost_anyway(lost):
    site = Site(PacketPolicy(), limit_kw=6)
    site.report(0, "room", AT_THE_BOUND)
    if lost:
        site.report(0, "other", AT_THE_BOUND)
    site.tick(0)
    site.report(1, "room", AT_THE_BOUND)
    site.report(1, "other", AT_THE_BOUND)
    assert is_recalled(site, 2, 24_700) != lost
    if lost:
        assert is_recalled(site, 3, 24_450)
