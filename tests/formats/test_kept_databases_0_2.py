"""Services start from the databases and the backup of release 0.2, soon after their saving."""

import asyncio
import logging
import time
from datetime import UTC, datetime, timedelta

import pytest

from wattgram_edge.coordinator.register import Register
from wattgram_edge.field.restore import restore
from wattgram_edge.gateway import Gateway, GatewayConfig
from wattgram_edge.openadr.book import Book
from wattgram_edge.openadr.config import OpenAdrConfig
from wattgram_edge.programs.building.learned import Learned
from wattgram_edge.programs.group import Group
from wattgram_edge.service.clock import Now
from wattgram_edge.service.config import ServiceConfig
from wattgram_edge.service.core import Core
from wattgram_protocols.mqtt.operations import request_from

SAVED = datetime(2026, 12, 25, 16, 13, tzinfo=UTC)
TANK, ROOM = (number.to_bytes(8, "big") for number in (1, 2))
LINK = "d5fc0a6f253cec7ae30355e72cdaaf6d"
VTN = OpenAdrConfig(version="3.1", url="http://127.0.0.1:41671/openadr3/3.1.0", ven_name="town")


@pytest.fixture(autouse=True)
def held_clock_and_nothing_unreadable(monkeypatch, caplog):
    ahead_s = SAVED.timestamp() - time.monotonic()
    monkeypatch.setattr(Now, "read", lambda: Now(time.monotonic(), time.monotonic() + ahead_s))
    yield
    assert not [each for each in caplog.get_records("call") if each.levelno >= logging.WARNING]


@pytest.fixture(params=["database", "backup"])
def database(request, kept_0_2):
    if request.param == "database":
        return kept_0_2 / "gateway.sqlite"
    manifest = restore(kept_0_2 / "home.backup", kept_0_2 / "restored")
    config = GatewayConfig.load(kept_0_2 / "restored" / manifest.configuration)
    assert (config.name, config.admin.key_file.read_text()) == ("home", "0" * 64 + "\n")
    return config.database


def test_a_gateway_takes_up_its_events_records_and_households(database):
    config = GatewayConfig(
        name="home",
        database=database,
        listen="127.0.0.1:0",
        web={"enabled": False},
        households={"Flat 1": ["Flat 1 tank"]},
    )
    # It is given no broker, but must know its coordinator to keep what that passed on.
    config = config.model_copy(update={"coordinator": "town"})

    async def scenario():
        async with Gateway(config) as gateway:
            homes, core = gateway._homes, gateway._core
            held = {each.id: each for each in core.listing(Now.read())}
            assert (held["own"].share, held["cold"].outdoor_c) == (0.5, [3, -2])
            assert held["weekly"].start == datetime(2026, 12, 28, 7, tzinfo=UTC)
            passed = core.attendance.next_event(Now.read(), TANK.hex())
            assert (passed.id, passed.start.hour, passed.left) == ("town-peak", 8, True)

            tank, room = homes.plans.of(TANK.hex()), homes.plans.of(ROOM.hex())
            assert [(step.days, step.at) for step in tank.hot_by] == [(("mon", "tue"), "06:30")]
            assert (room.set_points["heat"][0].set_c, room.away_until_s) == (21, 1798891200)
            (dear,) = homes.tariff.entered.periods
            assert (dear.per_kwh, dear.start.hour, dear.end.hour) == (0.4, 17, 20)
            assert [*homes.links.opened_by(LINK)] == [TANK]

            yesterday = SAVED - timedelta(days=1, hours=2)
            asked = request_from({"id": 1, "op": "sheds", "start": yesterday, "end": SAVED})
            assert len((await gateway.perform(asked)).sheds) == 1
            rows = await homes.usage.rows(ROOM.hex(), 0, int(SAVED.timestamp()) - 3600)
            assert [row.wh for row in rows[:2]] == pytest.approx([1000, 1000], abs=20)
            assert len(await core.store.spells()) == 5
            assert gateway._site.roster.charges["1"].wary_s == pytest.approx(2038902)

            await (book := Book(VTN, core.store, shared=False)).restore()
            assert book.events["utility-1"].start_s == 1798390800

    asyncio.run(scenario())


def test_a_coordinator_takes_up_its_instructions_baseline_and_gateways(kept_0_2):
    async def scenario():
        group = Group()
        config = ServiceConfig(name="town", database=kept_0_2 / "coordinator.sqlite")
        core = Core(config, group, group.tick)
        await core.open()
        try:
            assert [each.id for each in core.listing(Now.read())] == ["sold", "town-peak"]
            assert group.baselines.own.kw[0] == pytest.approx(3.313)
            await (register := Register(core, group, None)).restore()
            assert register._last["home"].devices == 2
        finally:
            await core.close()

    asyncio.run(scenario())


def test_what_was_learned_of_a_building(kept_0_2):
    learned = Learned.model_validate_json((kept_0_2 / "building.json").read_text())
    assert (learned.unknown(), [fan.delay_s for fan in learned.fans]) == ([], [6, 5, 7])
