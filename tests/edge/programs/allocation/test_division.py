"""An office of 54 kW, beside homes whose new gateway forecasts far more than they draw."""

from dataclasses import replace

import pytest

from wattgram_edge.programs.forecast.series import flat
from wattgram_edge.programs.group import Group
from wattgram_edge.programs.schedule import Profile, Services
from wattgram_protocols.mqtt.battery import Battery
from wattgram_protocols.mqtt.group import Batch


def batch(kw, down_kw, up_kw, forecast_kw=None, ahead_kw=()):
    bounds = {"up_kw": up_kw, "down_kw": down_kw, "lowest_kwh": -500, "highest_kwh": 500}
    battery = Battery(baseline_kw=kw, energy_kwh=0, leak_per_h=0, ahead_kw=ahead_kw, **bounds)
    fields = 1, 0, 1, kw, 0.0, 0.0, 0.0, 0.0, (), ()
    forecast = forecast_kw and flat(Batch(*fields)).model_copy(
        update=dict.fromkeys(("spread_kw", "shared_kw", "opted_out_kw", "rooms_kw"), (0, 0))
        | {"demand_kw": forecast_kw}
    )
    return Batch(*fields, battery=battery, forecast=forecast, services=("ramp",))


OFFICE = batch(54, 20, 10, (54, 54))
HOMES = batch(100, 100, 390, (220, 220))


def selling(declared_kw=None, ramp_kw=0.0):
    group = Group()
    if declared_kw is not None:
        group.schedule.add("b", Profile((declared_kw,), 7200), 0, 7200)
    group.schedule.add("s", Services(ramp_kw), 0, 7200)
    return group


def given(group, from_s=0, to_s=15, **batches):
    """Each gateway's last assignment."""
    last = {}
    for now in range(from_s, to_s):
        for name, each in batches.items():
            group.batch(now, name, each)
        last |= {name: share.assignment for name, share in group.tick(now) if share.assignment}
    return last


@pytest.mark.parametrize(
    ("declared_kw", "office_kw", "homes_kw"),
    [
        (None, 54, 220),  # In proportion to present demand, the office would have 96 kW.
        (154, 54, 100),
        (200, 54, 146),
        (314, 55, 259),
        (124, 49, 75),
    ],
)
def test_only_the_difference_from_the_sites_own_figures_is_spread(declared_kw, office_kw, homes_kw):
    group = selling(declared_kw)
    parts = given(group, office=OFFICE, homes=HOMES)
    assert [part.baseline_kw[0] for part in parts.values()] == [office_kw, homes_kw]
    assert group.problems(15) == []


@pytest.mark.parametrize(
    ("declared_kw", "office_kw", "reference_kw", "problem"),
    [(1000, 64, 674, "326.0 kW above the most"), (0, 34, 34, "34.0 kW below the least")],
)
def test_no_site_is_asked_past_its_room(declared_kw, office_kw, reference_kw, problem):
    group = selling(declared_kw)
    assert given(group, office=OFFICE, homes=HOMES)["office"].baseline_kw == (office_kw,)
    assert group.status(15).reference_kw == pytest.approx(reference_kw)
    assert problem in group.problems(15)[0]


def test_the_homes_evening_is_not_laid_on_an_office_that_closes():
    office = batch(54, 20, 10, (54, 20), ahead_kw=(0, 0, -34))
    homes = batch(100, 100, 390, (100, 300), ahead_kw=(0, 0, 200))
    parts = given(selling(), office=office, homes=homes)
    assert parts["office"].baseline_kw[:2] == pytest.approx((54, 20), abs=0.2)
    assert parts["homes"].baseline_kw[:2] == pytest.approx((100, 300), abs=0.2)


def test_room_that_the_baseline_has_used_is_not_sold_as_a_ramp():
    part = given(selling(60, ramp_kw=10), office=OFFICE)["office"]
    assert (part.baseline_kw[0], part.ramp_kw) == pytest.approx((60, 4))


def test_after_a_restart_the_parts_are_mended_as_soon_as_the_forecasts_are_in():
    before, after = selling(), selling()
    given(before, office=OFFICE, homes=HOMES)
    after.baselines.restore(20, before.baselines.saved())
    early = given(after, 20, 45, office=batch(54, 20, 10), homes=batch(100, 100, 390))
    assert early["office"].baseline_kw[0] == 57
    assert given(after, 45, 70, office=OFFICE, homes=HOMES)["office"].baseline_kw[0] == 54


def test_a_coordinator_above_counts_on_no_response_from_a_groups_office():
    district, town = Group(), Group()
    district.batch(0, "office", OFFICE)
    district.batch(0, "homes", replace(batch(8, 8, 30), services=("ramp", "response")))
    both = replace(OFFICE, battery=district.battery(0), forecast=None, services=district.services())
    town.schedule.add("s", Services(response_kw=20), 0, 7200)
    assert given(town, district=both)["district"].response_kw == pytest.approx(8)
    assert town.status(15).shortfall_kw["response"] == 12
