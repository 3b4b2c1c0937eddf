"""`LayeredTanks` against the figures that `ochre_run.py` takes from OCHRE's 12-node tank.

Both tanks are 189 L and 4.5 kW, lose 2.17 W/K to a room at 20 °C, and have elements in the third
and tenth layers from the top. Their thermostats are at 51.7 °C with a dead band of 5.56 K, and
steps are 60 s. The draws are two days of the US DOE medium pattern (inlet 7 °C, mixed to 40.6 °C),
or the first week of DHWcalc's 200 L a day (inlet 14 °C, unmixed).

Our losses are higher, mostly because OCHRE puts 8 % of its loss coefficient on the tank's cold
base. The outlets differ because OCHRE's thermostats read the water before each minute's draw, and
its lower one averages two layers.
"""

import json
from pathlib import Path

import numpy as np
import pytest

from wattgram_simulator.physics.layers import LayeredTanks
from wattgram_simulator.physics.tanks import TankSpec

OCHRE = json.loads(Path(__file__).with_name("ochre_tank.json").read_text())
DAY_MIN = 1440
# OCHRE's elements are in its tenth and third nodes from the top.
AS_OCHRE = {"nodes": 12, "element_heights": (2.5 / 12, 9.5 / 12)}
ALIKE = {"power_spread": 0, "volume_spread": 0, "loss_spread": 0}
NEVER_OPENS_C = 90


def draws_l_min(data, case):
    if case.startswith("doe"):
        return np.loadtxt(data / "draws/doe-uef-medium.csv", delimiter=",", skiprows=1, usecols=1)
    return np.loadtxt(data / "draws/dhwcalc-200l.txt")[: 7 * DAY_MIN] / 60


def run(ochre, flows_l_min, duties, lower_thermostat_c):
    """Each day's kWh used, delivered and lost, and the layers as each minute begins."""
    set_c = ochre["set_c"]
    spec = TankSpec(**AS_OCHRE, **ALIKE, **ochre["tank"], thermostats_c=(lower_thermostat_c, set_c))
    tank = LayeredTanks(spec, np.array([set_c]), np.random.default_rng(0))
    tank.layers_c[:] = set_c
    used_kwh, totals_kwh, layers_c = 0, [], []
    for duty, flow_l_min in zip(duties[:, None], flows_l_min[:, None], strict=True):
        layers_c.append(tank.layers_c[:, 0].copy())
        used_kwh += tank.step(60, duty, flow_l_min)[0] / 60_000
        totals_kwh.append((used_kwh, tank.delivered_kwh[0], tank.lost_kwh[0]))
    daily_kwh = np.diff(totals_kwh[DAY_MIN - 1 :: DAY_MIN], axis=0, prepend=0)
    return daily_kwh.T, np.array(layers_c)


def differences_k(ochre, layers_c):
    """The outlet's largest in the hour from the largest draw, and the layers' RMS in two hours."""
    outlet_c = layers_c[ochre["large_draw_min"] :, -1][: len(ochre["outlet_c"])]
    apart_k = [layers_c[int(minute)] - theirs_c for minute, theirs_c in ochre["layers_c"].items()]
    outlet_k = np.abs(outlet_c - ochre["outlet_c"]).max()
    layers_k = np.sqrt(np.mean(np.square(apart_k)))
    print(f"outlet down to {outlet_c.min():.2f} C (OCHRE {min(ochre['outlet_c'])}),", end=" ")
    print(f"within {outlet_k:.2f} K, layers {layers_k:.2f} K RMS")
    return outlet_k, layers_k


@pytest.mark.parametrize(
    ("case", "most_outlet_k"),
    [("doe-1", 0.6), ("doe-2", 0.6), ("dhwcalc-1", 1.5), ("dhwcalc-2", 3.5)],
)
def test_under_its_own_thermostats(data, case, most_outlet_k):
    ochre, flows_l_min = OCHRE[case], draws_l_min(data, case)
    daily_kwh, layers_c = run(ochre, flows_l_min, np.ones(len(flows_l_min)), ochre["set_c"])
    print(f"\n{case}, own thermostats:", end=" ")
    for name, kwh in zip(("used_kwh", "delivered_kwh", "lost_kwh"), daily_kwh, strict=True):
        print(f"{name} {kwh.mean():.2f} (OCHRE {np.mean(ochre[name]):.2f}),", end=" ")
    outlet_k, layers_k = differences_k(ochre, layers_c)
    used_kwh, delivered_kwh, lost_kwh = daily_kwh
    assert used_kwh == pytest.approx(ochre["used_kwh"], rel=0.03)
    assert delivered_kwh == pytest.approx(ochre["delivered_kwh"], rel=0.02)
    # OCHRE puts 8 % of the loss coefficient on the tank's base, where the water is cold.
    assert lost_kwh / ochre["lost_kwh"] == pytest.approx(1.085, abs=0.035)
    assert outlet_k < most_outlet_k
    assert layers_k < 0.6


@pytest.mark.parametrize("case", ["doe-1", "dhwcalc-1"])
def test_heated_in_the_same_minutes(data, case):
    """With no thermostat to switch a minute apart from OCHRE's, only the water is compared."""
    ochre, flows_l_min = OCHRE[case], draws_l_min(data, case)
    switches = np.searchsorted(ochre["switched_min"], np.arange(len(flows_l_min)), "right")
    (_, delivered_kwh, _), layers_c = run(ochre, flows_l_min, switches % 2, NEVER_OPENS_C)
    print(f"\n{case}, same minutes:", end=" ")
    outlet_k, layers_k = differences_k(ochre, layers_c)
    assert delivered_kwh == pytest.approx(ochre["delivered_kwh"], rel=0.015)
    assert outlet_k < 0.25
    assert layers_k < 0.25
