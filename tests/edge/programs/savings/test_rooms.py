"""What the program `savings` does with a room."""

from datetime import UTC
from random import Random

import pytest

from support.reports import asking, idle
from wattgram_edge.programs.catalogue import ProgramConfig
from wattgram_edge.programs.instructions import Shed
from wattgram_edge.programs.packets import PacketPolicy
from wattgram_edge.programs.savings.tariff import Tariff
from wattgram_edge.programs.site import Site
from wattgram_protocols.link import messages as m

HOUR_S = 3600
PEAK = {"per_kwh": 0.3, "from": "17:00", "to": "21:00"}


def room(temperature_c, shift_mc=0, reach_mc=1500):
    """A heated room with a band of 1 °C about 20."""
    band = {"low_mc": 19_500, "set_mc": 20_000, "high_mc": 20_500}
    fields = {"temperature_mc": round(1000 * temperature_c), "shift_mc": shift_mc}
    fields |= {"less_mc": reach_mc, "more_mc": reach_mc}
    return fields | {name: mc + shift_mc for name, mc in band.items()}


def home(hour, limit_kw=None):
    site = Site(
        PacketPolicy(heartbeat_s=600), limit_kw, Random(0), None, ProgramConfig(name="savings")
    )
    site.levers.tariff = Tariff(per_kwh=0.1, periods=[PEAK])
    site.set_clock(0, hour * HOUR_S, UTC)
    return site


def order(site, report, now=0):
    site.report(now, "room", report)
    site.tick(now)
    site.tick(now + 0.25)
    return site.report(now + 1, "room", report)[0]


def indexes(site, report, times_s=(0, 1800)):
    return [order(site, report, now).index for now in times_s]


@pytest.mark.parametrize(
    ("hour", "expected"), [(10, [0, 0, 0]), (15.25, [0, -250, -500]), (19.5, [400, 500, 500])]
)
def test_the_band_rises_slowly_before_a_peak_and_falls_half_way_to_the_bound_in_it(hour, expected):
    times_s = (0, 1800, 3600)
    assert indexes(home(hour), idle(**room(20.5)), times_s) == pytest.approx(expected, abs=1)


def test_the_band_never_runs_so_far_ahead_of_the_air_that_the_board_opts_out():
    assert indexes(home(16), idle(**room(19.6))) == [0, 0]
    assert indexes(home(16), idle(**room(19.9))) == [0, -100]


def test_after_a_peak_the_band_comes_back_slowly_also_under_a_gateway_that_has_just_started():
    assert indexes(home(21.1), idle(**room(20.5, shift_mc=-750))) == [500, 250]


def test_nothing_is_stored_during_a_peak_event_or_at_a_limit():
    site = home(16)
    site.schedule.add("event", Shed(1.0), 0, HOUR_S)
    assert indexes(site, idle(**room(20.5))) == [500, 500]
    assert indexes(home(16, limit_kw=1), idle(**room(20.5))) == [0, 0]


@pytest.mark.parametrize(
    ("hour", "reach_mc", "starts"),
    [(16.75, 0, True), (15, 0, False), (19, 0, False), (16.75, 1500, False)],
)
def test_only_a_room_whose_band_cannot_move_starts_early_and_only_near_a_peak(
    hour, reach_mc, starts
):
    told = order(home(hour), asking(**room(19.6, reach_mc=reach_mc)))
    assert (told.verdict == m.GRANT) == starts


def test_spare_solar_does_not_start_a_room_that_is_not_calling():
    site = home(11)
    site.roster.other_w = -8000
    assert order(site, asking(**room(19.6, reach_mc=0))).verdict == m.NO_VERDICT
