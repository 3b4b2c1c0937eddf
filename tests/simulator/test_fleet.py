import numpy as np
import pytest

from wattgram_edge.programs.schedule import Limit, Target
from wattgram_simulator.fleet import boards
from wattgram_simulator.fleet.appliances import Surroundings
from wattgram_simulator.fleet.run import Fleet
from wattgram_simulator.fleet.spec import FleetSpec
from wattgram_simulator.fleet.weather import synthetic_day

SURROUNDINGS = Surroundings(synthetic_day(cooling=True))


def test_skipping_unchanged_readings_changes_nothing(monkeypatch):
    spec = FleetSpec(kind="test", devices=20, homes={"share": 1})

    def power():
        fleet = Fleet(spec, SURROUNDINGS, 0, 0)
        return [fleet.step() for _ in range(1800)]

    skipping = power()
    monkeypatch.setattr(boards, "FLICKER_MC", 0)
    assert power() == skipping
    assert max(skipping) > 0


@pytest.mark.parametrize("loss", [0, 0.3])
def test_grants_never_take_a_site_past_its_limit(loss):
    heaters = {"litres_per_day": 0, "low_c": 40, "high_c": 65, "set_c": 60}
    spec = FleetSpec(kind="test", devices=60, heaters=heaters, link={"loss": loss})
    fleet = Fleet(spec, SURROUNDINGS, 0, 0)
    fleet.appliances.tanks.sensor_c[:] = np.linspace(45, 55, 60)
    schedule = fleet.connect().lead.schedule
    schedule.add("limit", Limit(50), 0, 1e6)
    # A limit alone starts no heater that its thermostat would leave off.
    schedule.add("target", Target(200), 0, 1e6)
    power_kw = [fleet.step() for _ in range(1800)]
    assert 45 < max(power_kw) <= 50
    assert np.mean(power_kw[300:]) > 43
