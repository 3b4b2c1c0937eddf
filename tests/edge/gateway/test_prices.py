"""Price feeds, played by a local server in the forms that their documents give."""

import asyncio
import time
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer
from pydantic import ValidationError

from support.services import gateway_config, until
from wattgram_edge.gateway import Gateway
from wattgram_edge.gateway.prices.config import PricesConfig
from wattgram_edge.gateway.prices.fetching import fetch
from wattgram_protocols.errors import InputError

# It is already the next day in Sweden.
NOW = datetime(2030, 6, 1, 22, 10, tzinfo=UTC)
HOUR_S = NOW.timestamp() - 600
AGILE = "E-1R-AGILE-24-10-01-C"


def awattar(start_s, prices):
    return {
        "object": "list",
        "data": [
            {
                "start_timestamp": 1000 * (start_s + 3600 * hour),
                "end_timestamp": 1000 * (start_s + 3600 * (hour + 1)),
                "marketprice": price,
                "unit": "Eur/MWh",
            }
            for hour, price in enumerate(prices)
        ],
    }


def serving(pages):
    """`pages` is by path, and may be changed while it runs."""

    async def answer(request):
        page = pages.get(request.path, 404)
        if isinstance(page, int):
            return web.Response(status=page)
        return web.Response(text=page) if isinstance(page, str) else web.json_response(page)

    app = web.Application()
    app.router.add_get("/{path:.*}", answer)
    return TestServer(app)


def fetched(pages, path="", **table):
    async def main():
        async with serving(pages) as server:
            config = PricesConfig(url=f"http://127.0.0.1:{server.port}{path}", **table)
            return await fetch(config, NOW)

    return [
        (start_s - HOUR_S, end_s - HOUR_S, price) for start_s, end_s, price in asyncio.run(main())
    ]


def test_awattar_with_the_households_own_tax_and_fees():
    pages = {"/v1/marketdata": awattar(HOUR_S, [100, -20])}
    rows = fetched(pages, feed="awattar-de", factor=1.25, add_per_kwh=0.2)
    assert rows == [(0, 3600, 325), (3600, 7200, 175)]


def test_octopus_gives_pence_and_the_newest_first():
    rates = [
        {"value_inc_vat": 21, "valid_from": "2030-06-01T22:30:00Z", "valid_to": None},
        {
            "value_inc_vat": 18.5,
            "valid_from": "2030-06-01T22:00:00Z",
            "valid_to": "2030-06-01T22:30:00Z",
        },
    ]
    path = f"/v1/products/AGILE-24-10-01/electricity-tariffs/{AGILE}/standard-unit-rates/"
    rows = fetched({path: {"count": 2, "results": rates}}, feed="octopus", area=AGILE)
    assert rows == [(0, 1800, 185), (1800, float("inf"), 210)]


def test_elpriset_has_a_page_for_each_local_day_and_tomorrows_may_be_missing():
    start = datetime(2030, 6, 2, tzinfo=ZoneInfo("Europe/Stockholm"))
    times = {
        "time_start": start.isoformat(),
        "time_end": (start + timedelta(minutes=15)).isoformat(),
    }
    pages = {"/api/v1/prices/2030/06-02_SE3.json": [{"SEK_per_kWh": 0.5, **times}]}
    assert fetched(pages, feed="elpriset", area="SE3") == [(0, 900, 500)]


def test_any_table_at_a_url():
    table = "time,EUR/MWh\n2030-06-01T22:00Z,40\n2030-06-01T22:15Z,50\n"
    assert fetched({"/p.csv": table}, "/p.csv") == [(0, 900, 40), (900, 1800, 50)]


@pytest.mark.parametrize(
    ("page", "words"),
    [
        (503, "answered 503"),
        (404, "answered 404"),
        ("<html>", "not in the form"),
        ({"data": [{}]}, "not in the form"),
        (awattar(HOUR_S, [None]), "not in the form"),
        (awattar(HOUR_S, [float("nan")]), "not in the form"),
        ("0" * 3_000_000, "longer than"),
    ],
    ids=range(7),
)
def test_a_bad_answer_is_named(page, words):
    with pytest.raises(InputError, match=words):
        fetched({"/v1/marketdata": page}, feed="awattar-at")


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({}, "a feed, a url or a file"),
        ({"feed": "tibber"}, "one of awattar-at"),
        ({"feed": "elpriset"}, 'such as "SE3"'),
        ({"feed": "awattar-de", "every_s": 5}, "at least 900"),
        ({"url": "prices.example"}, "https://"),
    ],
)
def test_a_table_that_is_unclear_is_refused(table, words):
    with pytest.raises(ValidationError, match=words):
        PricesConfig(**table)


def test_a_gateway_keeps_its_prices_through_a_dead_feed_and_a_restart_and_says_so(tmp_path):
    pages = {"/v1/marketdata": awattar(time.time() // 3600 * 3600, [77] * 5)}

    def price(gateway):
        return (gateway.status().figures or {}).get("price_per_mwh")

    async def main():
        async with serving(pages) as server:
            prices = {"feed": "awattar-de", "url": f"http://127.0.0.1:{server.port}", "every_s": 1}
            more = {"prices": prices, "tariff": {"per_kwh": 0.3}, "web": {"enabled": False}}
            async with Gateway(gateway_config(tmp_path, **more)) as gateway:
                await until(lambda: price(gateway) == 77)
                assert (gateway.status().method, gateway.status().problems) == ("savings", [])
            pages["/v1/marketdata"] = 500
            for name, per_mwh, words in ("home", 77, "h more"), ("new", 300, "so the tariff holds"):
                async with Gateway(gateway_config(tmp_path, name=name, **more)) as gateway:
                    (problem,) = await until(lambda: gateway.status().problems)  # noqa: B023
                    assert "answered 500" in problem and words in problem
                    assert price(gateway) == per_mwh

    asyncio.run(main())
