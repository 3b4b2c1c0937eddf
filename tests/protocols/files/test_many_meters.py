"""A utility's file with many meters in it. Every value is made up."""

import io
import zipfile

import pytest

from wattgram_protocols.errors import InputError
from wattgram_protocols.files.reader import read_meters
from wattgram_protocols.files.series import ReadOptions

TIMES = [f"2025-01-14T0{hour}:00Z" for hour in range(4)]
BOTH = {"7001": [1, 3, 2, 1], "7002": [4, 2, 5, 4]}


def long(head, form):
    rows = (
        form.format(name=name, time=time, kwh=kwh)
        for name, values in BOTH.items()
        for time, kwh in zip(TIMES, values, strict=True)
    )
    return "\n".join((head, *rows))


def wide(head, *columns, times=TIMES):
    return "\n".join(
        (head, *(",".join(map(str, row)) for row in zip(times, *columns, strict=True)))
    )


def archive(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as file:
        for name, text in members.items():
            file.writestr(f"{name.lstrip('_')}.csv", text)
    return buffer.getvalue()


def nem12(*meters):
    days = (
        f"200,{nmi},E1B1,1,{suffix},N1,1,kWh,30,\n300,20250114,{f'{kwh},' * 48}A,,,20250116040000,"
        for nmi, suffix, kwh in meters
    )
    return "\n".join(("100,NEM12,202501160400,MDP,RETAILER", *days, "900"))


ONE, TWO = BOTH.values()
FILES = {
    "rows by meter": (long("Meter ID,Start,kWh", "{name},{time},{kwh}"), BOTH),
    "rows by account": (long("time;Account Number;Usage (kWh)", "{time};{name};{kwh}"), BOTH),
    "account before meter": (long("Account,Meter,time,kWh", "{name},M{name},{time},{kwh}"), BOTH),
    "rows with export": (
        long("NMI,time,Import kWh,Export kWh", "{name},{time},{kwh},1"),
        {name: [kwh - 1 for kwh in values] for name, values in BOTH.items()},
    ),
    "columns": (wide("time,7001 (kWh),7002 (kWh)", ONE, TWO), BOTH),
    "columns and their total": (
        wide("time,7001 kW,7002 kW,Total kW", ONE, TWO, [5, 5, 7, 5]),
        BOTH,
    ),
    "a file each": (archive(_7001=wide("time,kWh", ONE), _7002=wide("time,kWh", TWO)), BOTH),
    "NEM12": (
        nem12(("7001", "E1", 1), ("7002", "E1", 2), ("7002", "B1", 0.5)),
        {"7001": [2] * 48, "7002": [3] * 48},
    ),
    "a column named Home": (wide("time,Home,Shop", ONE, TWO), {"Home": ONE, "Shop": TWO}),
    "one account": (wide("time,Account,kWh", [7001] * 4, ONE), {"": ONE}),
    "a replaced meter": (wide("time,Meter,kWh", "AABB", ONE), {"": ONE}),
    "import and export": (wide("time,Import kWh,Export kWh", TWO, ONE), {"": [3, -1, 3, 3]}),
    "a file a month": (
        archive(
            a=wide("time,kWh", ONE[:2], times=TIMES[:2]),
            b=wide("time,kWh", ONE[2:], times=TIMES[2:]),
        ),
        {"": ONE},
    ),
}


def read(tmp_path, content, **options):
    path = tmp_path / "meters"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    meters = read_meters(path, ReadOptions(**options))
    return {name: series.values.tolist() for name, series in meters.items()}


@pytest.mark.parametrize("layout", FILES)
def test_each_meter_is_told_apart_and_no_meter_is_split(tmp_path, layout):
    content, expected = FILES[layout]
    assert read(tmp_path, content, unit="kWh" if "Home" in layout else None) == expected


@pytest.mark.parametrize("layout", ["rows by meter", "columns", "NEM12"])
def test_one_can_be_selected(tmp_path, layout):
    content, expected = FILES[layout]
    assert [*read(tmp_path, content, select="7002").values()] == [expected["7002"]]


def test_a_fault_names_its_meter_and_line(tmp_path):
    with pytest.raises(InputError, match=r"the meter 7002: .*line 8"):
        read(tmp_path, FILES["rows by meter"][0].replace("Z,5", "Z,five"))
