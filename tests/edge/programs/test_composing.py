"""What a coordinator's instructions do at its sites, and what "power" means on a metered one."""

import pytest

from support.brief import STIRRED, brief

HOUR_S = 3600
METERED = STIRRED | {"site.load_kw_per_device": 2}


def test_a_coordinator_sends_a_market_and_its_limit_bounds_it_without_ending_it():
    sim = brief(20, STIRRED | {"gateways": 2})
    sim.request(op="program", program="market", duration_s=HOUR_S)
    sim.request(op="prices", per_mwh=[-50, 400], step_s=1800, duration_s=HOUR_S)
    assert sim.run(240, 60)[-1] > 25
    before = sim.request(op="status", gateway=1)
    assert (before["method"], before["figures"]["wholesale_per_mwh"]) == ("market", -50)
    sim.request(op="limit", power_kw=15, duration_s=HOUR_S)
    assert 9 < sim.run(240, 60)[-1] <= 15
    after = sim.request(op="status", gateway=1)
    assert after["method"] == "market"
    assert after["figures"]["fixed_tariff_bills"] > before["figures"]["fixed_tariff_bills"] > 0


def test_a_coordinators_ramp_shifts_set_points():
    sim = brief(20, STIRRED | {"gateways": 2, "heaters.band_c": 2})
    sim.request(op="ramp", share=0.8, duration_s=2 * HOUR_S)
    sim.run(HOUR_S)
    shifts_mc = [board.report.shift_mc for site in sim._network.sites for board in site.roster]
    assert min(shifts_mc) > 0


@pytest.mark.parametrize("gateways", [1, 2])
def test_a_status_says_how_much_of_the_power_is_other_load(gateways):
    sim = brief(20, METERED | {"gateways": gateways})
    true_kw = sim.run(60, 10)[-1]
    status, devices_kw = sim.request(op="status"), sim._fleet.device_kw.sum()
    assert status["other_kw"] == pytest.approx(true_kw - devices_kw, abs=1)
    assert status["other_kw"] > 10
    assert status["power_kw"] == pytest.approx(true_kw if gateways == 1 else devices_kw, abs=1)


def test_a_group_of_metered_sites_follows_a_baseline_for_its_devices():
    sim = brief(40, METERED | {"gateways": 2})
    sim.request(op="baseline", profile_kw=[30], duration_s=HOUR_S)
    sim.request(op="services", ramp_kw=5, duration_s=HOUR_S)
    sim.run(600)
    assert sim._fleet.device_kw.sum() == pytest.approx(35, abs=7)
