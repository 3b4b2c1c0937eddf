"""Meter files: running totals and their faults, registers, and intervals that change length."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from wattgram_protocols.errors import InputError
from wattgram_protocols.files.reader import read_power_columns
from wattgram_protocols.files.series import ReadOptions

START = datetime(2025, 2, 17, tzinfo=UTC)
SENSOR = "entity_id,state,last_changed"


def table(header, minutes, *columns):
    """A row at each of `minutes`, or that many minutes apart."""
    if isinstance(minutes, int):
        minutes = [minutes * n for n in range(len(columns[0]))]
    times = [f"{START + timedelta(minutes=minute):%Y-%m-%dT%H:%M}Z" for minute in minutes]
    if header == SENSOR:
        rows = [("sensor.tank", *row) for row in zip(*columns, times, strict=True)]
    else:
        rows = zip(times, *columns, strict=True)
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


def count(rows, first=7300.0, rise=0.5, **changed):
    """Readings a steady rise apart, but for those named as in `at_3=0`."""
    return [changed.get(f"at_{n}", round(first + rise * n, 3)) for n in range(rows)]


def energy_kwh(series):
    return series.values @ series.lengths_s / 3600


FAULTS = {
    "dip": count(16, at_6=7302.4),
    "deep dip": count(16, at_6=730.3),
    "zero": count(16, at_6=0),
    "zero in a short file": count(5, at_2=0),
    "zeros": count(40, **{f"at_{n}": 0 for n in range(10, 17)}),
    "zero twice": count(30, at_6=0, at_8=0),
    "zero each day": count(400, at_50=0, at_146=0, at_242=0),
    "zero in a young count": count(40, first=0, at_20=0),
    "spike": count(16, at_6=2147483.647),
    "small spike": count(16, at_6=7303.7),
    "spikes": count(30, at_6=65535, at_7=65535, at_8=65535),
}


@pytest.mark.parametrize("header", ["time,Energy (kWh)", "time,Total (kWh)", SENSOR])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_false_reading_changes_neither_power_nor_energy(read, header, fault):
    series = read("power", table(header, 15, FAULTS[fault]), unit="kWh")
    assert series.values.tolist() == pytest.approx([2] * (len(FAULTS[fault]) - 1))


BREAKS = {
    "zero first": count(16, at_0=0),
    "zero first, young": count(16, first=20, at_0=0),
    "zero last": count(16, at_15=0),
    "spike first": count(16, at_0=99990),
    "spike last": count(16, at_15=99990),
    "new meter": count(10) + count(10, first=0),
    "used meter": count(10) + count(10, first=41000),
    "restored": count(10) + count(30, first=7298),
    "rolls over": count(10, first=99995.4) + count(10, first=0.1),
}


@pytest.mark.parametrize("fault", BREAKS)
def test_a_break_in_the_count_costs_only_its_own_row(read, fault):
    series = read("power", table("time,Energy (kWh)", 15, BREAKS[fault]))
    assert series.values.tolist() == pytest.approx([2] * (len(BREAKS[fault]) - 2))


@pytest.mark.parametrize("days", [1.5, 4])
@pytest.mark.parametrize("header", ["time,Energy (kWh)", SENSOR])
def test_a_count_that_starts_again_each_midnight(read, header, days):
    hours = range(int(24 * days))
    series = read("power", table(header, 60, [hour % 24 * 2 for hour in hours]), unit="kWh")
    assert set(series.values) == {2} and len(series.values) >= len(hours) - 1 - days
    readings = [(hour - 1) % 24 * 2 + 2 for hour in hours]
    series = read("power", table(header, 60, readings), unit="kWh")
    assert series.values.tolist() == [2] * (len(hours) - 1)


@pytest.mark.parametrize("seed", range(8))
def test_a_heaters_bursts_are_not_taken_for_faults(read, seed):
    """It stands by at 4 W and heats at 4 kW, and its daily count reads zero once."""
    random = np.random.default_rng(seed)
    kwh = np.where(random.random((3, 96)) < 0.08, 1, 0.001)
    daily = np.append(0, kwh.cumsum(axis=1)).round(3)
    for readings in (daily, np.append(0, kwh.cumsum()).round(3) + 900):
        readings[170] = 0
        series = read("power", table(SENSOR, 15, readings), unit="kWh")
        assert energy_kwh(series) == pytest.approx(kwh.sum())
        assert series.values.max() == pytest.approx(4)


HOURS = np.arange(72)
PER_ROW = {
    "steady": [0.5] * 30,
    "noise": np.random.default_rng(1).uniform(0, 2, 200).round(2),
    "large and steady": np.random.default_rng(2).normal(900, 1, 200).round(1),
    "a day's curve": (2 - np.cos(HOURS / 24 * 2 * np.pi)).round(2),
    "sunshine": np.maximum(0, -np.cos(HOURS / 24 * 2 * np.pi)).round(2),
    "steps": np.array([0.3, 0.5, 0.8, 1.2])[HOURS % 24 // 6],
    "a timer": np.where(HOURS % 24 > 20, 3, 0),
    "short": [1, 2, 3, 1],
}


@pytest.mark.parametrize("name", ["Energy", "Total", "Reading"])
@pytest.mark.parametrize("shape", PER_ROW)
def test_energy_in_each_row_is_not_taken_for_a_total(read, name, shape):
    series = read("power", table(f"time,{name} (kWh)", 60, PER_ROW[shape]))
    assert series.values.tolist() == pytest.approx(list(PER_ROW[shape]))


def test_the_user_may_say_which_it_is(read):
    assert read("power", table("time,kWh", 60, [1, 2, 4]), unit="kWh total").values[-1] == 2
    assert read("power", table("time,Total", 60, [1, 2, 4]), unit="kWh per row").values[-1] == 4
    with pytest.raises(InputError, match="kWh per row"):
        read("power", table("time,Net register (kWh)", 60, [900, 901, 900, 899, 900, 898]))


@pytest.mark.parametrize(
    ("name", "readings"),
    [
        ("Energy", [5000.2] * 20),
        ("Energy", [5000.2] * 20 + [5000.7] * 20),
        ("Meter reading", [300, 301]),
        ("Net energy", (5000 + np.cos(HOURS / 24 * 2 * np.pi).cumsum()).round(2)),
    ],
    ids=["idle", "one rise", "two readings", "runs both ways"],
)
def test_a_count_that_barely_moves_is_not_taken_for_megawatts(read, name, readings):
    text = table(f"time,{name} (kWh)", 60, readings)
    with pytest.raises(InputError, match="may be a running total"):
        read("power", text)
    assert read("power", text, unit="kWh per row").values.tolist() == list(readings)


@pytest.mark.parametrize(
    ("name", "readings", "power_kw"),
    [
        ("Net register", [900, 901, 900, 899, 901, 898], [1, -1, -1, 2, -3]),
        ("Net register", [900, 901, 0, 899, 901], [1, -1, 2]),
        ("Energy", [5000.2] * 3, [0, 0]),
    ],
)
def test_a_total_may_stand_still_or_run_both_ways(read, name, readings, power_kw):
    series = read("power", table(f"time,{name} (kWh)", 60, readings), unit="kWh net total")
    assert series.values.tolist() == power_kw


@pytest.mark.parametrize("unit", ["K Wh", "kW h", "kW·h", "kW-hr", "kilo watt hours"])
def test_a_unit_may_be_written_in_parts(read, unit):
    assert read("power", table(f"time,Usage ({unit})", 30, [2, 1, 3])).values.tolist() == [4, 2, 6]


def test_a_unit_may_follow_each_number(read):
    text = table("time,Import,Export (kWh)", 60, ["2 kWh", "0 kWh"], [0, 3])
    assert read("power", text).values.tolist() == [2, -3]
    with pytest.raises(InputError, match="mixes kw and w"):
        read("power", table("time,Power", 60, ["900 W", "1.2 kW"]))


def test_a_meters_mark_for_no_reading_is_not_power(read):
    text = table("time,Power (W)", 1, [2000, 0x7FFFFFFF, -0x80000000, 0xFFFFFFFF, 1000])
    assert read("power", text).values.tolist() == [2, 1]


def test_a_total_loses_nothing_in_a_gap(read):
    minutes = [0, 15, 30, 45, 345, 360, 375]
    series = read("power", table(SENSOR, minutes, [40 + m / 30 for m in minutes]), unit="kWh")
    assert energy_kwh(series) == pytest.approx(12.5)
    assert series.spread.tolist() == [False, False, False, True, False, False]


@pytest.mark.parametrize(
    ("header", "row"),
    [("Interval End", "2025-02-17 0{}:00"), ("Date,Hour Ending", "2025-02-17,{}")],
)
def test_a_reading_is_not_moved_to_the_start_of_its_interval(read, header, row):
    rows = (f"{row.format(hour)},{kwh}" for hour, kwh in ((1, 50), (2, 51), (3, 54)))
    series = read("power", "\n".join([f"{header},Register (kWh)", *rows]))
    assert (series.start, series.values.tolist()) == (START + timedelta(hours=1), [1, 3])


def test_two_sensors_are_not_one_series(read):
    text = table(SENSOR, 10, count(6)) + "\nsensor.car,12,2025-02-17T00:25Z"
    with pytest.raises(InputError, match="--select: sensor.car, sensor.tank"):
        read("power", text, unit="kWh")


def test_a_sensors_power_holds_until_it_changes(read):
    states = [0, 3000, 3010, 0, "unavailable", 0, 0]
    series = read("power", table(SENSOR, [0, 1, 2, 62, 100, 200, 201], states), unit="W")
    assert (series.lengths_s / 60).tolist()[:5] == [1, 1, 60, 38, 1]


@pytest.mark.parametrize(
    "names",
    [
        "IMPORT (kWh),EXPORT (kWh)",
        "Consumption kWh,Feed-in kWh",
        "Delivered (kWh),Received (kWh)",
        "Consumption (kWh),Generation (kWh)",
        "Netzbezug [kWh],Einspeisung [kWh]",
        "Levering (kWh),Teruglevering (kWh)",
        "1.8.0 (kWh),2.8.0 (kWh)",
        "grid_import_kw,grid_export_kw",
        "Bought (kWh),Sold (kWh)",
        "kWh in,kWh out",
        "Forward active energy (kWh),Reverse active energy (kWh)",
        "A+ (kWh),A- (kWh)",
        "Energy (kWh),Energy exported (kWh)",
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_export_is_taken_from_import(read, names, sign):
    text = table(f"time,{names}", 60, [2, 0, 0.5, 1], [0, 4 * sign, 1.5 * sign, 0])
    assert read("power", text).values.tolist() == [2, -4, -1, 1]


@pytest.mark.parametrize(
    ("names", "columns", "power_kw"),
    [
        ("Import kWh,Export kWh,Net kWh", ([2, 0], [0, 3], [2, -3]), [2, -3]),
        ("Import kWh,Export kWh,Solar kWh", ([2, 0], [0, 3], [1, 5]), [2, -3]),
        ("Import kWh,Solar kWh", ([2, 0], [1, 5]), [2, 0]),
        ("Import kW,Export kW,Import kWh,Export kWh", ([2, 0], [0, 3]) * 2, [2, -3]),
        ("Import kWh,Import T1 kWh,Import T2 kWh", ([2, 1], [2, 0], [0, 1]), [2, 1]),
        ("Import kWh,Export kWh", ([2, "", 1, ""], ["", 3, "", 4]), [2, -3, 1, -4]),
        ("Import kWh,Export kWh", ([2, "", 1, 2], [0, 0, 0, 1]), [2, 1, 1]),
        ("Peak usage kWh,Off-peak usage kWh", ([2, 0], [0, 3]), [2, 3]),
        ("Export (kWh)", ([2, 0],), [-2, 0]),
        ("Injection moulder (kWh)", ([2, 0],), [2, 0]),
        ("Import/export (kW)", ([2, -1],), [2, -1]),
    ],
)  # fmt: skip
def test_nothing_counts_twice_or_the_wrong_way(read, names, columns, power_kw):
    assert read("power", table(f"time,{names}", 60, *columns)).values.tolist() == power_kw


REGISTERS = table(
    "time,Import T1 kWh,Import T2 kWh,Export T1 kWh,Export T2 kWh,L1 max W",
    15,
    [810, 811, 812, 812, 812, 812],
    [420, 420, 420, 420.5, 421, 421],
    [33] * 6,
    [75, 75, 75, 75, 75, 75.25],
    [4100, 4200, 2050, 2100, 0, 0],
)


@pytest.mark.parametrize(
    ("select", "power_kw"),
    [
        (None, [4, 4, 2, 2, -1]),
        ("Import T1 kWh,Import T2 kWh", [4, 4, 2, 2, 0]),
        ("Import T2 kWh,Export T2 kWh", [0, 0, 2, 2, -1]),
        ("Export T1 kWh", [0] * 5),
        ("Export T2 kWh", [0, 0, 0, 0, 1]),
    ],
)
def test_registers_add_up_though_some_stand_still(read, select, power_kw):
    assert read("power", REGISTERS, select=select).values.tolist() == power_kw


def test_two_prices_do_not_add_up(read):
    with pytest.raises(InputError, match="only columns of power add up"):
        read("prices", table("time,North,South", 60, [30, 40], [50, 60]), select="North,South")


def test_devices_stay_apart_and_keep_their_own_units(tmp_path):
    path = tmp_path / "meters.csv"
    path.write_text(table("time,Tank,Base load (kW),PV (kW)", 60, [3000, 0], [1, 2], [0, 4]))
    found = read_power_columns(path, ReadOptions(unit="W"), net=True)
    assert [series.values.tolist() for series in found.values()] == [[3, 0], [1, 2], [0, -4]]


def test_rows_may_say_their_direction(read):
    header = "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time"
    rows = [
        f"100,7,{kw},Active {way} Interval (kW),17-02-2025 {clock}"
        for clock, pair in (("01:00", (0, 3)), ("00:30", (2, 0.5)))
        for way, kw in zip(("Import", "Export"), pair, strict=True)
    ]
    for kept, power_kw in ((rows, [1.5, -3]), (rows[1:3], [2, -3])):
        series = read("power", "\n".join([header, *kept]))
        assert (series.start, series.values.tolist()) == (START, power_kw)


@pytest.mark.parametrize("ends", [False, True])
@pytest.mark.parametrize(
    "lengths",
    [
        [60] * 3 + [15] * 6,
        [60] * 4 + [5] * 30,
        [15] * 5 + [60] * 9,
        [30] * 5 + [10] * 4 + [30] * 4,
        [15] * 5 + [60] * 2 + [15] * 4,
    ],
    ids=str,
)
def test_the_interval_may_change(read, lengths, ends):
    edges = np.cumsum([0, *lengths]).tolist()
    header = "Interval end,kWh" if ends else "time,kWh"
    series = read("power", table(header, edges[ends:][: len(lengths)], [m / 10 for m in lengths]))
    assert series.values.tolist() == pytest.approx([6] * len(lengths))
    assert (series.start, (series.lengths_s / 60).tolist()) == (START, lengths)


def test_missing_rows_are_not_a_longer_interval(read):
    series = read("power", table("time,kWh", [0, 15, 30, 45, 75, 105, 120, 135, 300], [1] * 9))
    assert set(series.values) == {4} and energy_kwh(series) == 9


def test_a_row_may_give_its_own_end(read):
    rows = ("00:00,00:59,3", "01:00,01:14,0.75", "01:15,01:44,1.5", "05:00,05:04,0.25")
    text = "DATE,START TIME,END TIME,USAGE (kWh)\n" + "".join(f"2025-02-17,{r}\n" for r in rows)
    assert read("power", text).values.tolist() == [3] * 4


def test_months_differ_in_length(read):
    rows = (f"2025-0{month}-01,{24 * days}\n" for month, days in enumerate((31, 28, 31, 30), 1))
    assert read("power", "date,kWh\n" + "".join(rows)).values[:3].tolist() == [1, 1, 1]


ENEDIS = (
    "Identifiant PRM;Type de donnees;Date de debut;Grandeur metier;Unite;Pas en minutes\n"
    "123;Courbe de charge;17/02/2025;{};W;\nHorodate;Valeur\n"
    "2025-02-17T01:30:00+01:00;700\n2025-02-17T02:00:00+01:00;1900\n"
)


@pytest.mark.parametrize(("business", "sign"), [("Consommation", 1), ("Production", -1)])
def test_enedis_stamps_the_ends_and_gives_the_unit_above(read, business, sign):
    series = read("power", ENEDIS.format(business))
    assert series.start == START
    assert series.values.tolist() == pytest.approx([0.7 * sign, 1.9 * sign])


def test_any_file_may_give_its_unit_above_the_table(read):
    text = "Meter,7\nUnit,Wh\n\n" + table("time,value", 15, [250, 500, 0])
    assert read("power", text).values.tolist() == [1, 2, 0]
