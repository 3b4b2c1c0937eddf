"""The dashboard's port, through a plain HTTP client."""

import asyncio
import socket
import ssl
from base64 import b64encode

import aiohttp
import pytest
from prometheus_client.parser import text_string_to_metric_families
from pydantic import ValidationError

from support.certificates import Authority
from support.home import AWKWARD_NAME, home
from support.services import gateway_config, until
from wattgram_edge.gateway import Gateway
from wattgram_edge.trust.keys import write_secret
from wattgram_protocols.errors import InputError
from wattgram_protocols.link import messages
from wattgram_protocols.mqtt.requests import LimitRequest

FIRST = "page/devices/0000000000000001"


async def fetch(url, change=None, tls=True, **headers):
    """Return the status and the text."""
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    async with aiohttp.ClientSession() as session:
        method = "GET" if change is None else "POST"
        async with session.request(method, url, json=change, headers=headers, ssl=tls) as answer:
            return answer.status, await answer.text()


def login(password):
    return {"Authorization": "Basic " + b64encode(f"anyone:{password}".encode()).decode()}


def test_a_change_reaches_the_board_and_a_bad_one_is_explained(tmp_path):
    async def scenario():
        async with home(tmp_path, ["Flat 1"]) as (gateway, (heater,)):
            url, controller = gateway.dashboard + FIRST, heater.loop.controller
            assert (await fetch(url, {"set_c": 50}))[0] == 204
            assert controller.config.set_mc == 50_000
            for change, status, words in (
                ({"set_c": 80}, 409, "30.3 to 56.7"),
                ({"set_c": "50"}, 400, "set_c"),
                ({"set_c": 1e300}, 400, "set_c"),
                ({"boost_s": 10**30}, 409, "too large"),
                ({"boost_s": 60, "pause_s": 60}, 400, "give one of"),
                ({}, 400, "give one of"),
                ([], 400, "object"),
            ):
                answer = await fetch(url, change)
                assert answer[0] == status and words in answer[1]
            for other in ("00000000000000ff", "nobody"):
                assert (await fetch(url[:-16] + other, {"resume": True}))[0] == 409
            assert (controller.config.set_mc, controller.occupant.boost_s) == (50_000, 0)
            await fetch(url, {"pause_s": 600})
            await until(lambda: heater.reading.reason == messages.PAUSED)

    asyncio.run(scenario())


def test_other_sites_can_neither_change_nor_read(tmp_path):
    async def scenario():
        async with home(tmp_path, ["Flat 1"]) as (gateway, (heater,)):
            url, boost = gateway.dashboard + FIRST, {"boost_s": 60}
            assert url.startswith("http://127.0.0.1:")
            for headers in (
                {"Origin": "http://other.example"},
                {"Origin": "http://127.0.0.1:1"},
                {"Origin": "null"},
                {"Sec_Fetch_Site": "cross-site"},
                {"Host": "other.example", "Origin": "http://other.example"},
            ):
                assert (await fetch(url, boost, **headers))[0] == 403
            assert (await fetch(url, boost, Content_Type="text/plain"))[0] == 415
            assert (await fetch(gateway.dashboard + "page/state", Host="other.example"))[0] == 403
            assert not heater.loop.controller.occupant.boost_s
            assert (await fetch(url, boost, Origin=gateway.dashboard[:-1]))[0] == 204

    asyncio.run(scenario())


@pytest.mark.parametrize("listen", ["0.0.0.0:9280", "[::]:9280", "pi.example:80"])
def test_it_needs_a_login_beyond_loopback(tmp_path, listen):
    with pytest.raises(ValidationError, match="needs a login"):
        gateway_config(tmp_path, web={"listen": listen})


def test_a_password_guards_every_route_and_guessing_is_slowed(tmp_path):
    authority = Authority(tmp_path, "ca")
    certificate, key = authority.issue("page")
    web = {"password_file": tmp_path / "word", "certificate_file": certificate, "key_file": key}
    tls = ssl.create_default_context(cafile=authority.file)

    async def scenario():
        async with Gateway(gateway_config(tmp_path, web=web)) as gateway:
            for route in ("", "app.js", "metrics", "page/state"):
                url = gateway.dashboard + route
                assert (await fetch(url, tls=tls))[0] == 401
                assert (await fetch(url, tls=tls, **login("grüße aus Köln")))[0] == 200
            assert (await fetch(gateway.dashboard + FIRST, {"resume": True}, tls))[0] == 401
            assert (await fetch(url, tls=tls, Authorization="Basic é"))[0] == 401
            guesses = [(await fetch(url, tls=tls, **login(n)))[0] for n in range(30)]
            assert guesses[:9] == [401] * 9 and guesses.count(429) > 10

    write_secret(tmp_path / "word", "short\n")
    with pytest.raises(InputError, match="8 characters"):
        asyncio.run(scenario())
    write_secret(tmp_path / "word", "grüße aus Köln\n")
    asyncio.run(scenario())


def test_only_a_port_that_was_asked_for_must_be_free(tmp_path):
    async def scenario(**web):
        async with (
            Gateway(gateway_config(tmp_path, name="one", web=web)) as one,
            Gateway(gateway_config(tmp_path, name="two", web=web)) as two,
        ):
            return one.dashboard, two.dashboard

    assert len(set(asyncio.run(scenario()))) == 2
    assert asyncio.run(scenario(enabled=False)) == (None, None)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        listen = f"127.0.0.1:{taken.getsockname()[1]}"
        with pytest.raises(InputError, match=f"cannot serve the dashboard on {listen}"):
            asyncio.run(scenario(listen=listen))


@pytest.mark.parametrize("by_device", [False, True])
def test_metrics_parse_and_name_a_device_only_if_asked_to(tmp_path, by_device):
    async def scenario():
        web = {"device_metrics": by_device}
        async with home(tmp_path, [AWKWARD_NAME], web=web) as (gateway, _):
            await gateway.perform(LimitRequest(id="1", power_kw=3.5, duration_s=600))
            return (await fetch(gateway.dashboard + "metrics"))[1]

    families = text_string_to_metric_families(asyncio.run(scenario()))
    samples = {each.name: each for family in families for each in family.samples}
    assert samples["wattgram_limit_watts"].value == 3500
    assert samples["wattgram_devices"].value == 1
    assert "wattgram_reference_watts" not in samples
    reading = samples.get("wattgram_device_temperature_celsius")
    if by_device:
        assert reading.labels["name"] == AWKWARD_NAME and abs(reading.value - 52) < 0.5
    else:
        assert reading is None
