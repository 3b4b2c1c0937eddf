"""A user's policy, sound or hostile, in a simulation and on a live gateway."""

import asyncio
import os
import re
import subprocess
import sys
import threading
from contextlib import AsyncExitStack
from dataclasses import FrozenInstanceError
from pathlib import Path
from random import Random

import numpy as np
import psutil
import pytest

from support.brief import STIRRED, brief
from support.demo import demo
from support.services import Heater, until, write_config
from wattgram import Command, InputError, Kind, Policy, Refused
from wattgram_edge.gateway import Gateway, GatewayConfig

EXAMPLES = Path(__file__).parents[2] / "examples"


class Each(Policy):
    def __init__(self, power_kw):
        self.power_kw = power_kw

    def decide(self, view):
        return [Command(each.id, self.power_kw(each)) for each in view.resources]


class SoonGreedy(Policy):
    def decide(self, view):
        share = view.time.hour == 0 and view.time.minute >= 1
        return [Command(each.id, share * each.power_range.most_kw) for each in view.resources]


def test_a_policy_sees_the_site_and_cannot_change_what_it_sees():
    views = []

    class Watching(Policy):
        def decide(self, view):
            views.append(view)
            return []

    mix = {"homes.share": 1, "vehicles.share": 1, "batteries.share": 1, "fridges.share": 1}
    sim = brief(10, mix, policy=Watching)
    sim.request(op="prices", per_mwh=[30, 300], step_s=1800, duration_s=3600)
    sim.request(op="limit", power_kw=50, duration_s=3600)
    sim.run(30)
    view = views[-1]
    assert 0 <= (sim.now - view.time).total_seconds() <= 12
    assert (view.limit_kw, view.prices_per_mwh) == (50, (30, 30, 300, 300))
    assert len(view.demand_kw) == 96 and min(view.demand_kw) > 0
    by_kind = {each.kind: each for each in view.resources}
    assert set(by_kind) == set(Kind) - {Kind.APPLIANCE}
    assert 15 < by_kind[Kind.WATER_HEATER].temperature_c < 56
    battery, vehicle = by_kind[Kind.BATTERY], by_kind[Kind.VEHICLE]
    assert battery.temperature_c is None and 0 < battery.charge <= 1
    assert battery.power_range.most_kw >= 2 and 4 * 3600 < vehicle.deadline_s < 7 * 3600
    with pytest.raises(FrozenInstanceError):
        view.limit_kw = None


def test_a_policy_with_no_commands_leaves_thermostats_to_it():
    class Idle(Policy):
        def decide(self, view):
            return ()

    plain, idle = (brief(20, STIRRED, policy=policy).run(7200, 600) for policy in (None, Idle))
    assert idle == pytest.approx(plain, abs=1)


def test_a_policy_discharges_batteries():
    policy = Each(lambda each: -each.power_range.most_kw)
    kw = brief(4, {"heaters.share": 0, "batteries.share": 1}, policy=policy).run(600, 300)
    assert kw[-1] < -4


@pytest.mark.parametrize("gateways", [1, 2])
def test_a_greedy_policy_cannot_pass_a_limit(gateways):
    def drawn(limit_kw):
        sim = brief(20, STIRRED | {"gateways": gateways}, policy=SoonGreedy)
        sim.request(op="limit", power_kw=limit_kw, duration_s=3600)
        return sim.run(300, 10), sim.request(op="status")

    (free_kw, _), (held_kw, status) = drawn(1000), drawn(30)
    assert free_kw.max() > 45
    assert 22 < held_kw.max() <= 30
    assert gateways > 1 or "asks for more than the limit allows" in status["problems"][0]


@pytest.mark.parametrize("way", ["starves", "chatters"])
def test_a_hostile_policy_cannot_cool_a_tank_below_its_bound_or_wear_it_out(way):
    rng = Random(0)
    policy = Each(lambda each: 0 if way == "starves" else rng.choice([0, 1]))
    sim = brief(10, STIRRED, policy=policy)
    sim._network.tick_ms = 10_000
    tanks = sim._fleet.appliances.tanks
    unheated_s, longest_s, at_bound = np.zeros(10), 0, 0
    for _ in range(8 * 120):
        sim.run(30)
        # The bound is 48.9 °C, and a probe has an offset. Only a draw takes a tank further down.
        below = tanks.outlet_c < 48.4
        unheated_s = (unheated_s + 30) * (below & (sim._fleet.device_kw == 0))
        longest_s, at_bound = max(longest_s, unheated_s.max()), at_bound + below.sum()
    # The minimum off time is 60 s.
    assert at_bound > 0 and longest_s <= 60
    assert sim.wear().starts_per_device_hour * 8 <= 96


def _slow(view):
    threading.Event().wait(1)
    return []


@pytest.mark.parametrize(
    ("decide", "words"),
    [
        (lambda view: 1 / 0, "raised ZeroDivisionError"),
        (lambda view: sys.exit(), "raised SystemExit"),
        (lambda view: None, "raised TypeError"),
        (_slow, "took more than 0.2 s"),
        (lambda view: [(view.resources[0].id, 1)], "not a Command"),
        (lambda view: [Command("nobody", 1)], "unknown resource"),
        (lambda view: iter(lambda: Command(view.resources[0].id, 0), None), "two for one"),
        (lambda view: [Command(view.resources[0].id, 4500)], "outside its range"),
        (lambda view: [Command(view.resources[0].id, -1)], "outside its range"),
        (lambda view: [Command(view.resources[0].id, float("nan"))], "outside its range"),
    ],
)
def test_a_failing_policy_is_reported_and_tried_less_and_less(decide, words):
    class Failing(Policy):
        def decide(self, view):
            return decide(view) if view.resources else []

    sim = brief(4, {"program.policy.patience_s": 0.2}, warm_up_h=1, policy=Failing)
    sim.run(300)
    status = sim.request(op="status")
    assert words in status["problems"][0] and "fell back" in status["problems"][0]
    assert status["figures"]["failures"] == 4
    assert not sim._network.sites[0].program.plans(300)


def test_an_aggregators_target_takes_over_unless_the_policy_follows_references():
    def drawn_kw(follows):
        policy = Each(lambda each: 0)
        policy.follows_references = follows
        sim = brief(20, STIRRED, policy=policy)
        sim.request(op="target", power_kw=27, duration_s=3600)
        return sim.run(600, 300)[-1]

    assert drawn_kw(False) == pytest.approx(27, abs=3)
    assert drawn_kw(True) < 10


def test_an_aggregator_can_choose_a_policy_only_where_there_is_one():
    with pytest.raises(Refused, match="must be one of"):
        brief(2).request(op="program", program="policy", duration_s=60)
    source = f"{EXAMPLES / 'flat_policy.py'}:Flat"
    sim = brief(2, {"program.name": "packets", "program.policy.source": source})
    assert sim.request(op="status")["method"] == "packets"
    sim.request(op="program", program="policy", duration_s=60)
    assert sim.request(op="status")["figures"] == {"decisions": 1, "failures": 0}


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("absent.py:Flat", "no file"),
        ("os:system", "not a subclass"),
        ("no.such:Thing", "No module named"),
        ("flat", "not among the entry points"),
    ],
)
def test_a_source_that_is_no_policy_is_named(source, words):
    with pytest.raises(InputError, match=words):
        brief(2, {"program.policy.source": source})


def test_a_policy_is_found_by_its_entry_point(tmp_path, monkeypatch):
    (info := tmp_path / "mine-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[wattgram.policies]\nflat = flat_policy:Flat\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.syspath_prepend(EXAMPLES)
    sim = brief(2, {"program.policy.source": "flat"})
    assert sim.request(op="status")["figures"]["decisions"] > 0


_LIVE = """
import os, pathlib
from wattgram import Command, Policy

class Mine(Policy):
    def __init__(self, household):
        self.household = household

    def decide(self, view):
        print("deciding")
        if (trouble := pathlib.Path(__file__).with_name("trouble")).exists():
            exec(trouble.read_text())
        return [Command(r.id, 4.5 * (r.household == self.household)) for r in view.resources]
"""
_TABLES = """listen = "127.0.0.1:0"
limit_kw = 14
[households]
"Flat 3" = ["heater 1", "heater 2"]
[program.policy]
source = "mine.py:Mine"
options = { household = "Flat 3" }
every_s = 1
patience_s = 3
"""


@pytest.mark.slow
@pytest.mark.waits
@pytest.mark.parametrize(
    ("trouble", "words"),
    [
        ("while True: pass", "took more than 3 s"),
        ("os._exit(0)", "ended its process"),
        ("raise KeyError(view.resources[0].name)", "raised KeyError, so"),
    ],
)
def test_a_live_gateway_follows_a_policy_and_outlives_it(tmp_path, trouble, words):
    (tmp_path / "mine.py").write_text(_LIVE)
    config = GatewayConfig.load(write_config(tmp_path, None, "home", _TABLES))
    heaters = [Heater(number) for number in range(1, 6)]

    async def main():
        async with Gateway(config) as gateway, AsyncExitStack() as stack:
            await until(lambda: gateway.status().figures["decisions"])
            for number, heater in enumerate(heaters, 1):
                await gateway.enrol(heater.id, heater.key, f"heater {number}")
                await stack.enter_async_context(heater.talking_to(gateway.address))
            await until(lambda: [bool(h.packet) for h in heaters] == [True] * 2 + [False] * 3)
            assert gateway.status().problems == []
            (tmp_path / "trouble").write_text(trouble)
            (problem,) = await until(lambda: gateway.status().problems)
            assert words in problem
            heard = len(heaters[0].orders)
            await until(lambda: len(heaters[0].orders) > heard + 10)
            assert gateway.status().power_kw <= 14

    before = set(psutil.Process().children())
    asyncio.run(main())
    assert set(psutil.Process().children()) <= before


@pytest.mark.slow
def test_the_example_runs_beside_the_default_and_flattens_the_day(tmp_path):
    assert len((EXAMPLES / "flat_policy.py").read_text().splitlines()) < 40
    printed = subprocess.check_output(
        [sys.executable, EXAMPLES / "compare_policies.py", "30"],
        cwd=tmp_path,
        env=os.environ | {"MPLBACKEND": "agg"},
        text=True,
    )
    default_kw, flat_kw = map(int, re.findall(r"peak (\d+) kW", printed))
    assert flat_kw < 0.85 * default_kw
    assert (tmp_path / "policies.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
@pytest.mark.waits
def test_the_example_runs_on_the_demos_gateway(tmp_path):
    with demo(tmp_path, "--seconds", "12", "--policy", f"{EXAMPLES}/flat_policy.py:Flat") as run:
        run.assert_clean_end()
    assert int(re.search(r"The policy made (\d+) decisions", run.text)[1]) >= 2
    assert "Problem" not in run.text
