"""A household's link, through a plain HTTP client."""

import asyncio
import json
import time
from datetime import UTC, datetime, timedelta

import pytest

from support.home import home
from support.services import gateway_config, until
from support.web_client import OPERATOR, call, device, guarded, make_link
from wattgram_edge.gateway import Gateway
from wattgram_edge.household.week import DAYS
from wattgram_protocols.link import messages


async def names(link):
    status, text = await call(link + "page/state")
    return sorted(each["name"] for each in json.loads(text)["devices"]) if status == 200 else status


def test_a_link_opens_its_own_devices_and_nothing_else(tmp_path):
    config = {"web": guarded(tmp_path), "households": {"Flat 1": ["Tank", f"{2:016x}"]}}

    async def scenario():
        async with home(tmp_path, ["Tank", "Spare", "Next door"], **config) as (gateway, heaters):
            link = await make_link(gateway, 1)
            assert await names(link) == ["Spare", "Tank"]
            state = (await call(link + "page/state?find=Next"))[1]
            assert "Next door" not in state and "status" not in json.loads(state)
            for tail, body in (
                ("", {"pause_s": 60}),
                ("/plan", {"week": [{"days": ["mon"], "at": "06:30"}]}),
                ("/history", None),
                ("/history.csv", None),
            ):
                assert (await call(link + device(2) + tail, body))[0] in (200, 204)
                refusal = await call(link + device(3) + tail, body)
                assert refusal[0] == 404 and refusal == await call(link + device(9) + tail, body)
                assert (await call(gateway.dashboard + device(2) + tail, body))[0] == 401
            paused = [bool(each.loop.controller.occupant.pause_s) for each in heaters]
            assert paused == [False, True, False]
            for tail in "metrics", "../../metrics", "../../page/state", "..%2F..%2Fmetrics":
                assert (await call(link + tail))[0] in (401, 404)
            assert (await call(f"{link}{device(1)}/link", {"page": link}))[0] == 401
            elsewhere = await call(link + device(1), {"pause_s": 60}, Origin="http://other.example")
            assert elsewhere[0] == 403
            assert (await call(link[:-1]))[0] == 200
            for tail, body in (
                ("/history?span=week", None),
                ("/plan", {"week": [{"days": ["mon"], "at": "25:00"}]}),
            ):
                assert (await call(link + device(1) + tail, body))[0] == 400

    asyncio.run(scenario())


def test_links_outlast_a_restart_until_they_are_replaced_or_revoked(tmp_path):
    config = gateway_config(tmp_path, web=guarded(tmp_path), households={"Flat 4": ["Tank"]})

    async def scenario():
        async with Gateway(config) as gateway:
            for number, name in enumerate(("Tank", "Tank", "Flat 4"), 1):
                await gateway.enrol(number.to_bytes(8, "big"), bytes(16), name)
            links = [await make_link(gateway, number) for number in (1, 1, 2, 3)]
            url = f"{gateway.dashboard}{device(2)}/link"
            assert (await call(url, {}, "DELETE", OPERATOR))[0] == 204
            tails = [link.removeprefix(gateway.dashboard) for link in links]
        assert tails[1].split("/")[1].encode() not in config.database.read_bytes()
        async with Gateway(config) as gateway:
            opened = [await names(gateway.dashboard + tail) for tail in tails]
            # Two boards share the listed name, so neither is taken to be that household's.
            assert opened == [410, ["Tank"], 410, ["Flat 4"]]
            await gateway.revoke((3).to_bytes(8, "big"))
            await gateway.enrol((4).to_bytes(8, "big"), bytes(16), "Flat 4")
            assert await names(gateway.dashboard + tails[3]) == 410

    asyncio.run(scenario())


def test_a_change_that_arrives_late_is_not_made_and_a_search_forgives(tmp_path):
    async def scenario():
        async with home(tmp_path, ["heater-7", "Küche"]) as (gateway, (heater, _)):
            url = f"{gateway.dashboard}{device(1)}?seen="
            for seen in time.monotonic() - 30, time.monotonic() + 30, "nan":
                status, text = await call(f"{url}{seen}", {"pause_s": 60})
                assert status == 409 and "too late" in text
            assert not heater.loop.controller.occupant.pause_s
            for wanted, name in ("heater 7", "heater-7"), ("7 ", "heater-7"), ("KUCHE", "Küche"):
                state = json.loads((await call(f"{gateway.dashboard}page/state?find={wanted}"))[1])
                assert [each["name"] for each in state["devices"]] == [name]

    asyncio.run(scenario())


@pytest.mark.slow
@pytest.mark.waits
def test_a_time_that_is_near_closes_the_relay_with_a_packet_and_again_after_a_restart(tmp_path):
    week = [{"days": DAYS, "at": f"{datetime.now(UTC) + timedelta(minutes=20):%H:%M}"}]
    config = {"tariff": {"timezone": "UTC"}, "packets": {"heartbeat_s": 2}}

    async def scenario(first):
        async with home(tmp_path, ["Tank"], **config) as (gateway, (heater,)):
            if first:
                assert (await call(f"{gateway.dashboard}{device(1)}/plan", {"week": week}))[
                    0
                ] == 204
            await until(lambda: heater.reading.on)
            assert heater.reading.reason == messages.PACKET

    for first in True, False:
        asyncio.run(scenario(first))
