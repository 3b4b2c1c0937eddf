"""A few stories, and proof that they would catch three faults of release 0.1.0."""

import pytest

from system.promises import Broken
from system.story import HOUR_S, Story
from wattgram_edge.programs.declarations import Declarations
from wattgram_edge.programs.guard import Guard
from wattgram_edge.programs.recovery import Recovery
from wattgram_firmware.control.safety import Safety

pytestmark = pytest.mark.slow

STIRRED = {
    "devices": 40,
    "learned_days": 1,
    "packets.heartbeat_s": 300,
    "heaters": {"probes": 1, "tank.nodes": 1, "draws": "steady"},
}


@pytest.mark.parametrize("seed", range(4))
def test_a_random_day_keeps_every_promise(seed):
    checked = Story(seed, 1).tell()
    assert checked["lockout"] and checked["books"]


def stuck_probe_under_packets(story):
    story.promises.calm = False
    story.spoil_probe(51_000, 12 * HOUR_S)
    story.instruct("target", 8 * HOUR_S, power_kw=180)
    story.wait(8 * HOUR_S)


def a_limit_alone(story):
    story.instruct("limit", HOUR_S, power_kw=180)
    story.wait(HOUR_S)


def a_shed_that_ends(story):
    story.promises.calm = False
    story.instruct("limit", 4 * HOUR_S, power_kw=180)
    story.instruct("target", 2 * HOUR_S, power_kw=0)
    story.wait(3 * HOUR_S)


def a_restart_in_regulation(story):
    story.promises.calm = False
    story.instruct("regulation", HOUR_S, swing=0.5)
    story.wait(600)
    story.restart()


def _each_packet_resets_the_guard(patch):
    switched = Safety.switched

    def forgetting(self, config, state):
        self._left_ms = 0
        switched(self, config, state)

    patch.setattr(Safety, "switched", forgetting)


def _a_limit_starts_whatever_fits(patch):
    patch.setattr(Guard, "may_start", lambda *_: True)


def _there_is_no_recovery(patch):
    _a_limit_starts_whatever_fits(patch)
    patch.setattr(Recovery, "update", lambda *_: None)


def _declarations_are_not_saved(patch):
    patch.setattr(Declarations, "restore", lambda *_: None)


@pytest.mark.parametrize(
    ("events", "put_back", "promise"),
    [
        (stuck_probe_under_packets, _each_packet_resets_the_guard, "blind"),
        (a_limit_alone, _a_limit_starts_whatever_fits, "no rise"),
        (a_shed_that_ends, _there_is_no_recovery, "rebound"),
        (a_restart_in_regulation, _declarations_are_not_saved, "restart"),
    ],
)
def test_a_fault_that_is_put_back_is_caught(monkeypatch, events, put_back, promise):
    events(story := Story(0, 0.4, STIRRED))
    assert story.promises.checked[promise]
    put_back(monkeypatch)
    with pytest.raises(Broken) as broken:
        events(Story(0, 0.4, STIRRED))
    assert broken.value.args[0] == promise
