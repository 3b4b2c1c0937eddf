"""Wishes from a real gateway to the shipped board code, over UDP on loopback."""

import asyncio
import struct
from contextlib import asynccontextmanager
from types import SimpleNamespace

import pytest

from support.admin_site import admin_site
from support.fake_hardware import FakeHardware
from wattgram_edge.household.wishes import Wishes
from wattgram_firmware.app import App
from wattgram_firmware.settings.store import Settings
from wattgram_protocols.errors import InputError
from wattgram_protocols.link import messages, wishes
from wattgram_simulator.virtual.heater import Heater, HeaterSpec

BOARD_ID, KEY = bytes([1]) * 8, bytes(range(16))


@asynccontextmanager
async def light_board(folder):
    async with admin_site(folder) as site, asyncio.timeout(60):
        boards = site.gateway.boards
        await boards.enrol(BOARD_ID, KEY, "Flat 2")
        spec = HeaterSpec(BOARD_ID.hex(), KEY.hex(), site.gateway.address[1], 52_000, 0, {})
        heater = Heater(spec)
        running = asyncio.create_task(heater.run(5))
        while not boards.enrolled[BOARD_ID].board:
            await asyncio.sleep(0.01)
        try:
            yield boards, heater
        finally:
            running.cancel()


def test_a_light_board_describes_itself_and_takes_each_wish(tmp_path):
    async def scenario():
        async with light_board(tmp_path) as (boards, heater):
            assert boards.enrolled[BOARD_ID].abilities == messages.CAN_SENSE_MAINS
            ask = Wishes(boards).ask
            now = await ask(BOARD_ID)
            assert (now.set_mc, now.least_mc, now.most_mc) == (52_000, 30_300, 56_700)
            assert (now.mode, now.modes) == ("heat", ("off", "heat"))
            now = await ask(BOARD_ID, set_mc=50_000)
            assert (now.low_mc, now.set_mc, now.high_mc) == (46_900, 50_000, 53_100)
            assert heater.loop.controller.comfort.set_mc == 50_000
            assert (await ask(BOARD_ID, boost_s=99_999)).boost_s == 4 * 3600
            both = await asyncio.gather(ask(BOARD_ID, pause_s=600), ask(BOARD_ID, resume=True))
            assert [(now.boost_s, now.pause_s) for now in both] == [(0, 600), (0, 0)]
            assert (await ask(BOARD_ID, mode="off")).mode == "off"
            for wish, words in (
                ({"set_mc": 60_000}, "30.3 to 56.7 °C"),
                ({"mode": "cool"}, "takes off, heat"),
                ({"mode": "warm"}, "one of off"),
                ({"boost_s": 0}, "Give a time"),
                ({"pause_s": 1 << 40}, "too large"),
                ({"set_mc": 51_000, "resume": True}, "one thing"),
            ):
                with pytest.raises(InputError, match=words):
                    await ask(BOARD_ID, **wish)
            with pytest.raises(InputError, match="enrolled"):
                await ask(bytes(8))

    asyncio.run(scenario())


def test_a_wish_gets_through_loss_once_and_silence_is_an_error(tmp_path):
    async def scenario():
        async with light_board(tmp_path) as (boards, heater):
            ask = Wishes(boards, repeat_s=0.02).ask
            send, hear = boards.send, boards.listeners[wishes.OUTCOME]
            sent, heard, applied = [], [], []
            boards.send = lambda *frame: sent.append(frame) or len(sent) > 3 and send(*frame)
            boards.listeners[wishes.OUTCOME] = lambda *frame: (
                heard.append(frame) or len(heard) > 3 and hear(*frame)
            )
            heater.loop.controller.wish = lambda *wish: applied.append(wish[1])
            await ask(BOARD_ID, boost_s=60)
            assert applied == [60] and len(heard) > 3
            boards.send = lambda *_: None
            with pytest.raises(InputError, match="Flat 2 does not answer"):
                await Wishes(boards, 0.02, 0.1).ask(BOARD_ID, resume=True)

    asyncio.run(scenario())


def wish(app, subject, amount):
    """Return the least and most set point, and the refusal."""
    sent = []
    app.loop.uplink = SimpleNamespace(send_payload=sent.append)
    app._overhear(struct.pack(wishes.WISH_LAYOUT, wishes.WISH, app.wished[0] + 1, subject, amount))
    size = struct.calcsize(wishes.OUTCOME_LAYOUT)
    return *struct.unpack_from(wishes.OUTCOME_LAYOUT, sent[0])[-2:], sent[0][size:].decode()


@pytest.fixture
def make_app(tmp_path, monkeypatch):
    monkeypatch.setattr("wattgram_firmware.app.Console", lambda _: None)
    return lambda room=False: App(FakeHardware(room), f"{tmp_path}/")


def test_set_points_are_saved_up_to_a_daily_cap(make_app):
    app = make_app()
    refusals = [wish(app, wishes.SETPOINT, 50_000 + step)[2] for step in range(49)]
    assert not any(refusals[:48]) and "Too many" in refusals[48]
    assert Settings(app.root, False).get("setpoint") == 50_047
    assert not wish(app, wishes.SETPOINT, 50_047)[2] and not wish(app, wishes.BOOST, 60)[2]
    app.journal.uptime_s += 86_400
    assert not wish(app, wishes.SETPOINT, 51_000)[2]
    assert "does not know" in wish(app, 99, 0)[2]


@pytest.mark.parametrize(
    ("room", "settings"),
    [(False, {}), (False, {"mixing_valve": 1}), (True, {}), (True, {"frost": 12_000})],
)
def test_the_range_that_it_tells_is_the_range_that_the_store_takes(make_app, room, settings):
    app = make_app(room)
    app.settings.change(settings)
    least, most, _ = wish(app, wishes.NOTHING, 0)
    for inside, outside in (least, least - 1), (most, most + 1):
        app.settings.change({"setpoint": inside}, False)
        with pytest.raises(ValueError):
            app.settings.change({"setpoint": outside}, False)


def tail(app):
    sent = []
    app.loop.uplink = SimpleNamespace(send_payload=sent.append)
    app._overhear(struct.pack(wishes.WISH_LAYOUT + "B", wishes.WISH, 9999, 0, 0, wishes.WITH_TAIL))
    return struct.unpack(wishes.TAIL_LAYOUT, sent[0][-12:])


def test_a_held_set_point_is_never_saved_and_ends_by_itself(make_app, tmp_path):
    app = make_app(room=True)
    controller = app.loop.controller

    def band():
        return controller.comfort.low_mc, controller.comfort.set_mc, controller.comfort.high_mc

    assert not any(wish(app, wishes.HOLD, 16_000 + step)[2] for step in range(200, -1, -1))
    assert band() == (15_000, 16_000, 17_000) and tail(app) == (16_000, -1, -1)
    assert not list(tmp_path.iterdir())
    assert "takes 8.3 to 31.7" in wish(app, wishes.HOLD, 5_000)[2]
    assert not wish(app, wishes.HOLD, 31_700)[2] and band() == (30_700, 31_700, 32_000)
    for ending in (wishes.HOLD, 0), (wishes.SETPOINT, 20_000):
        wish(app, wishes.HOLD, 16_000)
        assert not wish(app, *ending)[2] and band() == (19_000, 20_000, 21_000)
    wish(app, wishes.HOLD, 16_000)
    controller.elapse(controller.clock_ms + 1_799_000)
    assert band()[1] == 16_000
    controller.elapse(controller.clock_ms + 1_025_000)
    assert band() == (19_000, 20_000, 21_000)
    assert "Only a room" in wish(make_app(), wishes.HOLD, 40_000)[2]


def test_the_hygiene_cycle_can_be_brought_forward_only_behind_a_mixing_valve(make_app):
    app = make_app()
    assert "mixing valve" in wish(app, wishes.HYGIENE, 0)[2] and tail(app) == (0, -1, -1)
    app.settings.change({"mixing_valve": 1})
    app.loop.controller.configure(app.loop.controller.clock_ms, app.settings.config())
    assert tail(app)[1] >= 3500 and tail(app)[2] == -1
    assert not wish(app, wishes.HYGIENE, 86_400)[2] and tail(app) == (0, 0, -1)
    hygiene = app.loop.controller.hygiene
    hygiene.sense(61_000)
    for seconds in 1800, 600:
        hygiene.elapse(seconds, True, True)
    assert tail(app) == (0, 7 * 86_400 - 600, 600)
