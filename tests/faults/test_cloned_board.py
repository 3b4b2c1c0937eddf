"""Two boards with one id and key, running the shipped loop and link in hurried time."""

import asyncio
import os
import random
from collections import deque

import pytest

from support.admin_site import admin_site
from support.fake_hardware import FakeHardware
from wattgram_firmware import clock
from wattgram_firmware.control.config import Config
from wattgram_firmware.loop import Loop
from wattgram_firmware.uplink import Uplink
from wattgram_protocols.link.board_end import BoardEnd

ID, KEY = b"twinning", b"k" * 16
STEP_S = 0.1


class Network:
    """Runs boards against a gateway, whose link shares their clock."""

    def __init__(self, gateway, monkeypatch, loss=0.0, delay_s=0.0):
        self.now, self.boards, self.flying = 0.0, [], []
        self._gateway, self._loss, self._delay_s = gateway, loss, delay_s
        self._rng = random.Random(0)
        for module in "loop", "uplink":
            monkeypatch.setattr(f"wattgram_firmware.{module}.getrandbits", self._rng.getrandbits)
        monkeypatch.setattr(clock, "_ticks_ms", lambda: round(self.now * 1000))
        gateway.boards.link._clock = lambda: self.now
        # In hurried time an honest board would be taken for a flood.
        monkeypatch.setattr(gateway._linked._doorman, "has_turn", lambda *_: True)

    def boot(self):
        radio = Radio(self._gateway, self.carry)
        return Loop(Config(), FakeHardware(), Uplink(BoardEnd(ID, KEY, os.urandom), radio))

    def carry(self, deliver):
        if self._rng.random() >= self._loss:
            self.flying.append((self.now + self._rng.uniform(0, self._delay_s), deliver))

    def run(self, seconds):
        for _ in range(round(seconds / STEP_S)):
            self.now += STEP_S
            for board in self.boards:
                board.step()
            flying, self.flying = self.flying, []
            for due_s, deliver in flying:
                if due_s <= self.now:
                    deliver()
                else:
                    self.flying.append((due_s, deliver))


class Radio:
    def __init__(self, gateway, carry):
        self._on_frame, self._carry, self._inbox = gateway.boards.on_frame, carry, deque()

    def send(self, frame):
        self._carry(lambda: self._on_frame(frame, self._reply))

    def _reply(self, frame):
        self._carry(lambda: self._inbox.append(frame))

    def receive(self):
        return self._inbox.popleft() if self._inbox else None

    def heard(self):
        pass

    silent = heard


async def alarms(site):
    return (await site.ask("list"))["boards"][0]["alarms"]


@pytest.mark.parametrize(("loss", "delay_s"), [(0, 0), (0.1, 0.3)])
def test_a_clone_is_noticed_until_it_is_gone(tmp_path, monkeypatch, caplog, loss, delay_s):
    async def main():
        async with admin_site(tmp_path) as site:
            gateway = site.gateway
            await gateway.enrol(ID, KEY, "Tank")
            network = Network(gateway, monkeypatch, loss, delay_s)
            for seconds in 47, 120:
                network.boards.append(network.boot())
                network.run(seconds)
            (problem,) = gateway.status().problems
            assert "two boards share one id" in problem and ID.hex() not in problem
            assert ID.hex() in caplog.text and await alarms(site) == ["cloned"]
            network.boards.pop()
            network.run(610)
            assert (gateway.status().problems, await alarms(site)) == ([], [])

    asyncio.run(main())


def test_a_board_that_keeps_rebooting_on_a_bad_network_is_no_clone(tmp_path, monkeypatch):
    async def main():
        async with admin_site(tmp_path) as site:
            gateway, connections = site.gateway, []
            await gateway.enrol(ID, KEY, "Tank")
            gateway.boards.on_connect.append(connections.append)
            network = Network(gateway, monkeypatch, loss=0.3, delay_s=1.5)
            for seconds in [3, 10, 40, 200] * 10:
                network.boards = [network.boot()]
                network.run(seconds)
                assert gateway.status().problems == []
            assert len(connections) > 20

    asyncio.run(main())
