"""One table saved in many ways, and what the reader refuses."""

import gzip
import io
import zipfile
from datetime import UTC, datetime

import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from wattgram_protocols.errors import InputError
from wattgram_protocols.files.reader import read_power_columns, read_series
from wattgram_protocols.files.series import KINDS, ReadOptions

HEADER = "Date,Hour Ending,Price (€/MWh)\n"
ROWS = ["2024-07-13,23,20.5\n", "2024-07-13,24,-3.25\n", "2024-07-14,1,1300.5\n"]
PLAIN = HEADER + "".join(ROWS)
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")


def zipped(text):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("prices.csv", text)
    return out.getvalue()


def workbook():
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("July")
    sheet.append(HEADER.strip().split(","))
    for date, hour, price in (row.split(",") for row in ROWS):
        sheet.append([datetime.fromisoformat(date), int(hour), float(price)])
    book.save(out)
    return out.getvalue()


SAVED = {
    "mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": PLAIN.encode("utf-16-be"),
    "code page": EUROPEAN.encode("cp1252"),
    "old line ends": PLAIN.replace("\n", "\r"),
    "bars": PLAIN.replace(",", " | "),
    "declared": "sep=;\r\n" + EUROPEAN,
    "thousands points": EUROPEAN.replace("1300", "1.300"),
    "thousands commas": PLAIN.replace("1300.5", '"1,300.5"'),
    "accounting": PLAIN.replace("-3.25", "(€3.25)"),
    "title": "Prices, July\n# a comment\n\n" + PLAIN + ",,\nTotal,,1317.75\n",
    "units row": "Date,Hour Ending,Price\n-,-,€\n" + "".join(ROWS),
    "unsorted": HEADER + "\n".join(ROWS[::-1]),
    "pasted twice": PLAIN + PLAIN,
    "missing": PLAIN + "2024-07-14,2,N/A\n2024-07-14,3,\n",
    "day numbers": PLAIN.replace("2024-07-13", "45486").replace("2024-07-14", "45487"),
    "month names": PLAIN.replace("2024-07-13", "13-Jul-24").replace("2024-07-14", "14-Jul-24"),
    "gzip": gzip.compress(PLAIN.encode()),
    "zip": zipped(PLAIN),
    "workbook": workbook(),
}


@pytest.mark.parametrize("way", SAVED)
def test_the_way_it_was_saved_changes_nothing(read, way):
    series = read("prices", SAVED[way], timezone="Europe/Paris")
    assert series.values.tolist() == [20.5, -3.25, 1300.5]
    assert series.time_s.tolist() == [0, 3600, 7200]
    assert series.start == datetime(2024, 7, 13, 20, tzinfo=UTC)


@pytest.mark.parametrize("row", ['0,1.5,"1,012"', '0,"1,5",1.012'])
def test_thousands_follow_the_other_columns(read, row):
    assert read("weather", f"hour,temp (C),GHI\n{row}\n").extra["ghi_w_m2"].tolist() == [1012]


@pytest.mark.parametrize(
    ("kind", "text", "message", "answer", "first"),
    [
        ("prices", "hour,node,price\n0,A,1\n0,B,2\n", "--select: A, B", {"select": "B"}, 2),
        ("prices", "hour,A price,B price\n0,1,2\n", "A price, B price", {"select": "B"}, 2),
        ("prices", "time,price\n03/04/2024 01:00,7\n", "--dates dmy", {"dates": "dmy"}, 7),
        ("prices", 'hour,price\n0,"1,234"\n', "--decimal", {"decimal": "point"}, 1234),
        ("prices", "hour,price\n0,0.12\n1,0.3\n", "per kWh.*--unit", {"unit": "kWh"}, 120),
        ("prices", "hour,price\n0,0.12\n1,0.3\n2,1.4\n", "per kWh", {"unit": "kWh"}, 120),
        ("prices", "price\n" + "1.5\n2.5\n" * 12, "per kWh", {"unit": "kWh"}, 1500),
        ("prices", "hour,LMP\n0,0.03\n1,0.04\n", "per kWh", {"unit": "kWh"}, 30),
        ("prices", "hour,Price (p)\n0,24\n", "household's price", {"unit": "p/kWh"}, 240),
        ("prices", "hour,Unit price inc VAT\n0,24\n", "household's price", {"unit": "c/kWh"}, 240),
        ("power", "t,mW\n0,2\n1,3\n", "milliwatts or megawatts", {"unit": "MW"}, 2000),
        ("draws", "60\n0\n0\n", "per hour or per minute", {"unit": "L/h"}, 1),
        ("signal", "50\n-100\n", "between -1 and 1", {"unit": "%"}, 0.5),
        ("frequency", "12\n-13\n-5\n", "no mains frequency", {"unit": "mHz-60"}, 60.012),
        ("power", "time,load\n0,4500\n2,0\n", "names no unit.*--unit", {"unit": "W"}, 4.5),
        ("power", "kW\n4.5\n0\n", "no time column.*--step", {"step_s": 2}, 4.5),
    ],
)
def test_a_refusal_names_the_option_that_settles_it(read, kind, text, message, answer, first):
    with pytest.raises(InputError, match=message):
        read(kind, text)
    assert read(kind, text, **answer).values[0] == pytest.approx(first)


@pytest.mark.parametrize(
    ("kind", "content", "message"),
    [
        ("signal", "", "no rows of numbers"),
        ("signal", "t,signal\n0,0.1\n2,about 1\n4,0.2\n", "line 3: 'about 1' is not a number"),
        ("signal", "t,signal\n0,0.1\n0,0.2\n2,0.3\n", "lines 2 and 3 give different values"),
        ("prices", PLAIN + "2024-02-30,1,5\n", "line 5: '2024-02-30' is not a valid date"),
        ("draws", "time_s,L/min\n0,1\n1,2\n1e18,2\n", "line 4: '1e18' is not a likely time"),
        ("draws", "-9999\n-9999\n", "has no values"),
        ("weather", PLAIN, "no column that looks like weather"),
        ("draws", "minute,L/min\n0,1\n1,-2\n", "never negative"),
        ("prices", '{"prices": [1, 2]}', "JSON"),
        ("prices", zipped(PLAIN)[:-30], "damaged"),
        ("power", "t,kWh\n0,2\n60,1\n120,2\n130,1\n190,2\n", "not all 60 s apart"),
    ],
)
def test_a_fault_is_named(read, kind, content, message):
    with pytest.raises(InputError, match=message):
        read(kind, content)


def test_the_size_limits(read, tmp_path):
    path = tmp_path / "large.csv"
    with path.open("wb") as file:
        file.truncate(100_000_001)
    with pytest.raises(InputError, match="limit of 100 MB"):
        read_series("signal", path)
    with pytest.raises(InputError, match="limit of 3,000,000 rows"):
        read("signal", "0\n" * 3_000_001)
    with pytest.raises(InputError, match="unpacks to over the limit"):
        read("signal", gzip.compress(bytes(1_000_000)) * 101)


def test_options_shared_by_several_files_reach_only_the_right_ones(read):
    shared = {"select_optional": True, "select": "HB_WEST", "unit": "c/kWh", "step_s": 2}
    weather = read("weather", "temp_f\n50\n68\n", **shared)
    assert (weather.values.tolist(), weather.step_s) == ([10, 20], 3600)
    assert read("draws", "0\n600\n", **shared).step_s == 60
    assert read("prices", "price\n3\n4\n", **shared).values.tolist() == [30, 40]
    assert read("prices", "EUR/MWh\n3\n4\n", **shared).values.tolist() == [3, 4]
    assert read("weather", "temp (C)\n5\n", select_optional=True, unit="F").values[0] == 5


def test_a_year_of_bare_values_shows_its_step(read):
    series = read("draws", "     0\n   120\n" * (365 * 48))
    assert (series.step_s, series.values.max()) == (900, 2)


def test_a_running_total_becomes_power(read):
    series = read("power", "minute,Total (kWh)\n0,100\n15,101\n30,101\n60,103\n")
    assert (series.time_s.tolist(), series.values.tolist()) == ([0, 900, 1800], [4, 0, 4])


def test_each_device_has_a_series_from_one_start(tmp_path):
    path = tmp_path / "meters.csv"
    path.write_text(
        "time,meter id,Unit 1 (W),guest house (kW),Voltage,spare\n"
        "2024-07-02 02:00,7,4500,,230,\n2024-07-02 02:01,7,0,3,231,\n2024-07-02 02:02,7,,1,229,\n"
    )
    found = read_power_columns(path, ReadOptions(timezone="Europe/Paris"))
    assert {name: (s.time_s.tolist(), s.values.tolist()) for name, s in found.items()} == {
        "Unit 1 (W)": ([0, 60], [4.5, 0]),
        "guest house (kW)": ([60, 120], [3, 1]),
    }
    assert {series.start for series in found.values()} == {datetime(2024, 7, 2, tzinfo=UTC)}
    assert "meter id, Voltage, spare" in found["Unit 1 (W)"].notes[0]


CELLS = ["", "0", "1", "2", "24", "50.01", "-3", "1,5", "1e308", "NaN", "x", "0:00", "24:00", '"']
CELLS += ["2024-03-31", "2024-10-27 02:00", "1/2/24", "2024-01-01T00:00Z", "45000", "1700000000"]
NAMES = ["", "time", "date", "hour", "minute", "day", "month", "period", "price", "kWh", "f", "L"]
NAMES += ["temp", "node", "duration (s)", "version", "tz", "signal", "Total kWh"]


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from(KINDS), st.integers(1, 4), st.sampled_from([None, "CET"]), st.data())
def test_any_table_is_read_or_refused(tmp_path, kind, width, zone, choose):
    def row(cells):
        return st.lists(st.sampled_from(cells), min_size=width, max_size=width).map(";".join)

    path = tmp_path / "any.csv"
    lines = [choose.draw(row(NAMES)), *choose.draw(st.lists(row(CELLS), min_size=1, max_size=4))]
    path.write_text("\n".join(lines))
    try:
        series = read_series(kind, path, ReadOptions(timezone=zone))
    except InputError:
        return
    assert series.time_s[0] == 0 and (series.time_s[1:] > series.time_s[:-1]).all()
    assert len(series.values) == len(series.time_s) and (abs(series.values) < float("inf")).all()


def test_a_device_may_be_named_by_a_letter_that_could_mean_time(tmp_path):
    path = tmp_path / "meters.csv"
    rows = (f"2024-07-02 02:0{minute},{kw},{kw},{kw}\n" for minute, kw in enumerate((4, 0, 4)))
    path.write_text("time,H,S,X\n" + "".join(rows))
    assert list(read_power_columns(path, ReadOptions(timezone="UTC", unit="kW"))) == ["H", "S", "X"]
