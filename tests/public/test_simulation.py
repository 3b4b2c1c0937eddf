"""`Simulation`, as docs/python.md has it."""

import subprocess
import sys
from datetime import timedelta

import numpy as np
import pytest

import wattgram
from support.brief import STIRRED, brief
from wattgram import InputError, Refused, Simulation


class TwoZones:
    """A plant that shares no code with ours."""

    def __init__(self, count):
        self.rated_w, self.volume_l = np.full(count, 3000.0), np.full(count, 240.0)
        self.lower_c = np.linspace(49.5, 54.5, count)
        self.upper_c = np.full(count, 54.0)
        self.heat_j = self.longest_s = 0.0

    @property
    def outlet_c(self):
        return self.upper_c

    def step(self, dt_s, duty, flow_l_min):
        moved, watts = flow_l_min * dt_s / 60 / 120, duty * self.rated_w
        self.upper_c = self.upper_c + moved * (self.lower_c - self.upper_c)
        self.lower_c = self.lower_c + moved * (12 - self.lower_c) + watts * dt_s / 120 / 4180
        rising = np.maximum(0, self.lower_c - self.upper_c) / 2
        self.lower_c, self.upper_c = self.lower_c - rising, self.upper_c + rising
        self.heat_j += watts.sum() * dt_s
        self.longest_s = max(self.longest_s, dt_s)
        return watts


def test_a_tank_written_elsewhere_is_heated_and_its_power_is_what_a_run_returns():
    made = []
    sim = Simulation("day", 1, {"devices": 8}, tanks=lambda n: made.append(TwoZones(n)) or made[0])
    assert (sim.now.hour, sim.now.minute, sim.now.utcoffset()) == (0, 0, timedelta(0))
    assert sim.request(op="status")["instructions"] == []
    (tanks,), before_j = made, made[0].heat_j
    sim._network.tick_ms = 10_000
    kw = sim.run(9 * 3600, step_s=600)
    assert kw.shape == (54,)
    assert kw.sum() * 600_000 == pytest.approx(tanks.heat_j - before_j)
    assert kw.max() >= 3 and tanks.longest_s <= 60 and tanks.upper_c.mean() > 48


@pytest.mark.parametrize("gateways", [1, 3])
@pytest.mark.parametrize(
    "asked", [{"op": "regulation", "swing": 0.5}, {"op": "ramp", "share": 0.3}]
)
def test_a_restart_in_mid_hour_changes_nothing(gateways, asked):
    runs = []
    for restarts in False, True:
        sim = brief(60, STIRRED | {"gateways": gateways})
        sim.request(**asked, duration_s=7200)
        sim.run(1200)
        if restarts:
            sim.restart()
        runs.append((sim.request(op="status"), sim.run(540, step_s=180)))
    (steady, steady_kw), (restarted, restarted_kw) = runs
    for key in "instructions", "baseline_kw", "capacity_kw", "reference_kw":
        assert restarted[key] == steady[key]
    assert steady["baseline_kw"] > 15
    # Within one heater.
    assert restarted_kw == pytest.approx(steady_kw, abs=4.5)


def test_a_bad_request_raises_and_changes_nothing():
    sim = brief(2)
    for fields, words in (
        ({"op": "limit", "power_kw": 5}, "expires or duration_s"),
        ({"op": "limit", "power_kw": {5}, "duration_s": 60}, "set is not a number"),
        ({"op": "dance"}, "op must be one of"),
    ):
        with pytest.raises(Refused, match=words):
            sim.request(**fields)
    assert sim.request(op="status")["instruction_count"] == 0
    sim.request(op="limit", power_kw=np.float32(5), start=sim.now, duration_s=60)
    assert sim.request(op="status")["limit_kw"] == 5


def test_bad_arguments_are_named():
    with pytest.raises(InputError, match="object.rated_w must be an array"):
        brief(2, tanks=lambda count: object())
    with pytest.raises(InputError, match="devises"):
        Simulation(settings={"devises": 3})
    with pytest.raises(InputError, match="subclass of wattgram.Policy"):
        brief(2, policy=dict)


def test_the_reader_and_the_scores_are_public(tmp_path):
    (file := tmp_path / "signal.csv").write_text(
        "\n".join(f"{np.sin(row / 50):.3f}" for row in range(1800))
    )
    signal = wattgram.read("signal", file, step_s=2)
    assert wattgram.pjm_score(signal.time_s, signal.values, signal.values / 2).precision == (
        pytest.approx(0.5, abs=0.01)
    )
    with pytest.raises(InputError, match="absent.csv"):
        wattgram.read("signal", tmp_path / "absent.csv")


def test_every_public_name_exists_and_a_policy_loads_no_simulator():
    assert all(getattr(wattgram, name) for name in wattgram.__all__)
    script = "import sys; from wattgram import Policy, Driver; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert "wattgram_edge" in loaded and "wattgram_simulator" not in loaded


@pytest.mark.slow
def test_a_type_checker_sees_the_public_names(tmp_path):
    (tmp_path / "user.py").write_text(
        "import wattgram\nwattgram.Simulation().run('a day')\nwattgram.Simulator\n"
    )
    done = subprocess.run(
        [sys.executable, "-m", "mypy", "user.py"], cwd=tmp_path, capture_output=True, text=True
    )
    errors = [line for line in done.stdout.splitlines() if line.startswith("user.py")]
    assert len(errors) == 2 and "arg-type" in errors[0] and "attr-defined" in errors[1], done.stdout
