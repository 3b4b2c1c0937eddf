"""Every reachable state of the controller keeps the board's rules.

Each small world has a few temperatures, a coarse tick and some of the inputs. After each input the
safety limits, the lockouts, blind heating and the order of the rules are checked, across reboots
too. A failure names a shortest sequence of inputs that leads to it. Random waits are fixed, and
inputs that no world combines are left to the random tests.
"""

import pytest

from support.exhaustive import World, explore
from wattgram_firmware.control.config import HEAT, Config, thermostat
from wattgram_firmware.control.controller import Controller
from wattgram_firmware.control.output import Output
from wattgram_firmware.control.safety import Safety
from wattgram_protocols.link import messages as m

HOUR_S = 3600
PACKETS = "gateway packets, gateway gone, verdict grant, verdict recall"
WISHES = "wish boost, wish pause"


def settings(config, **changes):
    """The guards that take hours are off, except in the worlds that are about them."""
    vars(config).update({"rise_s": 0, "starts_a_day": 0, "boot_spread_s": 0} | changes)
    return config


# Each world, and the reasons that must come up in it.
WORLDS = {
    "the order of strength": (
        World(
            settings(Config()),
            HOUR_S,
            f"tick, tick none, probe 5, probe 45, probe 51, probe 56, probe 70, {WISHES}, "
            f"{PACKETS}, mains normal, mains low, mains high, reboot power",
        ),
        {m.OVERHEATED, m.FROST, m.PAUSED, m.BOOST, m.SHED, m.ABSORBING, m.LOW_FREQUENCY, m.PACKET},
    ),
    "a compressor's lockouts": (
        World(
            settings(thermostat(HEAT), min_on_s=120, min_off_s=180),
            60,
            "tick, tick none, probe 5, probe 20, probe 32, probe 36, mode heat, mode cool, "
            "mode off, gateway packets, verdict grant, dip, reboot reset",
        ),
        {m.OVERHEATED, m.SENSOR_FAILED, m.LOCKED, m.FROST, m.SATISFIED, m.SHED, m.PACKET},
    ),
    "blind heating of a cold tank": (
        World(
            settings(Config(), rise_s=5400),
            1800,
            "tick, tick none, probe 45, probe 45.5, probe 47, wish pause, reboot reset",
        ),
        {m.NO_RISE, m.SENSOR_FAILED, m.OPTED_OUT},
    ),
    "blind heating by packets": (
        World(settings(Config(), rise_s=7200), HOUR_S, f"tick, probe 51, probe 51.5, {PACKETS}"),
        {m.NO_RISE, m.SENSOR_FAILED, m.PACKET},
    ),
    "the wait after a power cut": (
        World(
            settings(Config()),
            600,
            f"tick, tick none, probe 5, probe 45, probe 51, wish boost, {PACKETS}, gateway idle, "
            "lenient, reboot power, reboot reset",
        ),
        {m.FROST, m.BOOST, m.OPTED_OUT, m.WAITING, m.PACKET},
    ),
    "thresholds and shifts": (
        World(
            settings(Config(), band_mc=2000),
            HOUR_S,
            "tick, probe 48.9, probe 52, probe 55.1, gateway idle, gateway gone, signal rise, "
            "signal fall, shift 1000, shift -1000, reboot reset",
        ),
        {m.OPTED_OUT, m.SATISFIED, m.THERMOSTAT},
    ),
    "two probes": (
        World(
            settings(Config(), probes=2),
            6 * HOUR_S,
            "tick, tick lower, probe 30, probe 53, probe 56, upper 35, upper 53, upper 67, "
            f"upper 70, wish pause, {PACKETS}, reboot power",
        ),
        {m.OVERHEATED, m.OPTED_OUT, m.SATISFIED, m.PACKET},
    ),
    "hygiene": (
        World(
            settings(Config(), hygiene=True),
            4 * HOUR_S,
            "tick, probe 51, probe 61.5, probe 63, probe 70, wish pause, gateway packets, "
            "reboot reset",
        ),
        {m.HYGIENE, m.PAUSED, m.OVERHEATED},
    ),
    "wear": (
        World(
            settings(Config(), starts_a_day=5),
            4 * HOUR_S,
            f"tick, probe 45, probe 51, wish boost, {PACKETS}, mains normal, mains low",
        ),
        {m.LOCKED, m.OPTED_OUT, m.BOOST, m.PACKET},
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", WORLDS)
def test_no_sequence_of_inputs_breaks_a_rule(name):
    world, expected = WORLDS[name]
    states, reasons = explore(world)
    print(f"{states} states")
    assert reasons >= expected


def catches(rule, name):
    with pytest.raises(AssertionError, match=rule):
        explore(WORLDS[name][0])


def test_it_catches_a_reboot_that_clears_a_lockout(monkeypatch):
    start = Output.__init__

    def start_unlocked(output, *arguments):
        start(output, *arguments)
        output.lock_ms = 0

    monkeypatch.setattr(Output, "__init__", start_unlocked)
    catches("within its minimum off time, after .*reboot", "a compressor's lockouts")


def test_it_catches_packets_that_restart_the_no_rise_guard(monkeypatch):
    switched = Safety.switched

    def forget_earlier_runs(safety, *arguments):
        switched(safety, *arguments)
        safety._left_ms = 0

    monkeypatch.setattr(Safety, "switched", forget_earlier_runs)
    catches("heated blind", "blind heating by packets")


def test_it_catches_a_wait_that_has_no_end(monkeypatch):
    step = Controller.step

    def keep_waiting(controller, now_ms):
        controller.turn.left_ms = controller.turn.left_ms and 1_800_000
        return step(controller, now_ms)

    monkeypatch.setattr(Controller, "step", keep_waiting)
    catches("opt-out", "the wait after a power cut")
