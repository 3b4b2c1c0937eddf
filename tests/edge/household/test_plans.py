"""The plans, on a clock of the test's own, with the shipped controller."""

import asyncio
from datetime import datetime, time
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import pytest

from wattgram_edge.household.devices import Change, Settings
from wattgram_edge.household.plans import Plans, next_time_s
from wattgram_edge.programs.packets import PacketPolicy
from wattgram_edge.programs.savings.tariff import Tariff
from wattgram_edge.programs.site import Site
from wattgram_edge.service.clock import Now
from wattgram_firmware.control.config import Config
from wattgram_firmware.control.controller import Controller
from wattgram_protocols.errors import InputError
from wattgram_protocols.link.compat import TICKS_MASK

BERLIN, ID = ZoneInfo("Europe/Berlin"), b"\x01"


def at(text):
    return datetime.fromisoformat(text).replace(tzinfo=BERLIN).timestamp()


class Home:
    """One stirred tank. It stands in for the household and the store, with no link between."""

    def __init__(self, start, water_c=50.0, limit_kw=None):
        self.utc_s, self.water_c, self.limit_kw = at(start), water_c, limit_kw
        self.saved, self.heated_s, self.cools = {}, [], False
        self.restart_board()
        self.restart_gateway()

    def restart_board(self):
        self.board = Controller(Config(), self.ms, lambda bits: 0)

    def restart_gateway(self):
        self.site, self.on_change = Site(PacketPolicy(), self.limit_kw), []
        self.site.levers.tariff = Tariff(timezone="Europe/Berlin")
        self.plans = Plans(self.site, self, self, self.save)
        self.plans.restore(self.saved)
        self.report()

    @property
    def ms(self):
        return int(self.utc_s * 1000) & TICKS_MASK

    def report(self):
        # A reading that never moved would count as a stuck probe.
        noise_mc = 200 * (int(self.utc_s) // 60 % 2)
        self.board.sense(self.ms, round(1000 * self.water_c) - noise_mc, 400_000)
        self.board.step(self.ms)
        self.site.roster.hear(self.utc_s, ID, self.board.compose_report())

    async def until(self, text, step_s=60, gateway=True):
        while self.utc_s < at(text):
            if self.board.output.state:
                self.heated_s.append(self.utc_s)
            watts = self.board.power_w()
            self.water_c += (watts - 3 * (self.water_c - 15) * self.cools) * step_s / 3600 / 290
            self.utc_s += step_s
            self.report()
            if gateway:
                await self.plans.carry_out(Now(self.utc_s, self.utc_s))
            self.board.step(self.ms)

    async def away(self, text):
        self.cools = True
        await self.plans.set_away(ID, datetime.fromisoformat(text), Now(self.utc_s, self.utc_s))

    def names(self):
        return {ID: "Tank"}

    def key(self, id):
        return id.hex()

    def device(self, id, name):
        wishes = {"boost_s": self.board.occupant.boost_s, "pause_s": self.board.occupant.pause_s}
        fixed = {"set_c": 52, "least_c": 30, "most_c": 57, "mode": "heat", "modes": ()}
        return SimpleNamespace(settings=Settings(**wishes, **fixed))

    async def change(self, key, change, planned=False):
        self.board.wish(self.ms, change.boost_s or 0, change.pause_s or 0)
        for tell in () if planned else self.on_change:
            tell(key, change)

    def put_state(self, name, json):
        self.saved[name] = json

    async def save(self):
        return True


@pytest.mark.parametrize("day", ["2026-03-29", "2026-10-25", "2026-06-01"])
def test_it_is_hot_by_the_homes_own_clock_through_restarts(day):
    async def scenario():
        home = Home(f"{day} 00:00")
        await home.plans.set_hot_by(ID, time(6, 30))
        await home.until(f"{day} 05:55")
        assert home.board.output.state and home.water_c < 54
        home.restart_gateway()
        home.restart_board()
        await home.until(f"{day} 06:30")
        assert home.water_c >= 55.1 and home.heated_s[0] >= at(f"{day} 05:30")
        assert not home.board.occupant.boost_s

    asyncio.run(scenario())


def test_a_time_that_the_clocks_skip_or_repeat_comes_once():
    assert next_time_s(time(2, 30), at("2026-03-29 00:00"), BERLIN) == at("2026-03-29 03:30")
    first_s = next_time_s(time(2, 30), at("2026-10-25 00:00"), BERLIN)
    assert next_time_s(time(2, 30), first_s, BERLIN) == first_s + 25 * 3600


def test_it_yields_to_a_limit_a_pause_and_the_occupant():
    async def scenario():
        limited, paused, ended = (Home("2026-06-01 05:00", limit_kw=kw) for kw in (3, None, None))
        await paused.change("01", Change(pause_s=86_400))
        for home in limited, paused, ended:
            await home.plans.set_hot_by(ID, time(6, 30))
            await home.until("2026-06-01 05:55")
        await ended.change("01", Change(resume=True))
        ended.restart_gateway()
        for home in limited, paused, ended:
            await home.until("2026-06-01 06:30")
        assert not (limited.heated_s or paused.heated_s) and 50 < ended.water_c < 54
        await ended.until("2026-06-02 06:30")
        assert ended.water_c >= 55.1

    asyncio.run(scenario())


@pytest.mark.parametrize(
    ("leave", "back", "gateway"),
    [
        ("2026-03-27", "2026-03-30", True),
        ("2026-10-23", "2026-10-26", False),
        ("2026-05-01", "2026-06-03", True),
    ],
)
def test_the_tank_rests_while_they_are_away_and_is_hot_when_they_return(leave, back, gateway):
    async def scenario():
        home = Home(f"{leave} 09:00")
        await home.away(f"{back} 18:00")
        home.restart_gateway()
        await home.until(f"{back} 13:00", 300, gateway)
        assert not home.heated_s and home.water_c < 35
        await home.until(f"{back} 18:00", 60, gateway)
        assert home.water_c > 54
        await home.until(f"{back} 18:05")
        assert home.saved["plans"] == "{}"

    asyncio.run(scenario())


def test_an_early_return_and_a_late_pause_both_end_an_absence():
    async def scenario():
        by_page, at_board, late = (Home("2026-06-01 09:00") for _ in range(3))
        for home in by_page, at_board, late:
            await home.away("2026-06-01 22:00")
        await by_page.change("01", Change(resume=True))
        at_board.board.wish(at_board.ms)
        late.board.occupant.pause_s += 86_400
        for home in by_page, at_board:
            await home.until("2026-06-01 09:05")
            assert home.plans.of("01").away_until_s is None and not home.board.occupant.pause_s
        await late.until("2026-06-01 22:00")
        assert late.water_c > 54
        for text, words in (("2026-06-01 23:00", "too soon"), ("0001-01-01", "coming year")):
            with pytest.raises(InputError, match=words):
                await late.away(text)

    asyncio.run(scenario())
