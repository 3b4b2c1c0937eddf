import math
from datetime import UTC, datetime

import numpy as np
import pytest
from pydantic import ValidationError

from wattgram_edge.programs.schedule import Limit
from wattgram_protocols.errors import InputError
from wattgram_protocols.files.reader import read_series
from wattgram_protocols.files.series import ReadOptions
from wattgram_simulator.fleet.appliances import Surroundings
from wattgram_simulator.fleet.feeder import Feeder
from wattgram_simulator.fleet.run import Fleet
from wattgram_simulator.fleet.snapshot import Snapshot
from wattgram_simulator.fleet.spec import KINDS, FleetSpec
from wattgram_simulator.fleet.weather import recorded_day, synthetic_day

DAY = Surroundings(synthetic_day(cooling=True))
EVERY_KIND = {kind: {"share": 1} for kind in KINDS}
ERRANDS = FleetSpec(
    kind="test",
    devices=9,
    start_hour=17,
    heaters={"share": 0},
    batteries={"share": 1},
    vehicles={
        "share": 1,
        "arrive_hours": (17.1, 17.3),
        "depart_hours": (19, 19.5),
        "capacity_kwh": (3, 8),
    },
    appliances={"share": 1, "ready_hours": (17.1, 17.3), "wait_hours": (0.3, 0.6)},
)


def device_kw(fleet, hours):
    rows = []
    for _ in range(round(360 * hours)):
        fleet.step(10_000)
        rows.append(fleet.device_kw)
    return np.array(rows)


def test_without_a_gateway_errands_start_on_arrival_and_batteries_rest():
    fleet = Fleet(ERRANDS, DAY, 0, 0)
    power_kw = device_kw(fleet, 2.6)
    assert not power_kw[:36].any()
    assert (power_kw[110] > 0).tolist() == [True] * 3 + [False] * 3 + [True] * 3
    assert not power_kw[:, ERRANDS.slices["batteries"]].any()
    assert (fleet.wear().deadlines, fleet.wear().deadlines_missed) == (6, 0)


@pytest.mark.parametrize("seed", range(2))
def test_deadlines_are_met_under_a_limit_of_nothing(seed):
    fleet = Fleet(ERRANDS, DAY, seed, 0)
    fleet.connect().lead.schedule.add("limit", Limit(0), -math.inf, math.inf)
    running = device_kw(fleet, 2.6)[:, ERRANDS.slices["appliances"]] > 0
    assert (np.diff(running.astype(int), axis=0) == 1).sum(axis=0).tolist() == [1, 1, 1]
    assert (fleet.wear().deadlines, fleet.wear().deadlines_missed) == (6, 0)


@pytest.mark.parametrize("hours", [1.95, 2.6])
def test_a_vehicle_that_is_kept_from_charging_counts_as_missed(hours):
    tight = ERRANDS.vehicles.model_copy(update={"capacity_kwh": (20, 20)})
    fleet = Fleet(ERRANDS.model_copy(update={"vehicles": tight}), DAY, 0, 0)
    fleet.boards.controllers[0].wish(0, pause_s=86_400)
    device_kw(fleet, hours)
    assert fleet.wear().deadlines_missed == 1


def test_cold_appliances_keep_their_bounds():
    shares = {"heaters": {"share": 0}, "fridges": {"share": 1}, "freezers": {"share": 1}}
    fleet = Fleet(FleetSpec(kind="test", devices=6, **shares), DAY, 0, 0)
    assert device_kw(fleet, 4).any(axis=0).all()
    inside_c = fleet.appliances.others.cabinets.inside_c
    assert inside_c[:3] == pytest.approx(2.85, abs=1.4)
    assert inside_c[3:] == pytest.approx(-20.5, abs=2.8)


@pytest.mark.parametrize("gateways", [1, 2])
def test_meters_show_the_gateways_the_rest_of_the_feeder(gateways):
    site = {"load_kw_per_device": 4, "wind_kw_per_device": 1}
    spec = FleetSpec(kind="test", devices=14, gateways=gateways, site=site, **EVERY_KIND)
    fleet = Fleet(spec, DAY, 0, 0)
    sites = fleet.connect().sites
    errors_kw = []
    for _ in range(200):
        assert fleet.step() == pytest.approx(fleet.device_kw.sum() + fleet.flows.net_kw)
        errors_kw.append(sum(s.levers.roster.other_w for s in sites) / 1000 - fleet.flows.net_kw)
    assert fleet.flows.net_kw > 20
    assert np.median(np.abs(errors_kw)) < 0.01


def test_a_fleet_of_every_kind_can_be_saved():
    fleet = Fleet(FleetSpec(kind="test", devices=14, start_hour=20, **EVERY_KIND), DAY, 0, 0)
    fleet.connect()
    fleet.run_until(300)
    assert (device_kw(Snapshot(fleet).restore(), 0.2) == device_kw(fleet, 0.2)).all()


def test_solar_is_lost_between_the_given_hours():
    site = {"solar_kw_per_device": 1, "solar_loss_hours": (13, 14), "solar_loss": 0.75}
    feeder = Feeder(FleetSpec(kind="test", devices=10, site=site), DAY.weather)
    before, during, ending, after = (feeder.at(s).solar_kw for s in (3599, 3600, 7199, 7200))
    assert 7 < before < 9
    assert (during, ending) == pytest.approx((before / 4, after / 4), rel=0.001)


def test_a_date_picks_its_day_of_the_weather(tmp_path):
    rows = [
        f"{datetime(2021, 8, day, hour, tzinfo=UTC):%Y-%m-%d %H:%M},{day + 20},{day}"
        for day in (7, 8, 9)
        for hour in range(24)
    ]
    path = tmp_path / "weather.csv"
    path.write_text("\n".join(["time,temperature (C),wind speed (m/s)", *rows]))
    series = read_series("weather", path, ReadOptions())
    assert recorded_day(series, True).at(43_200)[0] == 29
    weather = recorded_day(series, True, "08-08")
    assert (weather.at(43_200)[0], weather.day_of_year) == (28, 220)
    assert np.interp(43_200, weather.time_s, weather.wind_m_s) == 8
    with pytest.raises(InputError, match=r"no whole day 01-01.*08-07"):
        recorded_day(series, True, "01-01")


@pytest.mark.parametrize(
    "keys",
    [
        {"date": "13-01"},
        {"vehicles": {"power_kw": (7, 3)}},
        {"batteries": {"bounds": (0.5, 0.5)}},
        {"freezers": {"low_c": -18}},
        {"heaters": {"share": 0}},
    ],
)
def test_impossible_fleets_are_refused(keys):
    with pytest.raises(ValidationError):
        FleetSpec(kind="test", **keys)


def test_a_vehicle_reads_full_only_when_it_is():
    others = Fleet(ERRANDS, DAY, 0, 0).appliances.others
    others.vehicles.stores.charge = np.array([0.999996, 1 - 1e-12, 1])
    assert others.read_mc()[:3].tolist() == [99_999, 100_000, 100_000]
