"""Each device's hours: how they are counted, kept and gathered."""

import asyncio
import shutil
import sqlite3
from contextlib import asynccontextmanager, closing
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from support.reports import idle, running
from wattgram_edge.household import periods
from wattgram_edge.household.usage import Usage
from wattgram_edge.programs.packets import PacketPolicy
from wattgram_edge.programs.savings.tariff import Tariff
from wattgram_edge.programs.schedule import Prices
from wattgram_edge.programs.site import Site
from wattgram_edge.service.clock import Now
from wattgram_edge.service.store import Store
from wattgram_edge.service.usage_table import UsageRow
from wattgram_protocols.link import messages

RELEASED = Path(__file__).parents[2] / "formats/0.1/gateway.sqlite"


@asynccontextmanager
async def recording(path, zone="UTC", per_mwh=(200.0,), keep_days=400):
    site, store = Site(PacketPolicy()), Store(path, "gateway", 10)
    site.levers.tariff = Tariff(timezone=zone, export_per_kwh=0.05)
    if per_mwh:
        site.schedule.add("prices", Prices(per_mwh, 3600), 0, 1e9)
    await store.open()
    usage = Usage(site, store, str, keep_days)
    try:
        yield site, store, usage
    finally:
        usage.end_quarter()
        await store.close()


def run(site, usage, report, first_s, start_s, end_s):
    for time_s in range(start_s, end_s + 1, 60):
        site.roster.hear(time_s, "tank", report)
        usage.sample(Now(time_s, first_s + time_s))


@pytest.mark.parametrize(
    ("zone", "day", "hours"),
    [
        ("Europe/Berlin", "2026-03-29", 23),
        ("Europe/Berlin", "2026-10-25", 25),
        ("Asia/Kathmandu", "2026-06-01", 24),
    ],
)
def test_a_day_is_the_homes_own_and_a_restart_within_an_hour_loses_none(tmp_path, zone, day, hours):
    midnight_s = datetime.fromisoformat(day).replace(tzinfo=ZoneInfo(zone)).timestamp()
    period = periods.period("day", 1, midnight_s + 30 * 3600, ZoneInfo(zone))

    async def scenario():
        async with recording(tmp_path / "db", zone) as (site, _, usage):
            run(site, usage, running(), midnight_s, 0, 5400)
        async with recording(tmp_path / "db", zone) as (site, store, usage):
            run(site, usage, running(), midnight_s, 5400, 26 * 3600)
            waiting = await usage.rows("tank", period.edges_s[0], period.edges_s[-1])
            await store.write(history=True)
            written = await usage.rows("tank", period.edges_s[0], period.edges_s[-1])
            assert periods.totals(waiting) == periods.totals(written)
            assert not await usage.rows("other", period.edges_s[0], period.edges_s[-1])
            return written

    rows = asyncio.run(scenario())
    assert periods.by_step(rows, period.edges_s) == [(4, 0.8, 52, None, 1)] * hours
    assert (period.labels[0], period.labels[-1]) == ("00:00", "23:00")
    month = periods.period("month", 0, midnight_s, ZoneInfo(zone))
    days_kwh = [step.kwh for step in periods.by_step(rows, month.edges_s)]
    assert days_kwh[int(day[-2:]) - 1] == 4 * hours == sum(filter(None, days_kwh))
    lines = periods.as_csv(rows, ZoneInfo(zone)).splitlines()
    assert len(lines) == 1 + hours
    assert lines[1].startswith(f"{day}T00:00:00+") and lines[1].endswith(",4.0,0.8,52.0,1.0")


def test_a_released_database_gains_the_table_and_hours_wait_for_the_batch(tmp_path):
    path = Path(shutil.copy(RELEASED, tmp_path))

    def on_disk():
        with closing(sqlite3.connect(path)) as database:
            return database.execute("SELECT count(*) FROM usage").fetchone()[0]

    async def scenario():
        async with recording(path) as (site, store, usage):
            assert [row.name for row in await store.boards()] == ["Flat 1", "Küche"]
            run(site, usage, running(), 0, 0, 7260)
            await store.write()
            assert on_disk() == 0
            await store.write(history=True)
            assert on_disk() == 2

    asyncio.run(scenario())
    assert on_disk() == 3


def test_old_hours_go_and_a_clock_that_leaps_erases_little(tmp_path):
    async def scenario():
        async with recording(tmp_path / "db", keep_days=1) as (_, store, usage):
            for hour in (*range(40), 100_000):
                store.put_usage(UsageRow(3600 * hour, "tank", 3600, 1000))
                await store.write(history=True)
            return [row.start_s // 3600 for row in await usage.rows("tank", 0, 50 * 3600)]

    assert asyncio.run(scenario()) == list(range(16, 40))


@pytest.mark.parametrize(
    ("per_mwh", "other_w", "cost"), [((), 0, None), ((200.0,), 500, 0.8), ((200.0,), -3000, 0.35)]
)
def test_own_solar_costs_the_export_price_and_no_price_is_no_cost(tmp_path, per_mwh, other_w, cost):
    async def scenario():
        async with recording(tmp_path / "db", per_mwh=per_mwh) as (site, _, usage):
            site.roster.other_w = other_w
            run(site, usage, running(), 0, 0, 3600)
            assert usage.counted_kwh["tank"] == pytest.approx((4, 0))
            return periods.totals(await usage.rows("tank", 0, 3600))

    assert asyncio.run(scenario())[:2] == (4, cost)


@pytest.mark.parametrize(
    ("prices", "program", "saved"),
    [
        ((400.0, 400.0, 100.0), messages.USE_BIDS, 1.2),
        ((100.0, 100.0, 400.0), messages.USE_BIDS, -1.2),
        ((250.0,), messages.USE_BIDS, 0),
        ((400.0, 400.0, 100.0), messages.USE_THERMOSTAT, 0),
    ],
)
def test_the_saving_is_that_of_heating_later_than_a_thermostat(tmp_path, prices, program, saved):
    """A draw takes 4 kWh at once, and the tank makes that good in the third hour."""

    async def scenario():
        async with recording(tmp_path / "db", per_mwh=prices) as (site, _, usage):
            site.levers.board_program, tank = program, {"storage_wh_per_c": 400}
            for minute in range(24 * 60 + 1):
                heated_mc = 10_000 * max(0, min(60, minute - 121)) // 60
                report = running if 120 < minute <= 180 else idle
                both = {"temperature_mc": 45_000 + heated_mc, "upper_mc": 45_000 + heated_mc}
                run(site, usage, report(**tank, **both), 0, 60 * minute, 60 * minute)
            assert periods.totals(await usage.rows("tank", 0, 4 * 3600)).saved is None
            return periods.totals(await usage.rows("tank", 0, 86_400))

    assert asyncio.run(scenario()).saved == pytest.approx(saved, abs=0.01)
