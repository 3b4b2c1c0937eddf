"""A building's list is read as spreadsheets save it, and refused whole if a row is wrong."""

import openpyxl
import pytest

from wattgram_edge.field.building import Job, read_building
from wattgram_protocols.errors import InputError

HEATER = "pico-w-water-heater"
JOBS = [
    Job(HEATER, {"name": "Café, left", "rated_w": "4,5 kW"}),
    Job(HEATER, {"name": "#12", "address": "3"}),
]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ('name,rated_w,address\n"Café, left","4,5 kW",\n#12,,3\n', "utf-8"),
        ('name,rated_w,address\n"Café,\xa0left","4,5 kW",\n#12,,3.0\n', "utf-8-sig"),
        (
            "sep=;\r\nMill Lane;;\r\n\r\nName;Rated W;Address\r\nCafé, left;4,5 kW\r\n#12;;3",
            "cp1252",
        ),
        (
            "name\trated_w\taddress\tnotes\nCafé, left\t4,5 kW\n# later\n#12 \t\t3\tkey at 4\n",
            "utf-16",
        ),
    ],
)
def test_each_spelling_gives_the_same_jobs(tmp_path, text, encoding):
    (tmp_path / "list").write_bytes(text.encode(encoding))
    assert read_building(tmp_path / "list", HEATER) == JOBS


def test_a_workbook_keeps_its_numbers_whole(tmp_path):
    book = openpyxl.Workbook()
    for row in ("name", "rated_w", "address"), ("Café, left", "4,5 kW"), ("#12", None, 3):
        book.active.append(row)
    book.save(tmp_path / "list.xlsx")
    assert read_building(tmp_path / "list.xlsx", HEATER) == JOBS


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("Flat 1,3000", "no column named 'name'"),
        ("name\n", "no rows"),
        ("name,power\nA,3", "has a column 'power'"),
        ("name,password\nA,secret", "has a column 'password'"),
        ("name,rated_w\nA,4,5 kW", "line 2 has a value in a column with no name"),
        ("name,rated_w\n,3000", "line 2 has no name"),
        ('name,rated_w\n"A,3000\nB,3000', "Check its quotes"),
        ("name\nFlat 1\nflat 1", "lines 2 and 3 both have the name"),
        ("name,address\nA,1\nB,01", "lines 2 and 3 both have the address 1"),
        ("name,rated_w\nA,3000\nB,3.000", r"line 3 \('B'\): rated_w takes .* not '3.000'"),
        ("name,setpoint\nA,60", "mixing_valve"),
        ("name,board\nA,pico", "give its board"),
        ("name,board,address\nA,sonoff-thr316,1", "no RS-485"),
        ("name,board,address\nA,pico-w-cta2045,1", "no RS-485"),
        ("name,board,setpoint\nA,pico-w-cta2045,50", "has no setpoint"),
        ("name,board,volume_l\nA,pico-w-thermostat,200", "has no volume_l"),
    ],
)
def test_a_slip_is_named_with_its_line(tmp_path, text, complaint):
    (tmp_path / "list.csv").write_text(text)
    with pytest.raises(InputError, match=complaint):
        read_building(tmp_path / "list.csv", HEATER)
