import csv
import os
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest

from wattgram_protocols.errors import InputError
from wattgram_simulator.physics.powerflow import Circuit

SOURCE = "new circuit.c basekv=4.16 pu=1 bus1=a mvasc3=1e5 mvasc1=1e5\n"
LINE = "new line.spur phases=1 bus1=a.2 bus2=b.2 rmatrix=[2] xmatrix=[0.001] normamps=40\n"
LOAD = "new load.x phases=1 bus1=b.2 kv=2.4 kw=10\n"
BASES = "set voltagebases=[4.16 0.208]\ncalcv\n"


def circuit(folder, text):
    path = folder / "my feeder.dss"
    path.write_text(text)
    return Circuit(path)


@pytest.fixture
def published():
    if "WATTGRAM_DATA" not in os.environ:
        pytest.skip("WATTGRAM_DATA names no folder of public data")
    return Path(os.environ["WATTGRAM_DATA"], "opendss")


def test_ieee_13_voltages_at_the_published_taps(tmp_path, published):
    taps = "".join(
        f"transformer.reg{phase}.taps=[1 {tap}]\n"
        for phase, tap in enumerate((1.0625, 1.05, 1.06875), 1)
    )
    master = published / "13Bus" / "IEEE13Nodeckt.dss"
    ours = circuit(tmp_path, f'redirect "{master}"\n{taps}set controlmode=off').node_voltages_pu()
    with (published / "ieee13-voltages.csv").open() as file:
        errors = [
            ours[row["node"]] - float(row["gridlabd_assert_pu"]) for row in csv.DictReader(file)
        ]
    print(f"largest difference {max(map(abs, errors)):.4f} pu")
    assert len(errors) == 26 and max(map(abs, errors)) < 0.002


@pytest.mark.parametrize(
    ("master", "kw"), [("13Bus/IEEE13Nodeckt.dss", 3466), ("123Bus/IEEE123Master.dss", 3490)]
)
def test_every_load_of_a_published_feeder_can_take_homes(published, master, kw):
    feeder = Circuit(published / master)
    spots = feeder.spots()
    assert sum(spot.kw for spot in spots) == pytest.approx(kw)
    assert {round(spot.kv, 1) for spot in spots} == {2.4, 4.2}
    feeder.replace_loads(spots, 50)
    solution = feeder.solve(np.full(len(spots), 20.0), np.full(len(spots), 5.0))
    assert 1 < solution.head_kw / (20 * len(spots)) < 1.05
    assert 0.97 < solution.secondary_pu.min() < solution.secondary_pu.max() < 1.05


def test_a_loaded_transformer_agrees_with_a_hand_calculation(tmp_path):
    feeder = circuit(tmp_path, SOURCE + LINE + LOAD + BASES)
    (spot,) = feeder.spots()
    assert (spot.nodes, spot.lateral.kva) == ((2,), pytest.approx(96, abs=0.1))
    feeder.replace_loads([spot], 50)
    solution = feeder.solve(np.array([50.0]), np.zeros(1))
    # 51.6 kW at 2,402 V is 21.5 A. The line drops 1.8 % and loses 0.92 kW, and the transformer
    # drops 1.25 % and loses 0.7 kW. Its tap adds 2.5 %.
    assert solution.head_kw == pytest.approx(51.62, abs=0.05)
    assert solution.secondary_pu[0] == pytest.approx(1.025 * (1 - 0.018 - 0.0125), abs=0.001)
    assert solution.lateral_loading == pytest.approx(21.5 / 40, abs=0.005)
    with pytest.raises(InputError, match="with 5,000 kW of homes. Try fewer devices"):
        feeder.solve(np.array([5000.0]), np.zeros(1))


def test_a_load_on_a_split_phase_secondary_counts_at_the_primary(tmp_path):
    service = (
        "new transformer.t phases=1 windings=3 buses=[b.2 s.1.0 s.0.2] kvs=[2.4 0.12 0.12]\n"
        "new load.x phases=2 bus1=s.1.2 kv=0.208 kw=10\n"
    )
    (spot,) = circuit(tmp_path, SOURCE + LINE + service + BASES).spots()
    assert (spot.bus, spot.nodes, spot.kw) == ("b", (2,), 10)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "has no `New Circuit`"),
        ("time,kw\n1,2\n", "does not load"),
        (SOURCE + "redirect lines.dss", "does not load.*lines.dss"),
        (SOURCE + LINE + BASES, "has no loads"),
        (SOURCE + LINE + LOAD + BASES + "open line.spur 1", "has no loads that its source reaches"),
        (SOURCE + LINE + LOAD, "no base voltage at bus b"),
        (SOURCE + LINE + LOAD + "~ kw=3000 vminpu=0 vlowpu=0\n" + BASES, "does not converge"),
    ],
)
def test_a_bad_feeder_gets_an_error_that_names_it(tmp_path, text, said):
    with pytest.raises(InputError, match=f"my feeder.dss .*{said}"):
        circuit(tmp_path, text).spots()


def test_the_voltages_that_were_in_memory_do_not_spoil_the_first_solution(tmp_path):
    feeder = circuit(tmp_path, SOURCE + LINE + LOAD + BASES)
    spots, solution = feeder.spots(), feeder._dss.Solution
    solve = solution.Solve

    def solve_from_rubbish():
        matrix = feeder._dss.YMatrix
        matrix.BuildYMatrixD(2, True)
        # The real part of the last node's voltage, which is the new transformer's secondary.
        matrix.VVector()[2 * feeder._dss.Circuit.NumNodes()] = np.nan
        solve()

    with patch.object(type(solution), "Solve", staticmethod(solve_from_rubbish)):
        feeder.replace_loads(spots, 50)
    assert feeder.solve(np.zeros(1), np.zeros(1)).secondary_pu == pytest.approx([1.025], abs=0.001)
