"""Days of 23 and 25 hours, in each way that operators label them."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from wattgram_protocols.errors import InputError

US, EU = ZoneInfo("America/Chicago"), ZoneInfo("Europe/Berlin")
DAYS = [(US, (2024, 3, 10), 23), (US, (2024, 11, 3), 25), (EU, (2024, 3, 31), 23)]
DAYS += [(EU, (2024, 10, 27), 25)]

# Each makes a row from an interval's local start, its local end, and its number in the day.
LAYOUTS = {
    "time": lambda t, end, n: f"{t:%Y-%m-%d %H:%M}",
    "offset time": lambda t, end, n: t.isoformat(),
    "Interval Ending": lambda t, end, n: f"{end:%Y-%m-%d %H:%M}",
    "MTU": lambda t, end, n: f"{t:%d.%m.%Y %H:%M} - {end:%d.%m.%Y %H:%M}",
    "date,hour": lambda t, end, n: f"{t:%Y-%m-%d},{t.hour}",
    "date,period": lambda t, end, n: f"{t:%Y-%m-%d},{n}",
    "Date,Hour": lambda t, end, n: f"{t:%Y-%m-%d},{n}",
    "date,hour ending": lambda t, end, n: f"{t:%Y-%m-%d},{t.hour + 1:02}{'X' * t.fold}",
    "date,HE": lambda t, end, n: f"{t:%Y-%m-%d},{t.hour + 1}",
    "date,Hour Ending,DSTFlag": lambda t, end, n: f"{t:%Y-%m-%d},{t.hour + 1}:00,{'NY'[t.fold]}",
    "date,time,time zone": lambda t, end, n: f"{t:%Y-%m-%d,%H:%M,%Z}",
}


def write(header, zone, day, hours):
    start = datetime(*day, tzinfo=zone).astimezone(UTC)
    local = [(start + timedelta(hours=n)).astimezone(zone) for n in range(hours + 1)]
    rows = [f"{LAYOUTS[header](local[n], local[n + 1], n + 1)},{n}.5" for n in range(hours)]
    return start, "\n".join([f"{header},price", *rows])


@pytest.mark.parametrize("header", LAYOUTS)
@pytest.mark.parametrize(("zone", "day", "hours"), DAYS, ids=str)
def test_every_hour_keeps_its_place(read, header, zone, day, hours):
    start, text = write(header, zone, day, hours)
    series = read("prices", text, timezone=zone.key)
    assert series.start == start
    assert series.time_s.tolist() == [3600 * n for n in range(hours)]
    assert series.values.tolist() == [n + 0.5 for n in range(hours)]


@pytest.mark.parametrize("header", ["time", "MTU", "date,hour ending"])
@pytest.mark.parametrize(("zone", "day", "hours"), DAYS, ids=str)
def test_a_changing_clock_with_no_zone_is_refused(read, header, zone, day, hours):
    with pytest.raises(InputError, match="--timezone"):
        read("prices", write(header, zone, day, hours)[1])


@pytest.mark.parametrize(("date", "periods"), [("31/03/2024", 46), ("27/10/2024", 50)])
def test_settlement_periods_count_from_midnight(read, date, periods):
    rows = "".join(f"{date},{n},{n}.5\n" for n in range(1, periods + 1))
    series = read("prices", "Settlement Date,Settlement Period,Price\n" + rows)
    assert series.time_s.tolist() == [1800 * n for n in range(periods)]
    assert series.start.astimezone(series.zone).hour == 0


def test_standard_time_all_year_is_not_forced_into_a_zone(read):
    text = "time,price\n" + "".join(f"2024-03-10 0{hour}:00,{hour}\n" for hour in range(5))
    with pytest.raises(InputError, match="does not exist.*--timezone UTC-06:00"):
        read("prices", text, timezone="America/Chicago")


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize(("day", "hours"), [((2024, 3, 10), 23), ((2024, 11, 3), 25)])
def test_a_clock_may_change_an_hour_late(read, day, hours, minutes):
    start = datetime(*day, tzinfo=US).astimezone(UTC)
    moments = [start + timedelta(minutes=n) for n in range(0, 60 * hours, minutes)]
    local = [t + (t - timedelta(hours=1)).astimezone(US).utcoffset() for t in moments]
    rows = "".join(f"{t:%Y-%m-%d %H:%M},{n}\n" for n, t in enumerate(local))
    series = read("power", "time,kW\n" + rows, timezone=US.key)
    assert (series.start, series.values.tolist()) == (start, list(range(len(moments))))
    assert series.time_s.tolist() == [60 * minutes * n for n in range(len(moments))]
