"""The shortcuts for long columns read what a cell at a time would."""

from itertools import product
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from wattgram_protocols.errors import InputError
from wattgram_protocols.files._stamp_column import parse_stamps
from wattgram_protocols.files._stamps import parse_stamp
from wattgram_protocols.files._utc import _ask, _offsets

DATES = "2025-03-30", "1/2/2012", "30.03.25", "30-Mar-2025", "20250330", "2025-3", "Sun", ""
TIMES = "02:30", "2:30:15.5 PM", "0230", "02.30", "EST", "02:30+01:00", "02:30 - 03:00", "02:61", ""


@pytest.mark.parametrize("usual", ["2025-01-01T00:00", "2025-01-01 00:00"])
def test_stamps_cut_in_two_read_as_whole_ones(usual):
    cells = ["".join(parts).strip() for parts in product(DATES, (" ", "T", " at "), TIMES)]
    cells.insert(len(cells) // 2, usual)
    column = parse_stamps(cells)
    for row, whole in enumerate(map(parse_stamp, cells)):
        assert np.isnan(column.second[row]) == (whole is None), cells[row]
        if whole:
            date, zone = (each.different[each.places[row]] for each in (column.dates, column.zones))
            assert (date, zone) == (whole.date or "", whole.zone or ""), cells[row]
            assert column.second[row] == (whole.second or 0), cells[row]


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Santiago", "Australia/Lord_Howe"])
def test_offsets_asked_by_the_day_are_those_of_each_quarter(zone):
    wall_s = 1_735_689_600 + 900.0 * np.arange(365 * 96)
    assert np.array_equal(_offsets(wall_s, ZoneInfo(zone)), _ask(wall_s, ZoneInfo(zone)))


def test_a_long_file_keeps_its_values_and_its_line_numbers(read):
    lines = [f"{n // 1440 + 13}.01.2025 {n // 60 % 24}:{n % 60:02};{n},5" for n in range(6 * 1440)]
    lines[3000] = lines[3000].replace("3000,5", "n/a")
    lines[5000:5000] = ["", "Time;kW"]
    series = read("power", "\n".join(["Time;kW", *lines]))
    assert series.values.tolist() == [n + 0.5 for n in range(6 * 1440) if n != 3000]
    lines[8000] += "x"
    with pytest.raises(InputError, match="line 8002: '7998,5x' is not a number"):
        read("power", "\n".join(["Time;kW", *lines]))
