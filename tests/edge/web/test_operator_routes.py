"""The operator's routes, through a plain HTTP client, with gateways played over a real broker."""

import asyncio
import csv
import json
from base64 import b64encode
from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta

import aiohttp
import pytest

from support.mosquitto import Mosquitto
from support.services import gateway_config, listening, until
from support.timed_service import HandClock, TimedService
from wattgram_edge.coordinator import Coordinator, CoordinatorConfig
from wattgram_edge.gateway import Gateway
from wattgram_edge.service.store import PowerRow, Store
from wattgram_edge.trust.keys import write_secret
from wattgram_edge.web.past import PastRoutes
from wattgram_protocols.mqtt.group import Batch
from wattgram_protocols.mqtt.group_codec import encode_batch
from wattgram_protocols.mqtt.requests import EventsRequest, LimitRequest, ShedRequest

BATCH = encode_batch(Batch(1, 0, 3, 9.0, 0.0, 0.0, 1.0, 2.0, (), ()))
EVENT = {"event": {"duration_s": 600}}


@pytest.fixture(scope="module")
def broker():
    with Mosquitto() as running:
        yield running


async def fetch(service, route, body=None, **headers):
    """Return the status and the text."""
    async with aiohttp.ClientSession() as session:
        method, url = "GET" if body is None else "POST", f"{service.dashboard}page/{route}"
        async with session.request(method, url, json=body, headers=headers) as answer:
            return answer.status, await answer.text()


async def state(service):
    return json.loads((await fetch(service, "state"))[1])


async def table(service, route):
    return list(csv.DictReader((await fetch(service, route))[1].splitlines()))


@asynccontextmanager
async def town(folder, broker, **more):
    """Yield a coordinator, and a function that has a gateway join it and give its status."""
    config = CoordinatorConfig(
        name="town", database=folder / "town.db", broker={"url": broker.url}, **more
    )
    async with listening(broker.port) as mqtt, Coordinator(config) as coordinator:
        await mqtt.online("town")

        async def say(name, **status):
            await mqtt.client.publish(f"wattgram/v1/{name}/batch/town", BATCH, qos=1)
            text = json.dumps({"online": True, "devices": 3, "power_kw": 9} | status)
            await mqtt.client.publish(f"wattgram/v1/{name}/status", text, qos=1, retain=True)

        yield coordinator, say


async def until_shown(service, condition):
    async with asyncio.timeout(60):
        while not condition(shown := await state(service)):
            await asyncio.sleep(0.05)
    return shown


def test_calling_needs_the_login_the_origin_and_a_fresh_page_and_happens_once(tmp_path):
    write_secret(tmp_path / "word", "a long password")
    login = {"Authorization": "Basic " + b64encode(b"=duty:a long password").decode()}

    async def main():
        config = gateway_config(tmp_path, web={"password_file": tmp_path / "word"})
        async with Gateway(config) as home:
            for route in "forecast", "day", "power.csv", "events", "events.csv", "frequency.csv":
                assert (await fetch(home, route))[0] == 401
            preview = json.loads((await fetch(home, "events/preview", EVENT, **login))[1])
            call = EVENT | {"id": preview["id"]}
            for route in "events/call", "events/cancel", "events/preview":
                assert (await fetch(home, route, call))[0] == 401
                assert (await fetch(home, route, call, Origin="null", **login))[0] == 403
                assert "too late" in (await fetch(home, f"{route}?seen=-99", call, **login))[1]
            assert not home.status().instructions

            for _ in range(2):
                assert (await fetch(home, "events/call", call, **login))[0] == 204
            (held,) = json.loads((await fetch(home, "state", **login))[1])["plan"]
            assert (held["op"], held["sender"]) == ("shed", "page:=duty")

    asyncio.run(main())


def test_bad_calls_are_explained_and_change_nothing(tmp_path):
    async def main():
        async with Gateway(gateway_config(tmp_path)) as home:
            await home.perform(LimitRequest(id="cap", power_kw=9, duration_s=600))
            past = {"start": "2020-01-01T00:00Z", "duration_s": 60}
            for route, body, words in (
                ("events/preview", {"event": {"duration_s": -1}}, "duration_s"),
                ("events/preview", {"event": past}, "ended before"),
                ("events/preview", [], "object"),
                ("events/call", EVENT, "id"),
                ("events/call", {"id": "page-00000000", "event": {"power_kw": 0}}, "power_kw"),
                ("events/cancel", {"instruction": "nothing"}, "no unexpired"),
                ("events/cancel", {"instruction": "cap"}, "only a peak event"),
                ("gateways/forget", {"name": "x"}, "Only a coordinator"),
                ("day?start=0&end=999999", None, "one day"),
                ("power.csv?start=soon", None, "start"),
            ):
                status, text = await fetch(home, route, body)
                assert 400 <= status < 500 and words in text, (route, text)
            assert [each.id for each in home.status().instructions] == ["cap"]

    asyncio.run(main())


def test_the_downloads_have_every_row_and_no_formula(tmp_path):
    async def main():
        store = Store(tmp_path / "home.db", "gateway", 10_000)
        await store.open()
        for number in range(5000):
            store.put_power(PowerRow(86_400 + 10 * number, 3600, None, 9000, 2))
        await store.close()
        async with Gateway(gateway_config(tmp_path)) as home:
            rows = await table(home, "power.csv?end=172800")
            assert len({row["time"] for row in rows}) == len(rows) == 5000
            assert list(rows[0].values()) == ["1970-01-02T00:00:00Z", "3.6", "", "9.0", "2"]
            day = json.loads((await fetch(home, "day?start=86400&end=172800"))[1])
            assert (day["kwh"], day["has_earlier"]) == (pytest.approx(50), False)

            await home.perform(ShedRequest(id="=1+1", duration_s=600))
            # The records keep whole seconds.
            await asyncio.sleep(1.5)
            assert (await fetch(home, "events/cancel", {"instruction": "=1+1"}))[0] == 204
            await asyncio.sleep(0.6)
            (event,) = await table(home, "events.csv")
            assert (event["id"], event["reduction_kw"]) == ("'=1+1", "")

    asyncio.run(main())


def test_a_gateway_is_forgotten_only_when_offline_and_then_for_good(tmp_path, broker):
    async def main():
        async with town(tmp_path, broker) as (coordinator, say):
            await say("a", page="javascript:alert(1)", limit_kw=9.5)
            await say("b", page="https://b.example/", limit_kw=50)
            shown = await until_shown(
                coordinator, lambda s: sum(bool(g["status"]) for g in s["gateways"]) == 2
            )
            rows = [(each["page"], each["is_held"]) for each in shown["gateways"]]
            assert rows == [(None, True), ("https://b.example/", False)]
            assert "is online" in (await fetch(coordinator, "gateways/forget", {"name": "a"}))[1]
            await say("a", online=False)
            await until(lambda: coordinator.status().gateways_offline == 1)
            assert (await fetch(coordinator, "gateways/forget", {"name": "a"}))[0] == 204
        async with town(tmp_path, broker) as (coordinator, _):
            (row,) = (await state(coordinator))["gateways"]
            assert (row["name"], row["devices"], row["page"]) == ("b", 3, "https://b.example/")
        async with town(tmp_path, broker, gateways={"c"}) as (coordinator, _):
            (row,) = (await state(coordinator))["gateways"]
            assert (row["name"], row["heard_s"]) == ("c", None)
            assert "file" in (await fetch(coordinator, "gateways/forget", {"name": "c"}))[1]

    asyncio.run(main())


def test_a_coordinator_adds_up_a_frequency_event_once_across_a_restart(tmp_path, broker):
    start = datetime.now(UTC).replace(microsecond=0)

    def report(late_s, delivered_kw, extreme_hz=59.7):
        times = [(start + timedelta(seconds=late_s + more_s)).isoformat() for more_s in (0, 20)]
        return {
            **dict(zip(("start", "end"), times, strict=True)),
            "number": 9,
            "direction": "under",
            "extreme_hz": extreme_hz,
            "asked_kw": 10,
            "delivered_kw": delivered_kw,
            "devices": 2,
            "response_ms": 40,
            "trace_start": times[0],
            "trace_step_s": 0.25,
            "trace_hz": [],
        }

    async def shows(coordinator, delivered_kw):
        await until(
            lambda: (e := coordinator.status().last_event) and e.delivered_kw == delivered_kw
        )

    async def main():
        async with town(tmp_path, broker) as (coordinator, say):
            await say("x", last_event=report(0, 4.5))
            await shows(coordinator, 4.5)
            await say("wild", last_event=report(0, float("nan")))
            await say("x", last_event=report(0, 9))
            await say("y", last_event=report(3, 9, 59.6))
            await shows(coordinator, 18)
        async with town(tmp_path, broker) as (coordinator, say):
            await say("x", last_event=report(0, 9))
            await say("y", last_event=report(600, 4.5))
            await shows(coordinator, 4.5)
            first, _ = (await coordinator.perform(EventsRequest(id="e"))).events
            assert (first.asked_kw, first.delivered_kw, first.extreme_hz) == (20, 18, 59.6)
            assert len((await state(coordinator))["events"]) == 2
            rows = await table(coordinator, "frequency.csv")
            assert [row["delivered_kw"] for row in rows] == ["18.0", "4.5"]

    asyncio.run(main())


def test_an_instance_that_does_not_lead_calls_nothing(tmp_path):
    async def main(url):
        config = CoordinatorConfig(
            name="town", database=tmp_path / "db", broker={"url": url}, instance="b"
        )
        async with Coordinator(config) as standby:
            status, text = await fetch(standby, "events/call", EVENT | {"id": "page-00000000"})
            assert (status, standby.status().instructions) == (409, []) and "standing by" in text

    with Mosquitto() as stopped:
        stopped.stop()
        asyncio.run(main(stopped.url))


@pytest.mark.parametrize(("devices", "reduction_kw"), [(100, 150), (60, None)])
def test_a_past_events_cut_is_given_only_if_the_fleet_was_heard(tmp_path, devices, reduction_kw):
    service = TimedService(tmp_path / "db", HandClock("2030-01-07T12:00Z"), coordinates=True)

    def run(seconds, devices, power_kw):
        for _ in range(seconds // 10):
            service.clock.advance(10)
            batch = Batch(1, 0, devices, power_kw, 0.0, 0.0, 150.0, 300.0, (), ())
            service.decisions.batch(service.clock.monotonic_s, "site", batch)
            service.record()

    run(60, 100, 200.0)
    service.ask(op="shed", start="2030-01-07T12:02Z", duration_s=600)
    run(50, 100, 200.0)
    run(660, devices, 50.0)
    routes = {each.path: each.handler for each in PastRoutes("town", service.core).table()}
    (event,) = json.loads(service.wait_for(routes["/page/events"](None)).body)["events"]
    service.close()
    assert (event["outcome"], event["forecast_kw"], event["power_kw"]) == ("ran", 200, 50)
    assert event["reduction_kw"] == reduction_kw


def test_a_status_gives_the_address_that_the_owner_set(tmp_path):
    async def main(**web):
        async with Gateway(gateway_config(tmp_path, web=web)) as home:
            return home.status().page, home.dashboard

    assert len(set(asyncio.run(main()))) == 1
    assert asyncio.run(main(url="https://school.example/"))[0] == "https://school.example/"
    for url in "school.example", "https://me:word@school.example/":
        with pytest.raises(ValueError, match="an address with no login"):
            asyncio.run(main(url=url))
