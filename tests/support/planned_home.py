"""A site, its plans and one board's shipped code, joined with no link, on the test's own clock."""

import asyncio
from datetime import datetime
from random import Random
from types import SimpleNamespace
from zoneinfo import ZoneInfo

from support.fake_hardware import FakeHardware
from wattgram_edge.household.devices import Household
from wattgram_edge.household.plans import Plans
from wattgram_edge.programs.catalogue import ProgramConfig
from wattgram_edge.programs.packets import PacketPolicy
from wattgram_edge.programs.savings.tariff import Tariff
from wattgram_edge.programs.site import Site
from wattgram_edge.service.clock import Now
from wattgram_firmware import answers
from wattgram_firmware.control.controller import Controller
from wattgram_firmware.journal import Journal
from wattgram_firmware.settings.store import Settings
from wattgram_protocols.link import messages, wishes
from wattgram_protocols.link.compat import TICKS_MASK

BERLIN, ID, KEY = ZoneInfo("Europe/Berlin"), b"\x01", "01"


def at(text):
    return datetime.fromisoformat(text).replace(tzinfo=BERLIN).timestamp()


class PlannedHome:
    """One stirred store. It stands in for the gateway's boards, store and clock."""

    def __init__(
        self, start, room=False, program="packets", limit_kw=None, prices=None, **settings
    ):
        self.utc_s, self.temperature_c = at(start), 20.0 if room else 50.0
        self.loss_w_per_c, self.heated_s, self.saved, self.gateway_up = 0.0, [], {}, True
        self.coordinator = self.released = None
        self._made = program, limit_kw, Tariff(timezone="Europe/Berlin", **prices or {})
        self.hardware, self.settings = FakeHardware(room), Settings(None, room)
        self.settings.change(settings)
        self.revision = 0
        self.enrolled = {ID: SimpleNamespace(label="Tank", known_as=KEY)}
        self.restart_board()
        self.restart_gateway()

    def restart_board(self):
        self.board = Controller(self.settings.config(), self.ms, Random(1).getrandbits)
        self.board.linked, self.board.turn.left_ms = True, 0
        uplink = SimpleNamespace(send_payload=lambda p: self.listeners[wishes.OUTCOME](ID, p))
        self.loop = SimpleNamespace(controller=self.board, uplink=uplink)
        self.journal, self.wished, self.saves = Journal(), (-1, ""), (0, 0)

    def restart_gateway(self):
        program, limit_kw, tariff = self._made
        policy, self.listeners, self.on_revoke = PacketPolicy(heartbeat_s=300), {}, []
        self.site = Site(policy, limit_kw, Random(1), program=ProgramConfig(name=program))
        self.site.levers.tariff = tariff
        self.site.set_clock(self.utc_s, self.utc_s, BERLIN)
        self.household = Household(self, self.site.roster, {})
        self.household.clock = self
        self.plans = Plans(self.site, self.household, self, self._save)
        self.plans.restore(self.saved)
        self._exchange()

    @property
    def ms(self):
        return int(self.utc_s * 1000) & TICKS_MASK

    def read(self):
        return Now(self.utc_s, self.utc_s)

    def apply(self):
        self.board.configure(self.ms, self.settings.config())

    def send(self, _, payload):
        """A `released` board takes no notice of a wish's last byte."""
        real, answers.now_ms = answers.now_ms, lambda: self.ms
        try:
            answers.answer(self, payload[:-1] if self.released else payload)
        finally:
            answers.now_ms = real

    def put_state(self, name, json):
        self.saved[name] = json

    async def _save(self):
        return True

    def instruct(self, instruction, start, end):
        self.site.schedule.add(start, instruction, at(start), at(end))

    def heated_between(self, start, end):
        """In minutes, if the steps were."""
        return sum(at(start) <= each < at(end) for each in self.heated_s)

    async def until(self, text, step_s=60):
        while self.utc_s < at(text):
            await self.step(step_s)

    async def step(self, step_s):
        if self.board.output.state:
            self.heated_s.append(self.utc_s)
        watts = self.board.power_w() - self.loss_w_per_c * (self.temperature_c - 15)
        self.temperature_c += watts * step_s / 3600 / self.board.config.storage_wh_per_c
        self.utc_s += step_s
        self._exchange()
        if self.gateway_up:
            await self.plans.carry_out(self.read())
            # Lets the household ask the board for its settings.
            await asyncio.sleep(0)
            self._exchange()

    def _exchange(self):
        # A reading that never moved would count as a stuck probe.
        noise_mc = 200 * (int(self.utc_s) // 60 % 2)
        self.board.sense(self.ms, round(1000 * self.temperature_c) - noise_mc, 700_000)
        self.board.step(self.ms)
        for _ in range(2 * self.gateway_up):
            orders = list(self.site.report(self.utc_s, ID, self.board.compose_report()))
            told = self.site.tick(self.utc_s)
            told += self.coordinator(self.site, self.utc_s) if self.coordinator else []
            for order in orders + [order for _, order in told]:
                if isinstance(order, messages.Order):
                    self.board.receive(self.ms, order)
            self.board.step(self.ms)
