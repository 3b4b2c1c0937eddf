"""The forecast, the weather and what is declared, through a real gateway and its database."""

import asyncio
import sqlite3
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

from support import reports
from support.mosquitto import Mosquitto
from support.services import Heater, gateway_config, until
from wattgram_edge.gateway import Gateway
from wattgram_protocols.mqtt.operations import Refused, validate_request
from wattgram_tools.cli import main as wattgram


async def ask(gateway, op, **fields):
    return await gateway.perform(validate_request({"id": time.time_ns(), "op": op, **fields}))


async def with_a_heater(config, then):
    heater = Heater(1)
    async with Gateway(config) as gateway:
        if not gateway.boards.enrolled:
            await gateway.boards.enrol(heater.id, heater.key, "tank")
        async with heater.talking_to(gateway.address):
            await until(lambda: gateway.status().devices)
            return await then(gateway)


def test_a_saved_record_takes_the_place_of_the_typical_day(tmp_path):
    config = gateway_config(tmp_path)
    new = asyncio.run(with_a_heater(config, lambda gateway: ask(gateway, "forecast")))
    assert new.learned_days == 0 and max(new.demand_kw) > 3 * min(new.demand_kw) > 0
    assert len(new.demand_kw) * new.step_s > 48 * 3600
    assert abs(new.start - datetime.now(UTC)) < timedelta(minutes=31)

    last_s = int(new.start.timestamp()) - 1800
    with closing(sqlite3.connect(config.database)) as database, database:
        rows = [(last_s - 1800 * step,) for step in range(144)]
        database.executemany(
            "REPLACE INTO spells VALUES (?, 'tanks', 1800, 4.5, 2, 0, NULL, 0)", rows
        )
    learned = asyncio.run(with_a_heater(config, lambda gateway: ask(gateway, "forecast")))
    assert learned.learned_days == 3
    assert learned.demand_kw == pytest.approx([2] * 97, abs=0.25)


def test_what_is_learned_is_saved(tmp_path):
    async def learn(gateway):
        gateway._site.levers.forecaster.add(time.monotonic(), "tanks", 60, 4.5, 1.5, 0)

    config = gateway_config(tmp_path)
    asyncio.run(with_a_heater(config, learn))
    with closing(sqlite3.connect(config.database)) as database:
        assert database.execute("SELECT span_s, demand_kw FROM spells").fetchall() == [(60, 1.5)]


@pytest.mark.parametrize("op, size", [("regulation", {"swing": 0.5}), ("ramp", {"share": 0.3})])
def test_a_restart_keeps_a_declared_baseline(tmp_path, op, size):
    async def declare(gateway):
        await ask(gateway, "target", power_kw=5, duration_s=600)
        await until(lambda: gateway.status().power_kw)
        await asyncio.sleep(2.5)
        await ask(gateway, op, duration_s=600, **size)
        return gateway.status().baseline_kw

    async def restart():
        async with Gateway(config) as gateway:
            return gateway.status()

    config = gateway_config(tmp_path)
    declared_kw = asyncio.run(with_a_heater(config, declare))
    status = asyncio.run(restart())
    assert status.devices == 0 and status.baseline_kw == declared_kw > 4


def test_a_restart_keeps_what_was_learned_of_tanks_and_rooms(tmp_path):
    """The tank's probe warms 2.5 times as fast as all of its water could, so it is in layers."""

    async def battery(teach=False):
        async with Gateway(config) as gateway:
            site, now = gateway._site, time.monotonic()
            if teach:
                site.learner.rooms.add_fits([(2.0, 1.5, 300.0)] * 3)
                for minute in range(20):
                    heating = reports.running(temperature_mc=20_000 + 555 * minute)
                    site.report(now - 60 * (20 - minute), b"tank", heating)
            site.report(now, b"tank", reports.idle(temperature_mc=30_000))
            return site.roster.stored_wh, site.battery(now).rooms_lag_h

    config = gateway_config(tmp_path)
    assert asyncio.run(battery()) == (pytest.approx(-5700, rel=0.02), 0)
    assert asyncio.run(battery(teach=True)) == asyncio.run(battery()) == (0, 0.75)


def test_a_new_weather_forecast_replaces_those_that_it_outlasts(tmp_path):
    async def scenario(gateway):
        for hours in 30, 3, 12:
            await ask(gateway, "weather", outdoor_c=[20, 25], duration_s=hours * 3600)
        with pytest.raises(Refused, match="outdoor_c"):
            await ask(gateway, "weather", outdoor_c=[95], duration_s=3600)
        with pytest.raises(Refused, match="48 hours"):
            await ask(gateway, "battery", start=datetime.now(UTC) + timedelta(days=3))
        return gateway.status().instructions

    held = asyncio.run(with_a_heater(gateway_config(tmp_path), scenario))
    assert [(each.expires - each.start).total_seconds() / 3600 for each in held] == [30, 12]


def test_from_a_shell(tmp_path, capsys):
    async def scenario(gateway):
        await until(lambda: gateway._core.uplink.connected)
        for words in (
            "dispatch home weather -3 2.5 --present-c -4 --for 12h",
            "dispatch home regulation --for 3h",
            "poll home forecast",
            "poll home battery --start 20h --for 2h",
        ):
            assert await asyncio.to_thread(wattgram, [*words.split(), "--broker", broker.url]) == 0

    with Mosquitto() as broker:
        asyncio.run(with_a_heater(gateway_config(tmp_path, broker.url), scenario))
    out = capsys.readouterr().out
    assert "present -4.0 °C" in out and "From 0.0 days of record" in out and "for 2 h" in out
