"""A tariff that is entered on the page, through a plain HTTP client."""

import asyncio
import json

import pytest

from support.home import home
from support.services import gateway_config, until
from support.web_client import OPERATOR, call, guarded, make_link
from wattgram_edge.gateway import Gateway

FLAT = {"per_kwh": 0.2, "currency": "EUR", "timezone": "Europe/Berlin"}


def price(gateway):
    return (gateway.status().figures or {}).get("price_per_mwh")


def test_entering_one_starts_the_savings_and_removing_it_ends_them(tmp_path):
    async def scenario():
        async with home(tmp_path, ["Tank"]) as (gateway, _):
            url = gateway.dashboard + "page/tariff"
            assert gateway.status().method == "packets"
            assert (await call(url, FLAT))[0] == 204
            await until(lambda: price(gateway) == 200)
            for wrong, words in (
                ({"timezone": "Mars/Olympus"}, "is not a time zone"),
                ({"periods": [{"per_kwh": 1, "from": "16:10"}]}, "row 1: from: must be on a quar"),
                ({"per_kwh": None}, "usual price"),
                ({"periods": [{"per_kwh": 1, "to": "9" * 20 + ":00"}]}, "24-hour clock"),
                ({"holidays": ["2030-02-30"]}, "holidays: row 1"),
            ):
                status, text = await call(url, FLAT | wrong)
                assert status in (400, 409) and words in text
            assert price(gateway) == 200
            assert (await call(url, {}, "DELETE"))[0] == 204
            await until(lambda: gateway.status().method == "packets")

    asyncio.run(scenario())


@pytest.mark.parametrize("program", [{}, {"name": "packets"}])
def test_it_outlasts_a_restart_and_stands_in_for_the_files_until_it_is_removed(tmp_path, program):
    config = gateway_config(tmp_path, tariff={"per_kwh": 0.3}, program=program)
    night = {"per_kwh": 0.1, "from": "23:00", "to": "06:00", "days": ["sat"], "months": [1]}
    entered = FLAT | {"periods": [night], "holidays": ["2030-12-25"], "export_per_kwh": 0.05}

    async def shown(gateway):
        return json.loads((await call(gateway.dashboard + "page/tariff"))[1])

    async def scenario():
        async with Gateway(config) as gateway:
            await call(gateway.dashboard + "page/tariff", entered)
            before = await shown(gateway)
        async with Gateway(config) as gateway:
            assert await shown(gateway) == before and before["entered"] and before["in_file"]
            assert before["tariff"]["periods"] == [night | {"from": "23:00:00", "to": "06:00:00"}]
            assert gateway.status().method == program.get("name", "savings")
            await call(gateway.dashboard + "page/tariff", {}, "DELETE")
        async with Gateway(config) as gateway:
            assert (await shown(gateway))["tariff"]["per_kwh"] == 0.3

    asyncio.run(scenario())


def test_a_link_may_change_it_only_where_no_other_household_shares_it(tmp_path):
    async def scenario():
        async with Gateway(gateway_config(tmp_path, web=guarded(tmp_path))) as gateway:
            await gateway.enrol((1).to_bytes(8, "big"), bytes(16), "Tank")
            own = await make_link(gateway, 1) + "page/tariff"
            assert (await call(own, FLAT))[0] == 204
            await gateway.enrol((2).to_bytes(8, "big"), bytes(16), "Next door")
            for method in "POST", "DELETE":
                assert (await call(own, {"per_kwh": 9}, method))[0] == 403
            shown = json.loads((await call(own))[1])
            assert shown["tariff"]["per_kwh"] == 0.2 and not shown["may_change"]
            whole = gateway.dashboard + "page/tariff"
            assert [(await call(whole, FLAT, auth=a))[0] for a in (None, OPERATOR)] == [401, 204]
            assert (await call(gateway.dashboard + "home/wrong/page/tariff"))[0] == 410

    asyncio.run(scenario())
