import numpy as np
import pytest

from support.simulate import simulate
from wattgram_edge.programs.schedule import Target
from wattgram_simulator.fleet.appliances import Surroundings
from wattgram_simulator.fleet.run import Fleet
from wattgram_simulator.fleet.snapshot import Snapshot
from wattgram_simulator.fleet.spec import FleetSpec
from wattgram_simulator.fleet.weather import synthetic_day


def test_a_restored_fleet_has_the_future_of_the_original():
    fleet = Fleet(FleetSpec(kind="", devices=30), Surroundings(synthetic_day(True)), 1, 120)
    fleet.connect().sites[0].schedule.add("t", Target(40), -120, 900)
    fleet.run_until(0)
    saved = Snapshot(fleet)
    first, *others = (
        [each.step() for _ in range(300)] for each in (fleet, saved.restore(), saved.restore())
    )
    assert max(first) > 30
    assert others == [first, first]


@pytest.mark.parametrize("target_kw", [40, 41.5, 43])
def test_a_large_site_meets_a_target_that_lies_between_whole_loads(target_kw):
    fleet = Fleet(FleetSpec(kind="", devices=100), Surroundings(synthetic_day(True)), 1, 600)
    fleet.connect().sites[0].schedule.add("t", Target(target_kw), -600, 900)
    fleet.run_until(0)
    means_kw = np.reshape([fleet.step() for _ in range(450)], (3, -1)).mean(axis=1)
    assert means_kw == pytest.approx(target_kw, abs=0.5)


@pytest.mark.slow
def test_an_offer_each_way_is_delivered_and_a_larger_one_is_not(tmp_path):
    summary, series = simulate(tmp_path, "offers", runs=2, minutes=[15], halvings=1, watched_h=26)
    runs = np.genfromtxt(tmp_path / "runs.csv", delimiter=",", names=True)
    changes_kw = (series["power_kw"] - series["baseline_kw"]).reshape(2, 3)[:, 1:]
    assert changes_kw / runs["change_kw"][:, None] == pytest.approx(1, abs=0.05)
    assert summary["delivered"] == 2
    assert 0.4 < summary["mean_share_of_most"] < 1


@pytest.mark.slow
def test_short_offers_are_delivered_after_a_hot_day_of_watching(tmp_path, data):
    options = "--weather", data / "weather/phoenix-tmy3.csv", "--seed", 2
    summary, _ = simulate(tmp_path, "offers", *options, runs=2, minutes=[30], halvings=0)
    runs = np.genfromtxt(tmp_path / "runs.csv", delimiter=",", names=True)
    assert summary["delivered"] == 2
    assert np.all(runs["change_kw"] / runs["baseline_kw"] * [1, -1] > 0.1)
