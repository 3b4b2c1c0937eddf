"""The modules, names and signatures of release 0.1.0 still work."""

import sys
from pathlib import Path
from types import ModuleType

import pytest

from support import python_names

RELEASED = python_names.read(Path(__file__).with_name("python-0.1.txt"))

# Inner parts that have changed with the behaviour that they served. None was in an `__all__`.
GONE = {"wattgram_edge.programs.battery.demand"}
CHANGED = {
    "wattgram_edge.programs.allocation.baselines": {"Baselines", "Baselines.weigh"},
    "wattgram_edge.programs.allocation.portfolio": {"Portfolio"},
    "wattgram_edge.programs.exchange": {"Exchange"},
    "wattgram_edge.programs.levers": {"Levers.excess_w", "Levers.limit_room_w", "Levers.room_w"},
    "wattgram_edge.programs.ramping": {"surplus_wh", "RampingIndex.update"},
    "wattgram_firmware.settings.table": {"follow"},
    "wattgram_simulator.scenarios.afternoon": {"Outcome", "thermostats", "play"},
    "wattgram_simulator.scenarios.armed": {"ArmedFleet"},
}


@pytest.mark.parametrize("module", sorted(RELEASED.keys() - GONE))
def test_a_released_module_takes_the_calls_that_it_took(module):
    changed = CHANGED.get(module, ())
    entries = [entry for entry in RELEASED[module] if entry.partition("(")[0] not in changed]
    assert [*python_names.breaks(module, entries)] == []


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
