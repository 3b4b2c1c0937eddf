"""Settles real gateways, most of them through a real broker."""

import asyncio
import json
import time

import pytest

from support.console_rig import Rig
from support.fake_hardware import FakeHardware
from support.home import home
from support.mosquitto import Mosquitto
from support.recorded_site import column, settled
from support.services import gateway_config, listening, until
from wattgram_edge.coordinator import Coordinator, CoordinatorConfig
from wattgram_edge.gateway import Gateway
from wattgram_edge.service import records
from wattgram_edge.service.usage_table import DeviceRow, UsageRow
from wattgram_firmware.udp import Udp
from wattgram_protocols.mqtt.operations import request_from

pytestmark = [pytest.mark.slow, pytest.mark.waits]


def test_a_group_is_settled_at_once_and_households_are_named_only_where_allowed(tmp_path, capsys):
    async def scenario(broker):
        url, group = broker.url, {"coordinator": "town"}
        town = CoordinatorConfig(name="town", database=tmp_path / "t.db", broker={"url": url})
        async with (
            listening(broker.port) as listener,
            Coordinator(town) as coordinator,
            home(tmp_path, ["Tank", "Tank"], url, name="open", share_households=True, **group),
            home(tmp_path, ["Secret"], url, name="shy", **group) as (shy, _),
        ):
            async with home(tmp_path, ["Tank"], url, name="gone", **group):
                await listener.online("gone")
            await until(lambda: coordinator.status().devices == 3)
            await asyncio.sleep(7)
            await coordinator.perform(request_from({"id": "peak", "op": "shed", "duration_s": 6}))
            await until(lambda: shy.status().program == "shed")
            shy._core.attendance.leave(shy._core._clock.read(), f"{1:016x}", "peak")
            await until(lambda: shy.status().program != "shed")
            await asyncio.sleep(1)
            words = "--group", "town", "--broker", url, "--rate", "2", "--password=hunter2"
            words += ("--username", "utility")
            return await asyncio.to_thread(settled, tmp_path, *words, status=1), listener.heard

    with Mosquitto() as broker:
        files, heard = asyncio.run(scenario(broker))
    printed = capsys.readouterr()
    assert printed.out.startswith("Incomplete: 1 site did not answer. 1 event at 2 sites")
    assert "gone is offline" in printed.err
    assert column(files["events"], "event", "sites", "left") == [("peak", "2", "1")]
    assert column(files["sites"], "sender") == ["coordinator:town"] * 2
    assert sorted(column(files["statement"], "site", "household")) == [
        ("open", f"Tank ({1:016x})"),
        ("open", f"Tank ({2:016x})"),
        ("shy", ""),
    ]
    assert ("shy", "left", "") in column(files["instructions"], "site", "outcome", "household")
    from_shy = b"".join(payload for topic, payload in heard if "/shy/" in topic)
    assert b"Secret" not in from_shy and f"{1:016x}".encode() not in from_shy
    assert "hunter2" not in (tmp_path / "statement/statement.html").read_text()


def test_many_pages_give_the_same_statement_as_the_database(tmp_path, monkeypatch):
    monkeypatch.setattr(records, "_PAGE_BYTES", 900)
    today_s = int(time.time()) // 86_400 * 86_400

    async def scenario(broker):
        async with (
            listening(broker.port) as listener,
            home(tmp_path, [], broker.url, share_households=True) as (gateway, _),
        ):
            store = gateway._core.store
            for number in range(7):
                store.put_device(DeviceRow(f"d{number}", f"Flat {number // 2}"))
                for hour in range(24, 24 * 30):
                    wh = (number + 1) * (hour % 11)
                    row = UsageRow(today_s - 3600 * hour, f"d{number}", 900, wh, marks=1)
                    quarters = [row.as_quarter(quarter) for quarter in range(4)]
                    store.put_usage(
                        quarters[0].plus(quarters[1]).plus(quarters[2]).plus(quarters[3])
                    )
            await store.write(history=True)
            await listener.online("home")
            for number in range(9):
                await listener.ask(
                    "home", {"id": number, "op": "limit", "power_kw": 9, "duration_s": 99}
                )
            words = [
                f"--event={time.strftime('%FT16:45Z', time.gmtime(today_s - 86_400 * d))}/2h"
                for d in (2, 3)
            ]
            remote = "--site", "home", "--broker", broker.url
            asked = await asyncio.to_thread(settled, tmp_path, *remote, *words)
            read = await asyncio.to_thread(settled, tmp_path, tmp_path / "home.db", *words)
            return asked, read, [json.loads(p) for t, p in listener.heard if t.endswith("response")]

    with Mosquitto() as broker:
        asked, read, answers = asyncio.run(scenario(broker))
    assert asked == read
    assert len(asked["statement"]) == 8 and all(column(asked["statement"], "reduction_kwh"))
    assert len(asked["instructions"]) == 18
    assert sum(bool(answer["result"].get("next")) for answer in answers) > 3


def test_the_whole_firmware_fills_a_real_gateways_restart(tmp_path, monkeypatch):
    monkeypatch.setattr("wattgram_edge.household.usage._EVERY_S", 0.5)
    hardware, key = FakeHardware(), bytes(range(16))
    hardware.meter_w = 4500

    async def scenario():
        async with Gateway(config := gateway_config(tmp_path)) as gateway:
            await gateway.enrol(hardware.id, key, "Tank")
            hardware.transport = Udp(*gateway.address)
            rig = Rig(f"{tmp_path}/", hardware=hardware)
            assert rig.ask("load " + json.dumps({"key": key.hex()}))["ok"]
            board = asyncio.create_task(rig.app.run())
            tallies = gateway._homes.usage._outages._tallies
            await until(lambda: any(tally.count for tally in tallies.values()))
        before_wh, began_s = rig.app.wh, time.time()
        await until(lambda: rig.app.wh > before_wh + 10)
        rig.app.loop.controller.reporter.unanswered = 3
        listen = "{}:{}".format(*gateway.address)
        async with Gateway(config.model_copy(update={"listen": listen})) as gateway:
            usage = gateway._homes.usage
            await until(
                lambda: any(
                    each.count and not each.gap and each.rated_w
                    for each in usage._outages._tallies.values()
                )
            )
        board.cancel()
        hardware.transport.close()
        return time.time() - began_s

    away_s = asyncio.run(scenario())
    rows = settled(tmp_path, tmp_path / "home.db", "--intervals")["intervals"]
    assert any("filled" in marks for marks in column(rows, "marks"))
    assert set(column(rows, "household")) == {"Tank"}
    unwatched_wh = sum(1000 * float(r["kwh"]) - 1.25 * int(r["watched_s"]) for r in rows)
    assert 5 < unwatched_wh < 1.25 * away_s + 3
