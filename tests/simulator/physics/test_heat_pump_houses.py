import numpy as np
import pytest
from pydantic import ValidationError

from wattgram_simulator.fleet.appliances import Surroundings
from wattgram_simulator.fleet.run import Fleet
from wattgram_simulator.fleet.spec import FleetSpec, HomeGroup
from wattgram_simulator.fleet.weather import Weather
from wattgram_simulator.physics.houses import HeatPumpHouses, HouseSpec

MEAN = {"floor_spread": 0, "thermal_spread": 0, "oversize_spread": 0}


@pytest.mark.parametrize(
    ("outdoor_c", "heat_kw", "cop"), [(8.33, 10.54, 3.5), (-5, 6.36, 2.58), (-8.33, 5.53, 2.33)]
)
def test_capacity_and_cop_follow_the_curves(outdoor_c, heat_kw, cop):
    house = HeatPumpHouses(HouseSpec(mode="heat", **MEAN), np.zeros(1), np.random.default_rng(0))
    heat_w, drawn_w = house.compressor_w(outdoor_c)
    assert (heat_w[0] / 1000, heat_w[0] / drawn_w[0]) == pytest.approx((heat_kw, cop), rel=0.005)


def test_in_a_fleet_the_backup_makes_up_what_the_compressor_lacks():
    homes = {"share": 1, "kind": "heat-pump", "house": MEAN}
    spec = FleetSpec(kind="peak", devices=2, heaters={"share": 0}, homes=homes)
    still = Weather(np.array([0.0, 86400]), np.full(2, -20.0), np.zeros(2), "steady")
    fleet = Fleet(spec, Surroundings(still), 1, 6 * 3600)
    fleet.run_until(12 * 3600, 60_000)
    heat_w, drawn_w = fleet.appliances.houses.compressor_w(-20)
    lack_w = 180 * (1.36 * 39.5 - 4) - heat_w
    wear = fleet.wear()
    assert wear.room_backup_kwh == pytest.approx(12 * lack_w.sum() / 1000, rel=0.03)
    assert wear.energy_kwh - wear.room_backup_kwh == pytest.approx(12 * drawn_w.sum() / 1000, 0.05)


def test_a_heat_pump_that_cools_is_refused():
    with pytest.raises(ValidationError, match="house.mode"):
        HomeGroup.model_validate({"kind": "heat-pump", "house": {"mode": "cool"}})
