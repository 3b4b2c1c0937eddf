"""The figures that are taken on the emulated chip."""

import itertools
import json
import os
import termios
import traceback
from random import Random
from typing import NamedTuple

_COMMANDS = "status", "selftest", "get", "set volume_l 200", "events", "set volume_l 250"
# A shed that takes longer than this has failed, however long it takes.
_PATIENCE_S = 0.5


def crossings_share(heater, seconds=2):
    """The share of the core that crossings take: what the same turns need without them, less."""

    def watch(hertz):
        heater.mains.hertz = hertz
        heater.run(1)
        chip, pico = heater.pico.chip, heater.pico
        busy_ns, turns = chip.busy_ns, pico.turns
        heater.run(seconds)
        return (chip.busy_ns - busy_ns) / 1e9, pico.turns - turns

    (quiet_s, quiet_turns), (busy_s, turns) = watch(0), watch(60)
    return (busy_s - turns * quiet_s / quiet_turns) / seconds


def heap_between_commands(site):
    """The most heap in use after any collection in 2 s, once the console has answered."""
    site.until(site.answer, 10)
    site.run(0.5)
    site.pico.most_heap = 0
    site.run(2)
    return site.pico.most_heap


class Typist:
    """Types the next command as soon as the last has been answered."""

    def __init__(self, heater):
        self.answered = 0
        self._heater, self._lines = heater, itertools.cycle(_COMMANDS)
        heater.type("status --json")

    def __call__(self):
        if answer := self._heater.answer():
            assert answer["ok"], answer
            self.answered += 1
            self._heater.type(next(self._lines) + " --json")


class Trial(NamedTuple):
    cycles: float
    # Whether the radio was blocking as the output went off, and whether the flash was written.
    blocked: bool
    wrote: bool


def shed_trials(site, count, hang):
    """Step the mains from 60 to 59.7 Hz `count` times, during an update and a busy console.

    Each trial is a fork of the process at another moment of one run, so none waits for a restart.
    With `hang`, the radio hangs between 100 ms before the step and 50 ms after it.
    """
    site.send_update()
    site.until(lambda: site.update_state().startswith("receiving"), 60)
    site.each_slice = typist = Typist(site)
    site.until(lambda: typist.answered, 10)
    random, trials = Random(count), []
    for number in range(count):
        site.run(random.uniform(0.05, 0.35))
        assert site.contactor.on, site.contactor.switches
        assert site.update_state().startswith("receiving"), site.update_state()
        trials.append(Trial(*_forked(site, lambda n=number: _trial(site, Random(n), hang))))
    site.each_slice = lambda: None
    return trials


def _trial(site, random, hang):
    pico, chip = site.pico, site.pico.chip
    site.mains.random = random
    if hang:
        alarm = chip.clock.create_alarm(lambda: setattr(site.radio, "hung", True))
        alarm.schedule(random.uniform(0, 0.15e9))
        site.run(0.1)
    site.mains.step_to(59.7)
    stepped_s, writes = pico.now_s, pico.writes
    while site.contactor.on and pico.now_s < stepped_s + _PATIENCE_S:
        site.run(0.005)
    off_s = pico.now_s if site.contactor.on else site.contactor.switches[-1]
    assert pico.chip is chip, "the chip was reset"
    return 60 * (off_s - stepped_s), chip.held_until_ns > off_s * 1e9, pico.writes > writes


def _forked(site, function):
    """Return what `function` does in a copy of this process."""
    reading, writing = os.pipe()
    child = os.fork()
    if not child:
        try:
            os.write(writing, json.dumps(function()).encode())
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(0)
    os.close(writing)
    with open(reading) as pipe:
        result = pipe.read()
    os.waitpid(child, 0)
    # The copy shared the wire.
    for end in site.wire, site.adapter:
        termios.tcflush(end, termios.TCIFLUSH)
    assert result, "the trial crashed"
    return json.loads(result)
