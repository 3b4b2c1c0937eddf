"""Plays the script, round after round, and stands back while the user has an instruction."""

import asyncio
import time
from contextlib import suppress

from wattgram_protocols.errors import InputError
from wattgram_protocols.mqtt.client import NoAnswer
from wattgram_simulator.demo._aggregator import GATEWAYS, Aggregator, Poll
from wattgram_simulator.demo._display import Sample, Summary, heading, line, say
from wattgram_simulator.demo._fleet import BOARDS, Fleet
from wattgram_simulator.demo._script import NOMINAL_HZ, SCENES, Scene

_JOIN_S = 60
_MAINS_STEP_S = 0.1
_MOST_LATE_S = 0.5


class Player:
    """`scale` shortens every scene."""

    def __init__(
        self, aggregator: Aggregator, fleet: Fleet, summary: Summary, scale: float
    ) -> None:
        self._aggregator = aggregator
        self._fleet = fleet
        self._summary = summary
        self._scale = scale
        self._next_scene_s = 0.0
        self._began_s = time.monotonic()

    async def wait_for_boards(self) -> None:
        joined = 0
        while joined < BOARDS:
            await asyncio.sleep(0.2)
            # A broker may still hold the farewell of an earlier demo.
            with suppress(NoAnswer):
                joined = await self._aggregator.devices()
            # Raises if the board under MicroPython has died.
            self._fleet.micropython_state()
            if time.monotonic() - self._began_s > _JOIN_S:
                raise InputError(
                    f"only {joined} of {BOARDS} boards joined in {_JOIN_S} s: check that a "
                    "firewall allows UDP on loopback, and that no other demo uses this broker"
                )

    async def play(self, seconds: float) -> None:
        self._began_s = time.monotonic()
        while True:
            for scene in SCENES:
                if not await self._act(scene, seconds):
                    await self._stand_back(seconds)
                    break
                if self._elapsed_s() >= seconds:
                    return
            if self._elapsed_s() >= seconds:
                return

    async def watch_policy(self, seconds: float) -> None:
        """In place of the script, whose targets would take over from the policy."""
        self._began_s = time.monotonic()
        self._fleet.set_mains(NOMINAL_HZ)
        self._announce(f'Your policy dispatches "{GATEWAYS[0]}". Power there:')
        status, told = await self._aggregator.status(GATEWAYS[0]), list[str]()
        while self._elapsed_s() < seconds:
            await asyncio.sleep(1)
            status = await self._aggregator.status(GATEWAYS[0])
            self._show(Poll(GATEWAYS[0], status))
            for problem in set(status.problems) - set(told):
                say(f"Problem: {problem}")
            told = status.problems
        say(f"The policy made {(status.figures or {}).get('decisions', 0):.0f} decisions.")

    async def _act(self, scene: Scene, end_s: float) -> bool:
        """Play a scene. Return False if the user took over."""
        if (await self._aggregator.poll()).theirs:
            return False
        length_s = scene.length_s * self._scale
        await self._aggregator.instruct(scene.target_kw(self._fleet.warmth_c()), length_s)
        self._announce(scene.caption)
        # Keep to the timetable, unless the user or a suspended machine has held us up.
        start_s = max(self._next_scene_s, self._elapsed_s() - _MOST_LATE_S)
        self._next_scene_s = start_s + length_s
        lines = max(1, round(length_s))
        for number in range(1, lines + 1):
            while (into_s := self._elapsed_s() - start_s) < length_s * number / lines:
                self._fleet.set_mains(scene.mains_hz(into_s / length_s))
                await asyncio.sleep(min(_MAINS_STEP_S, length_s * number / lines - into_s))
            poll = await self._aggregator.poll()
            if poll.theirs:
                return False
            self._summary.add(self._show(poll), scene, into_s)
            if self._elapsed_s() >= end_s:
                break
        return True

    async def _stand_back(self, end_s: float) -> None:
        self._fleet.set_mains(NOMINAL_HZ)
        await self._aggregator.withdraw()
        announced = None
        while self._elapsed_s() < end_s and (poll := await self._aggregator.poll()).theirs:
            if announced != (poll.name, poll.theirs.op):
                announced = (poll.name, poll.theirs.op)
                self._announce(
                    f'The script waits for your {poll.theirs.op} to end. Power at "{poll.name}":'
                )
            self._show(poll)
            await asyncio.sleep(1)

    def _announce(self, caption: str) -> None:
        say(heading(caption, bool(self._fleet.micropython_state())))

    def _show(self, poll: Poll) -> Sample:
        status, fleet = poll.status, self._fleet
        sample = Sample(
            time_s=self._elapsed_s(),
            target_kw=status.limit_kw if status.reference_kw is None else status.reference_kw,
            power_kw=status.power_kw,
            hertz=fleet.measured_hz(),
            shed=fleet.shed(),
            micropython=fleet.micropython_state(),
        )
        say(line(sample))
        return sample

    def _elapsed_s(self) -> float:
        return time.monotonic() - self._began_s
