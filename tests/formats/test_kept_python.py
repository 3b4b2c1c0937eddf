"""The modules, names and signatures of release 0.1.0, and 0.2's package `wattgram`, still work."""

import sys
from pathlib import Path
from types import ModuleType

import pytest

from support import python_names
from wattgram_edge.programs.allocation.baselines import Baselines
from wattgram_edge.programs.battery.demand import Demand, Use

RELEASED = python_names.read(Path(__file__).with_name("python-0.1.txt"))
RELEASED |= python_names.read(Path(__file__).with_name("python-0.2.txt"))

# Inner parts that have changed with the behaviour that they served. None was in an `__all__`.
CHANGED = {
    "wattgram_edge.programs.battery.stock": {"Stock"},
    "wattgram_edge.programs.battery.track": {"Track.hear"},
    "wattgram_edge.programs.ramping": {"RampingIndex.update"},
    "wattgram_simulator.scenarios.afternoon": {"Outcome", "thermostats", "play"},
}


@pytest.mark.parametrize("module", sorted(RELEASED))
def test_a_released_module_takes_the_calls_that_it_took(module):
    changed = CHANGED.get(module, ())
    entries = [entry for entry in RELEASED[module] if entry.partition("(")[0] not in changed]
    assert [*python_names.breaks(module, entries)] == []


def test_baselines_still_share_out_plain_demands():
    baselines = Baselines()
    baselines.weigh(0, {"a": 30.0, "b": 10.0})
    assert "a" in baselines
    assert (baselines.share("a"), baselines.total_kw(0)) == pytest.approx((0.75, 40))


def test_the_released_estimate_of_demand_still_takes_off_what_is_stored():
    demand = Demand()
    for minute in range(1, 31):
        demand.add(Use(60 * minute, 60, 150, 50, 0, 0))
    assert demand.outlook(1, 0).kw == pytest.approx(6)


@pytest.mark.parametrize(
    ("now", "holds"),
    [
        (lambda a, b=0, *, c=0: None, True),
        (lambda a=0, b=0, added=0, c=0: None, True),
        (None, False),
        (lambda a, renamed=0, *, c=0: None, False),
        (lambda a, b, *, c=0: None, False),
        (lambda a, added=0, b=0, *, c=0: None, False),
        (lambda a, *, b=0, c=0: None, False),
        (lambda a, b=0, *, c=0, added: None, False),
    ],
)
def test_the_check_tells_an_addition_from_a_break(monkeypatch, now, holds):
    module = ModuleType("example")
    if now:
        module.run = now
    monkeypatch.setitem(sys.modules, "example", module)
    assert (not [*python_names.breaks("example", ["run(a, b=, *, c=)"])]) == holds
