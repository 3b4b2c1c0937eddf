"""A tariff's prices, as the programs find them."""

from datetime import UTC, datetime
from random import Random
from zoneinfo import ZoneInfo

import pytest
from pydantic import ValidationError

from wattgram_edge.programs.market.outlook import quote
from wattgram_edge.programs.packets import PacketPolicy
from wattgram_edge.programs.savings.posting import Quoted
from wattgram_edge.programs.savings.tariff import Tariff
from wattgram_edge.programs.schedule import Prices
from wattgram_edge.programs.site import Site

LONDON = ZoneInfo("Europe/London")
TARIFF = Tariff.model_validate(
    {
        "timezone": "Europe/London",
        "per_kwh": 0.2,
        "holidays": ["2030-12-25"],
        "periods": [
            {"per_kwh": 0.1, "from": "23:30", "to": "5:30"},
            {"per_kwh": 0.05, "from": "23:30", "to": "05:30", "days": ["sun"], "months": [6]},
            {"per_kwh": 0.4, "from": "16:00", "to": "19:00", "days": ["mon", "wed"]},
            {"per_kwh": 0.15, "from": "12:00", "to": "24:00", "days": ["holiday"]},
        ],
    }
)


def site_at(unix_s, tariff=TARIFF, now=5000.0):
    site = Site(PacketPolicy(), None, Random(0))
    site.levers.tariff = tariff
    site.set_clock(now, unix_s, UTC)
    site.tick(now)
    return site


@pytest.mark.parametrize(
    ("local", "per_mwh"),
    [
        ("2030-12-18 15:59", 200),
        ("2030-12-18 16:00", 400),
        ("2030-12-18 19:00", 200),
        ("2030-12-19 17:00", 200),
        ("2030-12-25 17:00", 150),
        ("2030-06-03 17:00", 400),
        ("2030-06-02 02:00", 100),
        ("2030-06-03 02:00", 50),
        ("2030-07-08 02:00", 100),
    ],
)
def test_the_last_period_that_covers_a_local_time_holds(local, per_mwh):
    unix_s = datetime.fromisoformat(local).replace(tzinfo=LONDON).timestamp()
    assert quote(site_at(unix_s).schedule, 5000)[0] == per_mwh


@pytest.mark.parametrize(
    ("eve", "hours"), [("2030-03-30", 5), ("2030-10-26", 7), ("2030-10-19", 6)]
)
@pytest.mark.parametrize("now", [0.0, 123_456.7])
def test_a_night_is_as_long_as_the_clocks_make_it(eve, hours, now):
    noon_s = datetime.fromisoformat(f"{eve} 12:07").replace(tzinfo=LONDON).timestamp()
    schedule = site_at(noon_s, now=now).schedule
    prices = [quote(schedule, now + 60 * minute + 30)[0] for minute in range(24 * 60)]
    assert (prices.index(100), prices.count(100)) == (11 * 60 + 23, 60 * hours)


def test_prices_that_are_sent_win_then_fetched_ones_and_a_cancel_does_not_end_the_tariff():
    site = site_at(0, Tariff(per_kwh=0.2), now=0)
    site.levers.fetched = (Quoted(0, 3600, 50), Quoted(7200, 9000, 60))
    site.schedule.add("sent", Prices((900,)), 0, 1800)
    site.tick(10)
    prices = [quote(site.schedule, 900 + 1800 * half)[0] for half in range(6)]
    assert prices == [900, 50, 200, 200, 60, 200]
    site.schedule.cancel()
    site.tick(20)
    assert quote(site.schedule, 20)[0] == 50


def test_it_follows_a_clock_that_is_set():
    site = site_at(datetime(2030, 12, 18, 12, tzinfo=UTC).timestamp(), now=0)
    site.set_clock(10, datetime(2030, 12, 18, 17, tzinfo=UTC).timestamp(), UTC)
    site.tick(10)
    assert quote(site.schedule, 10)[0] == 400


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"per_kwh": 1, "timezone": "London"}, "not a time zone"),
        ({"periods": [{"per_kwh": 1}]}, "give per_kwh"),
        ({"per_kwh": 1, "periods": [{"per_kwh": 1, "from": "4pm"}]}, "24-hour clock"),
        ({"per_kwh": 1, "periods": [{"per_kwh": 1, "from": 16}]}, "24-hour clock"),
        ({"per_kwh": 1, "periods": [{"per_kwh": 1, "from": "16:10"}]}, "quarter"),
        ({"per_kwh": 1, "periods": [{"per_kwh": 1, "days": ["weekday"]}]}, "'mon'"),
    ],
)
def test_a_tariff_that_is_unclear_is_refused(table, words):
    with pytest.raises(ValidationError, match=words):
        Tariff.model_validate(table)
