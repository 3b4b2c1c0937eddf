"""The controller's table of timers."""

from operator import attrgetter
from random import Random

import pytest

from wattgram_firmware.control.config import Config
from wattgram_firmware.control.controller import Controller
from wattgram_firmware.control.timer import Timer


def new_controller():
    return Controller(Config(), 0, Random(0).getrandbits)


def timers_of(part, path=""):
    for name, value in vars(part).items():
        if isinstance(value, Timer):
            yield path + name
        elif type(value).__module__.startswith("wattgram_firmware"):
            yield from timers_of(value, f"{path}{name}.")


@pytest.mark.parametrize("path", [*timers_of(new_controller())])
def test_every_timer_wakes_the_board_and_runs_out(path):
    controller = new_controller()
    timer = attrgetter(path)(controller)
    timer.left_ms = 700
    controller.step(300)
    assert timer.left_ms == controller.wake_ms == 400
    controller.step(700)
    # The no-rise guard goes straight on to time its retry.
    assert timer.left_ms == (4 * 3600 * 1000 if path == "safety.rise" else 0)


@pytest.mark.parametrize(
    ("released", "timer"),
    [
        ("lease_ms", "lease"),
        ("output.lock_ms", "output.lock"),
        ("safety.valid_ms", "safety.reading"),
        ("safety.timer_ms", "safety.rise"),
        ("reporter.timer_ms", "reporter.timer"),
        ("relay.lease_ms", "relay.lease"),
        ("trigger.lease_ms", "trigger.lease"),
    ],
)
def test_the_released_names_set_and_read_the_timers(released, timer):
    controller = new_controller()
    part, _, name = released.rpartition(".")
    setattr(getattr(controller, part, controller), name, 700)
    controller.step(300)
    assert attrgetter(released)(controller) == attrgetter(timer)(controller).left_ms == 400
