"""Watches a world from outside, and fails when a promise in docs/architecture.md is broken."""

import math
from collections import deque

import numpy as np

from system.world import DAY_S, HEARTBEAT_S, STEP_S
from wattgram_firmware.control.controller import NO_READING, READING_VALID_MS
from wattgram_protocols.link import messages as m

QUARTER_S = 900
AFTER_S = 3 * 3600
# A board is heard, or gives its gateway up, within a lease.
LEASE_S = 2.5 * HEARTBEAT_S + STEP_S
_STEERING = {"target", "regulation", "ramp", "baseline", "services"}
_FOR_THE_GRID = (m.PACKET, m.THERMOSTAT)
_BLIND_REST_S = 4 * 3600


class Broken(AssertionError):
    """Its first argument names the promise."""


class Promises:
    """`checked` counts the occasions on which each promise could have been broken."""

    def __init__(self, world, length_s):
        self.world = world
        self.checked = dict.fromkeys(
            ("lockout", "blind", "limit", "no rise", "rebound", "restart", "books"), 0
        )
        self.accepted = {}
        """The test's own list of instructions: (op, start, end, request) by id."""
        self.troubled_s = -math.inf
        """When the link was last down, or a service or the boards last started."""
        self.calm = True
        """Whether nothing but a limit has happened yet."""
        plain_kw = world.thermostats_kw(length_s + AFTER_S)
        self._plain_kw = np.convolve(plain_kw, np.ones(15) / 15, "valid")
        count = len(world.boards.controllers)
        self._switched = [(board.output.state, -math.inf, 0) for board in world.boards.controllers]
        self._blind = {}
        self._over, self._running = set(), set()
        self._quarter = deque(maxlen=QUARTER_S // STEP_S)
        self._whole_quarter = deque(maxlen=QUARTER_S // STEP_S)
        self._held_by, self._ended_s, self._free_s = set(), -math.inf, -math.inf
        self._limit, self._limit_s = None, 0.0
        self._books = np.zeros(3)
        self._granted_kwh = np.zeros(count)
        self._since_ms = [world.fleet.now_ms] * count
        self._granted = [False] * count
        self._now_ms = 0
        world.boards.watch(self._before_board, self._after_board)

    def keep(self, promise, kept, *facts):
        self.checked[promise] += 1
        if not kept:
            raise Broken(promise, f"story {self.world.seed} at {self.world.now_s:.0f} s", *facts)

    def after_step(self):
        now = self.world.now_s
        in_force = {
            id: (op, request)
            for id, (op, start_s, end_s, request) in self.accepted.items()
            if start_s <= now - STEP_S / 2 < end_s
        }
        limits_kw = [request["power_kw"] for op, request in in_force.values() if op == "limit"]
        if self._limit != (limit_kw := min(limits_kw, default=None)):
            self._limit, self._limit_s = limit_kw, now
        if self.world.network.loss == 1:
            self.troubled_s = now
        self._check_blind_heating()
        self._check_limit(now)
        self._check_rebound(now, in_force)
        self._check_books(now)

    def across_restart(self, restart):
        before = self.world.sim.request(op="status")
        restart()
        after = self.world.sim.request(op="status")
        self.troubled_s = now = self.world.now_s
        live = {id for id, (_, _, end_s, _) in self.accepted.items() if end_s > now}
        self.keep("restart", after["instruction_count"] == len(live), after, live)
        self.keep("restart", after["instructions"] == before["instructions"], before, after)
        if before["program"] in ("regulation", "ramp", "recovery", "baseline"):
            for key in "baseline_kw", "capacity_kw":
                self.keep("restart", after[key] == before[key], key, before, after)

    def _before_board(self, now_ms, index):
        self._now_ms = now_ms

    def _after_board(self, index):
        board, now_ms = self.world.boards.controllers[index], self._now_ms
        config, state = board.config, board.output.state
        was, switched_ms, began_as = self._switched[index]
        if state != was:
            least_s = config.min_on_s if was else config.min_off_s
            safety_stop = not state and board.reason < m.LOCKED
            waited = now_ms - switched_ms >= 1000 * least_s and not (was and state)
            self.keep("lockout", waited or safety_stop, index, was, state, now_ms - switched_ms)
            self._switched[index] = _, _, began_as = state, now_ms, board.reason
        if self._granted[index]:
            self._granted_kwh[index] += config.rated_w * (now_ms - self._since_ms[index]) / 3.6e9
        # An opt-out that runs out its minimum on time is still an opt-out.
        opted_out = began_as not in _FOR_THE_GRID and board.output.lock_ms
        granted = board.power_w() > 0 and board.reason in (*_FOR_THE_GRID, m.LOCKED)
        self._granted[index], self._since_ms[index] = granted and not opted_out, now_ms

    def _check_blind_heating(self):
        """A stuck reading allows 90 minutes of heat, then four hours' rest. A lost one, none."""
        world = self.world
        self._blind = {index: self._blind.get(index, [0, 0]) for index in world.faulty_mc}
        for index, counts in self._blind.items():
            heated_s = STEP_S * world.boards._duty[index]
            counts[1] = 0 if heated_s else counts[1] + STEP_S
            counts[0] = 0 if counts[1] >= _BLIND_REST_S - 2 * STEP_S else counts[0] + heated_s
            config = world.boards.controllers[index].config
            allowed_s = config.rise_s + 4 * config.min_on_s
            if world.faulty_mc[index] == NO_READING:
                allowed_s = READING_VALID_MS / 1000 + 1
            if heated_s:
                self.keep("blind", counts[0] <= allowed_s, index, world.faulty_mc[index], counts)

    def forget_blind_heating(self):
        """A board that boots has no memory of it."""
        self._blind.clear()

    def _check_limit(self, now):
        """Over the limit, nothing runs for two steps on end that the gateway could have stopped."""
        over, self._over = self._over, set()
        if self._limit is None or now < max(self._limit_s, self.troubled_s) + LEASE_S:
            return
        world = self.world
        boards = world.boards.controllers
        other_kw = 0 if world.network.group else world.fleet.flows.net_kw
        if sum(board.power_w() for board in boards) / 1000 + other_kw > self._limit + 0.1:
            self._over = {
                index
                for index, board in enumerate(boards)
                if board.power_w() > 0 and board.reason in _FOR_THE_GRID
                if not board.output.lock_ms
            }
        running, before = {i for i, board in enumerate(boards) if board.power_w()}, self._running
        self._running = running
        if running - before - self._over:
            # A load has just opted out, and the next tick has yet to make room for it.
            return
        self.keep("limit", not over & self._over, self._limit, over & self._over)

    def _check_rebound(self, now, in_force):
        world, now_ms = self.world, self.world.fleet.now_ms
        for index, granted in enumerate(self._granted):
            if granted:
                rated_w = world.boards.controllers[index].config.rated_w
                self._granted_kwh[index] += rated_w * (now_ms - self._since_ms[index]) / 3.6e9
            self._since_ms[index] = now_ms
        # A closed contactor draws nothing while the tank's own thermostat is open.
        drawn_kw = np.maximum(0, world.fleet.device_kw)
        self._quarter.append(np.minimum(self._granted_kwh * 3600 / STEP_S, drawn_kw).sum())
        self._whole_quarter.append(world.fleet.device_kw.sum())
        self._granted_kwh[:] = 0
        mean_kw = sum(self._quarter) / self._quarter.maxlen
        if self._held_by - in_force.keys():
            self._ended_s = now
        self._held_by = set(in_force)
        ops = {op for op, _ in in_force.values()}
        if world.has_tariff or ops & {*_STEERING, "prices"} or now < self.troubled_s + LEASE_S:
            self._free_s = now
        if self.calm and not world.has_tariff and self._limit is not None:
            most_kw = self._plain_kw[: round(now / 60) + 15].max() + world.load_kw
            whole_kw = sum(self._whole_quarter) / self._quarter.maxlen
            self.keep("no rise", whole_kw <= most_kw, whole_kw, most_kw)
        if self._free_s + QUARTER_S <= now <= self._ended_s + AFTER_S:
            first, last = (int(time_s // DAY_S) * 1440 for time_s in (self._ended_s, now))
            most_kw = 1.5 * self._plain_kw[first : last + 1440].max()
            self.keep("rebound", mean_kw <= most_kw, mean_kw, most_kw)

    def _check_books(self, now):
        """Boards that are not heard are marked too: the status counts those that are."""
        world = self.world
        rosters = [site.roster for site in world.network.sites]
        if now >= self.troubled_s + LEASE_S:
            booked_w = sum(roster.power_w for roster in rosters)
            doubtful_w = sum(roster.doubtful_w for roster in rosters)
            true_w = 1000 * world.fleet.device_kw.sum()
            self._books += np.array([booked_w, doubtful_w, true_w]) * STEP_S / 3.6e6
        if now % DAY_S == 0:
            (booked, doubtful, true), self._books = self._books, np.zeros(3)
            # The books are sampled once a step, which costs a few steps of one device.
            slack = 0.05 * true + doubtful + 10 * world.load_kw * STEP_S / 3600
            self.keep("books", abs(booked - true) <= slack, booked, true, doubtful)
