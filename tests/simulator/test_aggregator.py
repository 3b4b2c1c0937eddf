"""How scenarios reach the services, and the loop that they share."""

import math
import pickle

import numpy as np
import pytest

from support.simulate import simulate
from wattgram_edge.programs.market.outlook import quote
from wattgram_protocols.errors import InputError
from wattgram_protocols.mqtt.operations import Refused
from wattgram_simulator.fleet.aggregator import Aggregator
from wattgram_simulator.fleet.appliances import Surroundings
from wattgram_simulator.fleet.loop import play
from wattgram_simulator.fleet.run import Fleet
from wattgram_simulator.fleet.snapshot import Snapshot
from wattgram_simulator.fleet.spec import FleetSpec
from wattgram_simulator.fleet.weather import synthetic_day
from wattgram_simulator.scenarios.catalogue import load_spec

DAY_S = 86_400


def small_fleet(devices=2):
    return Fleet(FleetSpec(kind="test", devices=devices), Surroundings(synthetic_day(True)), 0, 0)


def test_a_scenario_is_refused_as_an_aggregator_is_and_the_refusal_can_leave_its_process():
    fleet = small_fleet()
    with Aggregator(fleet, fleet.connect()) as aggregator, pytest.raises(Refused) as caught:
        aggregator.instruct("limit", 0, 60, power_kw=-1)
    copy = pickle.loads(pickle.dumps(caught.value))
    assert copy.code == "malformed" and str(copy).startswith("power_kw")


def test_an_endless_instruction_is_renewed_before_it_runs_out():
    fleet = small_fleet()
    network = fleet.connect()
    network.tick_ms = 1000 * DAY_S
    with Aggregator(fleet, network) as aggregator:
        aggregator.record_ms = 1000 * DAY_S
        aggregator.instruct("limit", 0, math.inf, power_kw=7)
        network.end()
        for day in range(1, 70):
            fleet.now_ms = 1000 * DAY_S * day
            fleet.events.run_before(fleet.now_ms)
            assert aggregator.status().limit_kw == 7


def test_more_prices_than_a_request_holds_all_arrive():
    fleet, per_mwh = small_fleet(), np.random.default_rng(0).normal(0, 1e-5, 900).tolist()
    with Aggregator(fleet, fleet.connect()) as aggregator:
        aggregator.send_prices(per_mwh, 300, -DAY_S, 900 * 300 - DAY_S)
        schedule = aggregator.network.lead.schedule
        assert [quote(schedule, 300 * n + 1 - DAY_S)[0] for n in range(900)] == per_mwh


def test_a_row_is_the_mean_over_time_of_steps_that_need_not_fit_it():
    fleet, ends_s = small_fleet(60), []

    def each_step(power_kw):
        ends_s.append(fleet.now_s)
        return {"metered_kw": power_kw}

    columns = play(fleet, 30, 25_000, 10_000, before=lambda row: {"row": row}, each_step=each_step)
    assert ends_s[:4] == [10, 20, 25, 35]
    assert np.array_equal(columns["time_s"], 25 * columns["row"])
    assert columns["metered_kw"] == pytest.approx(columns["power_kw"])
    assert 0 < columns["power_kw"].sum() * 25 / 3600 == pytest.approx(fleet.wear().energy_kwh)


@pytest.mark.parametrize("name", ["market", "priority", "thresholds", "transactive"])
def test_a_scenario_for_one_gateway_says_why(name):
    with pytest.raises(InputError, match=r"gateways: must be 1 .* because \w+"):
        load_spec(name, {"gateways": "2"}, ())


@pytest.mark.slow
def test_a_group_holds_a_ramp(tmp_path):
    hours = {"ramp_hours": 1, "rest_hours": 0, "after_hours": 1, "learned_days": 0.25}
    summary, _ = simulate(tmp_path, "ramp", devices=120, gateways=3, **hours)
    assert summary["worst_half_hour_error"] < 0.1


@pytest.mark.slow
def test_each_gateway_of_a_group_holds_its_share_of_a_reserve(tmp_path):
    summary, _ = simulate(tmp_path, "contingency", devices=200, gateways=2, duration_s=40)
    assert summary["nadir_hz"] > summary["nadir_without_hz"] + 0.1


def test_a_connected_fleet_can_be_saved_and_played_twice():
    fleet = small_fleet(30)
    fleet.connect()
    saved = Snapshot(fleet)
    first, second = (play(saved.restore(), 5, 60_000)["power_kw"] for _ in range(2))
    assert first.any() and np.array_equal(first, second)
