"""Visits every state that a real `Controller` can reach, in coarse time and temperatures.

A `World` is a configuration, a length of tick and a set of inputs. From each state every input is
tried, until no new state appears, so the search covers sequences of any length. After each input
`board_rules.check` judges the output. A broken rule is raised with a shortest way to it.
"""

from collections import deque
from copy import copy
from dataclasses import dataclass
from operator import attrgetter

from support.board_rules import Facts, check
from wattgram_firmware.control.config import COOL, HEAT, OFF, Config
from wattgram_firmware.control.controller import Controller
from wattgram_firmware.control.timer import Timer
from wattgram_protocols.link import messages
from wattgram_protocols.link.compat import TICKS_MASK

MILLIHERTZ = {"normal": 60_000, "sagging": 59_870, "low": 59_400, "high": 60_500, "unknown": 0}
MODES = {"off": OFF, "heat": HEAT, "cool": COOL}
PROGRAMS = {"gone": None, "idle": messages.USE_THERMOSTAT, "packets": messages.USE_PACKETS}

# These only count, record or report. Leaving them out lets equal situations meet.
_NOT_STATE = {"reporter", "recorder", "meter", "starts", "wake_ms", "_number", "_patience"}
_NOT_STATE |= {"_trips", "_timers"}
# These decide nothing while the no-rise guard is off.
_OF_THE_RISE_GUARD = {"_stillness", "_mark_mc", "_upper_mark_mc", "_moving_ms"}


@dataclass(frozen=True)
class World:
    """An input is the name of a method of `Board`, and its argument if it takes one."""

    config: Config
    tick_s: int
    inputs: str


def _bits(count):
    """A request is due at once, and a holdback is as long as its event. Other waits are least."""
    return {16: 0xFFFF, 8: 64}.get(count, 0)


class Board:
    """A controller, and the facts that someone who watched its inputs and its output would know.

    Every input begins at time 0.
    """

    def __init__(self, world):
        self._tick_s = world.tick_s
        # A reading lasts until the next tick, or past it so that a hygiene cycle counts.
        self._valid_s = world.tick_s + world.config.hygiene
        self._configs = {mode: copy(world.config) for mode in MODES.values()}
        for mode, config in self._configs.items():
            config.mode = mode
        self.clock_ms = 0
        self.facts = Facts(self._configs[world.config.mode])
        self.reboot("power")
        ignored = _NOT_STATE if world.config.rise_s else _NOT_STATE | _OF_THE_RISE_GUARD
        self._parts = [*_parts(self, "controller", ignored), *_parts(self, "facts", ignored)]

    def save(self):
        return tuple([fields(part(self)) for part, _, fields in self._parts])

    def restore(self, state):
        for (part, names, _), values in zip(self._parts, state, strict=True):
            if len(names) == 1:
                setattr(part(self), names[0], values)
            else:
                vars(part(self)).update(zip(names, values, strict=True))

    def take(self, name, *arguments):
        # Every request and packet then has the number 1.
        self.controller.automaton._number = 0
        getattr(self, name)(*arguments)
        controller = self.controller
        controller.elapse(self.clock_ms)
        may_shed = controller.may_shed(self.clock_ms)
        controller.step(self.clock_ms)
        check(self.facts, controller)
        if controller.output.state:
            weak = controller.reason > messages.SHED and not controller.output.lock.left_ms
            assert may_shed == weak, "the interrupt and the controller differ on a shed"
        # What is left over from a trip or a packet that has ended would only multiply the states.
        for trip in controller.relay.shed, controller.relay.low, controller.relay.absorb:
            if not trip.state:
                trip.held_ms = 0
        if not controller.automaton.packet:
            controller.automaton.packet_ms = 0
        if self.clock_ms:
            self._turn_the_clock_back()

    def tick(self, probes="both"):
        """Time passes. The probes named, and a gateway that is there, then say what they said."""
        facts, controller = self.facts, self.controller
        controller.step(0)
        before, wake_ms = controller.output.state, controller.wake_ms
        steady = facts.steady
        self.clock_ms = 1000 * self._tick_s
        facts.elapse(self._tick_s)
        if probes != "none" and facts.reading_mc is not None:
            self._sense(facts.reading_mc)
        if probes == "both" and facts.upper_mc is not None:
            self._sense_upper(facts.upper_mc)
        if facts.program is not None:
            self._order()
        elif probes == "both" and wake_ms > self.clock_ms and steady:
            controller.step(self.clock_ms)
            assert controller.output.state == before, "it would have slept through a switch"

    def probe(self, celsius):
        self._sense(round(1000 * float(celsius)))

    def upper(self, celsius):
        self._sense_upper(round(1000 * float(celsius)))

    def mains(self, word):
        self.facts.measure(MILLIHERTZ[word])
        self.controller.measure(0, MILLIHERTZ[word])
        self.controller.recorder = None

    def dip(self):
        self.take("mains", "low")
        self.mains("normal")

    def wish(self, word):
        facts = self.facts
        facts.boost_s = self._tick_s if word == "boost" else 0
        facts.pause_s = self._tick_s if word == "pause" else 0
        self.controller.wish(0, facts.boost_s, facts.pause_s)

    def mode(self, word):
        self.facts.config = self._configs[MODES[word]]
        self.controller.configure(0, self.facts.config)

    def gateway(self, word):
        self.facts.program = PROGRAMS[word]
        if PROGRAMS[word] is not None:
            self._order()

    def lenient(self):
        """From now on the gateway lets a load that is running carry on as a packet."""
        self.facts.carry_on_s = self._tick_s

    def verdict(self, word):
        facts, automaton = self.facts, self.controller.automaton
        if facts.program == messages.USE_PACKETS:
            if word == "grant" and automaton.request:
                facts.packet_s = self._tick_s
            elif word == "recall":
                facts.packet_s = 0
            self._order(getattr(messages, word.upper()), self._tick_s * (word == "grant"))

    def shift(self, index):
        self.facts.index = int(index)
        if self.facts.program is not None:
            self._order()

    def signal(self, way):
        """A threshold that opens the band to the bounds, and a signal that passes it."""
        if self.facts.program is not None:
            self.controller.trigger.terms = None
            self.controller.receive(0, messages.Threshold(1, self._tick_s, 1, 1, 1))
            self.controller.receive(0, messages.Signal(1, 0, way == "rise", way == "fall"))

    def reboot(self, cause):
        """As `App` does it: a pause is kept on the flash, and only a loss of power gives a turn."""
        self.controller = controller = Controller(self.facts.config, 0, _bits)
        controller.wish(0, pause_s=self.facts.pause_s)
        if cause != "power":
            controller.turn.left_ms = 0
        self.facts.boot(cause == "power")

    def _sense(self, reading_mc):
        self.facts.sense(reading_mc, self._valid_s)
        self.controller.sense(self.clock_ms, reading_mc, 1000 * self._valid_s)

    def _sense_upper(self, reading_mc):
        self.facts.sense_upper(reading_mc, self._valid_s)
        self.controller.sense_upper(self.clock_ms, reading_mc, 1000 * self._valid_s)

    def _order(self, verdict=messages.NO_VERDICT, packet_s=0):
        facts = self.facts
        # With these random bits, a load carries on for half of the time that an order names.
        packet_s = packet_s or 2 * facts.carry_on_s
        facts.order(min(self._tick_s, 1800))
        order = messages.Order(
            0, facts.program, facts.lease_s, 30, verdict, 1, packet_s, facts.index
        )
        self.controller.receive(self.clock_ms, order)

    def _turn_the_clock_back(self):
        controller = self.controller
        for owner in filter(None, (controller.safety, controller.upper)):
            # A silence counts as one tick, so a world that watches for a stuck probe has none.
            fresh = owner._stillness._sensed_ms == self.clock_ms
            owner._stillness._sensed_ms = 0 if fresh else -self.clock_ms & TICKS_MASK
        self.clock_ms = controller.clock_ms = 0


def _parts(board, path, ignored):
    """For each object from `path` down: how to find it, its fields' names, and how to read them."""
    part, names = attrgetter(path), []
    for name, value in vars(part(board)).items():
        if name in ignored or callable(value):
            continue
        if isinstance(value, Timer):
            yield attrgetter(f"{path}.{name}"), ["left_ms"], attrgetter("left_ms")
        elif hasattr(value, "__dict__") and not isinstance(value, Config):
            yield from _parts(board, f"{path}.{name}", ignored)
        else:
            names.append(name)
    yield part, names, attrgetter(*names)


def explore(world):
    """Return how many states there are, and the reasons that the controller gave in them."""
    board = Board(world)
    inputs = [tuple(text.split()) for text in world.inputs.split(",")]
    first = board.save()
    came_from, waiting, reasons = {first: None}, deque([first]), set()
    while waiting:
        state = waiting.popleft()
        for given in inputs:
            board.restore(state)
            try:
                board.take(*given)
            except AssertionError as broken:
                raise AssertionError(f"{broken}, after {_way(came_from, state, given)}") from None
            reached = board.save()
            if reached not in came_from:
                came_from[reached] = state, given
                waiting.append(reached)
                reasons.add(board.controller.reason)
    return len(came_from), reasons


def _way(came_from, state, last):
    way = [last]
    while came_from[state]:
        state, given = came_from[state]
        way.append(given)
    return ", ".join(" ".join(given) for given in reversed(way))
