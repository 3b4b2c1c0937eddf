"""The mains as a fleet's boards get it."""

import pytest

from wattgram_simulator.fleet.appliances import Surroundings
from wattgram_simulator.fleet.run import Fleet
from wattgram_simulator.fleet.sensing import Sensing
from wattgram_simulator.fleet.spec import FleetSpec
from wattgram_simulator.fleet.weather import synthetic_day


@pytest.mark.parametrize("hz", [50, 60])
@pytest.mark.parametrize("from_s", [0, 300, 600, 40_000])
def test_a_steady_mains_is_sensed_at_any_time_though_its_crossings_fall_between_steps(hz, from_s):
    fleet = Fleet(FleetSpec(kind="any", devices=4), Surroundings(synthetic_day(True)), 0, 0)
    fleet.run_until(from_s, 60_000)
    sensing = Sensing(fleet.boards, fleet.events, hz, 0)
    sensing.begin(fleet.now_ms, 4, hz)
    for _ in range(50):
        sensing.sweep(fleet.now_s, 0.1, hz, hz)
        fleet.step(100)
    for index, board in enumerate(fleet.boards.controllers):
        fleet.boards.step(fleet.now_ms, index)
        assert board.relay.millihertz == pytest.approx(1000 * hz, abs=5)
