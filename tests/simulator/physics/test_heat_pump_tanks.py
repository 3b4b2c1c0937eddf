"""`HeatPumpTanks` against OCHRE and HPWHsim, and its answers to commands."""

import numpy as np
import pytest

from wattgram_firmware.control.heat_pump_tank import GRID_EMERGENCY, LOAD_UP, SHED
from wattgram_simulator.physics.heat_pump_tanks import HeatPumpTanks
from wattgram_simulator.physics.tanks import J_PER_KWH, WATER_J_PER_L_K, TankSpec

ALIKE = {"nodes": 12, "power_spread": 0, "volume_spread": 0, "loss_spread": 0}
L_PER_GALLON = 3.78541


def heater(set_c=52.0, **tank):
    spec = TankSpec(**ALIKE, **tank)
    return HeatPumpTanks(spec, np.array([set_c]), np.random.default_rng(0), set_c)


def run(tank, minutes, flow_l_min=0.0):
    """Each minute's watts."""
    return np.array([tank.step(60, np.ones(1), np.array([flow_l_min]))[0] for _ in range(minutes)])


@pytest.mark.parametrize(("loss_w_per_k", "most"), [(1.90, 0.1), (2.17, 0.105)])
def test_against_ochre_on_the_second_medium_day(data, loss_w_per_k, most):
    """OCHRE 0.9.2 takes 1.780 kWh to deliver 6.327 kWh. That run's standing loss is not recorded.

    OCHRE gives a heat-pump heater of this size 1.90 W/K, and the heater of its examples 2.17.
    """
    flows = np.loadtxt(data / "draws/doe-uef-medium.csv", delimiter=",", skiprows=1, usecols=1)
    around = {"room_c": 19.7, "inlet_c": 14.4, "delivery_c": 40.6}
    tank = heater(51.7, volume_l=189, loss_w_per_k=loss_w_per_k, **around)
    for _ in range(2):
        before_kwh = tank.delivered_kwh[0]
        used_kwh = sum(run(tank, 1, flow)[0] for flow in flows[:1440]) / 60_000
    delivered_kwh = tank.delivered_kwh[0] - before_kwh
    more = used_kwh / delivered_kwh / (1.780 / 6.327) - 1
    print(f"{loss_w_per_k} W/K: {100 * more:.2f} % more")
    assert abs(more) < most


@pytest.mark.parametrize("case", ["30", "50", "70", "95", "Dr_LO", "Dr_TOO"])
def test_within_a_tenth_of_hpwhsim(data, case):
    path = data / f"hpwhsim/test/ref/test{case}_Preset_Rheem2020Prem50.csv"
    rows = np.nan_to_num(np.genfromtxt(path, delimiter=",", skip_header=1))
    inlet_c, flows = rows[:, 3].max(), rows[:, 4] * L_PER_GALLON
    tank = heater(53, volume_l=170.7, loss_w_per_k=2.375, room_c=rows[0, 1], inlet_c=inlet_c)
    used_kwh = 0.0
    for air_c, flow, order in zip(rows[:, 1], flows, rows[:, 5].astype(int), strict=True):
        # HPWHsim's bits lock out the compressor, lock out the elements, and top the tank up.
        tank.air_c, tank.may_compress[0], tank.may_resist[0] = air_c, not order & 1, not order & 2
        if order & 4:
            tank.tell(0, LOAD_UP, 60)
        used_kwh += run(tank, 1, flow)[0] / 60_000
    their_kwh = rows[:, 6:12:2].sum() / 1000
    their_heat_kwh = flows @ (rows[:, -1] - inlet_c) * WATER_J_PER_L_K / J_PER_KWH
    ours, theirs = used_kwh / tank.delivered_kwh[0], their_kwh / their_heat_kwh
    print(f"{case}: {ours / theirs - 1:+.1%}, {used_kwh:.2f} kWh against {their_kwh:.2f}")
    assert ours == pytest.approx(theirs, rel=0.1)


def test_energy_is_conserved_by_the_elements_in_air_too_cold_for_the_compressor():
    tank = heater(room_c=0)
    used_kwh = (run(tank, 25, 8).sum() + run(tank, 200).sum()) / 60_000
    stored_kwh = (tank.mean_c[0] - 52) * 250 * WATER_J_PER_L_K / J_PER_KWH
    assert used_kwh == pytest.approx(tank.element_kwh[0]) and used_kwh > 3
    assert used_kwh == pytest.approx(stored_kwh + tank.delivered_kwh[0] + tank.lost_kwh[0])


def test_a_shed_holds_the_compressor_only_for_its_duration():
    tank = heater()
    tank.tell(0, SHED, 1800)
    assert not run(tank, 8, 8).any() and not run(tank, 22).any()
    assert tank.state[0] == 4
    assert 250 < run(tank, 2)[-1] < 500 and tank.state[0] == 1


def test_a_shed_gives_way_before_the_top_is_cold_and_to_the_override():
    drained, overridden = heater(), heater()
    overridden.overridden[0] = True
    for tank, minutes, state in ((drained, 17, 2), (overridden, 8, 12)):
        tank.tell(0, SHED, 7200)
        assert 0 < run(tank, minutes, 8)[-1] < 500 and tank.state[0] == state


def test_a_load_up_starts_early_and_only_an_emergency_cuts_the_minimum_run():
    tank = heater()
    assert not run(tank, 2, 8).any()
    tank.tell(0, LOAD_UP, 600)
    assert run(tank, 1).all()
    tank.tell(0, SHED, 3600)
    assert np.count_nonzero(run(tank, 20)) == 9
    tank.tell(0, LOAD_UP, 600)
    assert run(tank, 1).all()
    tank.tell(0, GRID_EMERGENCY, 600)
    assert not run(tank, 1).any()
