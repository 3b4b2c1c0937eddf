"""Boards that are forged, replayed or revoked, and enrolled ones that lie or flood."""

import asyncio
import os
import socket
from contextlib import AsyncExitStack, suppress
from random import Random

import pytest

from support.reports import asking, idle, opted_out, running
from support.services import Heater, gateway_config, until
from wattgram_edge.gateway import Gateway
from wattgram_edge.gateway.doorman import Doorman
from wattgram_edge.programs.packets import PacketPolicy
from wattgram_edge.programs.site import Site
from wattgram_protocols.link import messages as m
from wattgram_protocols.link.board_end import BoardEnd

ID, KEY = b"badboard", b"k" * 16


class Wire:
    """Hands frames straight to a gateway, as any carrier does."""

    def __init__(self, gateway, key=KEY):
        self.link = BoardEnd(ID, key, os.urandom)
        self.sent, self.answers = [], []
        self._gateway = gateway
        self.send(self.link.hello())

    def send(self, frame):
        self.sent.append(frame)
        self._gateway.boards.on_frame(frame, self._hear)

    def report(self, report):
        self.send(self.link.seal(m.encode(report)))

    def _hear(self, frame):
        if payload := self.link.open(frame):
            self.answers.append(m.decode(payload))


def test_forged_replayed_and_revoked_frames_move_nothing(tmp_path):
    async def main():
        config = gateway_config(tmp_path, limit_kw=9)
        async with Gateway(config) as gateway:
            await gateway.enrol(ID, KEY, "Tank")
            assert not Wire(gateway, b"x" * 16).link.connected
            wire = Wire(gateway)
            wire.report(running())
            wire.report(idle())
            answered, recorded = len(wire.answers), list(wire.sent)
            on = wire.link.seal(m.encode(running()))
            flipped = [on[:n] + bytes([on[n] ^ 1]) + on[n + 1 :] for n in range(len(on))]
            for frame in recorded + flipped:
                wire.send(frame)
                assert (gateway.status().power_kw, len(wire.answers)) == (0, answered)
            wire.send(on)
            assert gateway.status().power_kw == 4
        async with Gateway(config) as gateway:
            for frame in recorded:
                gateway.boards.on_frame(frame, lambda _: None)
            assert gateway.status().devices == 0

            wire = Wire(gateway)
            wire.report(running())
            assert gateway.status().devices == 1
            await gateway.revoke(ID)
            wire.answers.clear()
            wire.report(asking())
            assert (gateway.status().devices, wire.answers) == (0, [])
            assert not Wire(gateway).link.connected

    asyncio.run(main())


LIES = {
    "a vast load": opted_out(power_w=2_000_000_000),
    "a vast request": asking(rated_w=2_000_000_000, temperature_mc=49_000),
    "a negative load": running(power_w=-100_000),
    "a band upside down": asking(low_mc=60_000),
    "the most that is believed, for ever": running(power_w=5000, rated_w=5000, lock_s=65_535),
    "the most urgent request, never taken up": asking(rated_w=5000, temperature_mc=-60_000),
}


@pytest.mark.parametrize("lie", LIES)
def test_a_board_that_lies_and_floods_takes_at_most_one_boards_room(tmp_path, lie):
    async def flood(address):
        link = BoardEnd(ID, KEY, os.urandom)
        with socket.socket(type=socket.SOCK_DGRAM) as udp:
            udp.connect(address)
            udp.setblocking(False)
            while True:
                for _ in range(20 if link.connected else 1):
                    udp.send(link.seal(m.encode(LIES[lie])) if link.connected else link.hello())
                await asyncio.sleep(0.01)
                with suppress(BlockingIOError):
                    while True:
                        link.open(udp.recv(512))

    async def main():
        heaters = [Heater(number) for number in range(1, 6)]
        config = gateway_config(tmp_path, limit_kw=14, largest_board_kw=5)
        async with Gateway(config) as gateway, AsyncExitStack() as stack:
            await gateway.enrol(ID, KEY, "Liar")
            stack.callback(asyncio.create_task(flood(gateway.address)).cancel)
            await until(lambda: any("too many" in each for each in gateway.status().problems))
            for heater in heaters:
                await gateway.enrol(heater.id, heater.key, "Tank")
                await stack.enter_async_context(heater.talking_to(gateway.address))
            await until(lambda: all(len(heater.orders) > 10 for heater in heaters))
            assert 2 <= sum(bool(heater.packet) for heater in heaters) <= 3

    asyncio.run(main())


@pytest.mark.parametrize(("liars", "granted"), [(1, True), (2, False)])
@pytest.mark.parametrize("reason", [m.LOW_FREQUENCY, m.SHED])
def test_one_board_cannot_fake_a_low_frequency(reason, liars, granted):
    site = Site(PacketPolicy(), 100, Random(0))
    for id in range(4):
        site.report(0, id, idle(millihertz=60_000))
    for id in range(liars):
        site.report(0, id, running(millihertz=60_000))
    site.tick(0)
    for step in range(20):
        for id in range(liars):
            site.report(5 + step / 20, id, idle(reason=reason, millihertz=59_000))
    site.tick(6)
    assert site.status(6).frequency_hz == (60 if granted else 59)
    orders = site.report(6, 3, asking(millihertz=60_000, rated_w=9000, temperature_mc=49_000))
    assert (orders[0].verdict == m.GRANT) == granted


@pytest.mark.parametrize(
    "fields, believed",
    [
        ({"power_w": 4590}, True),
        ({"power_w": 5445, "rated_w": 5445}, True),
        ({"power_w": 6000}, False),
        ({"upper_mc": 2_000_000_000}, False),
    ],
)
def test_high_mains_are_no_lie(fields, believed):
    assert Doorman(4.5).believes(0, ID, running(**fields)) == believed
