"""Failure 5: small relays burn on a boiler's current. The circuit is traced from the drawing."""

import re
from pathlib import Path
from xml.etree import ElementTree

import pytest

from wattgram_boards.pinmaps import MAPS

DOCS = Path(__file__).parents[2] / "docs"
TANKS = [name for name, pins in MAPS.items() if pins.heat and not pins.room]
ROOMS = [name for name, pins in MAPS.items() if pins.room and pins.heat]
SINGLE = "heat", "cool", "fan", "probe", "probe_power", "crossing", "button", "led"
BUSES = "room_sensor", "meter", "rs485", "socket"


def section(name):
    return (
        (DOCS / "boards.md")
        .read_text(encoding="utf-8")
        .split(f"\n## {name}\n")[1]
        .split("\n## ")[0]
    )


def drawing(name):
    return ElementTree.parse(DOCS / re.search(r"\((images/.*?\.svg)\)", section(name))[1])


def fed(name, *opened):
    """The parts that live wires reach from the supply, when those in `opened` do not conduct."""
    svg = drawing(name)

    def part_at(point):
        x, y = map(int, point.split(","))
        for box in svg.iterfind("{*}rect[@id]"):
            left, top, width, height = (int(box.get(key)) for key in ("x", "y", "width", "height"))
            if left <= x <= left + width and top <= y <= top + height:
                return box.get("id")
        pytest.fail(f"a live wire ends in the air at {point}")

    lines = [line.get("points").split() for line in svg.iterfind("{*}polyline[@class='live']")]
    wires = [{part_at(points[0]), part_at(points[-1])} for points in lines]
    reached = {"supply"}
    for _ in wires:
        reached = reached.union(*(wire for wire in wires if wire & reached)) - {*opened}
    return reached


@pytest.mark.parametrize("name", TANKS)
@pytest.mark.parametrize("guard", ["contactor", "thermostat", "cut-out"])
def test_each_guard_alone_cuts_a_tanks_element(name, guard):
    assert "element" in fed(name, "board"), "the element's current must not pass the board"
    assert "element" not in fed(name, guard)
    assert guard in section(name) and "in series" in section(name)


@pytest.mark.parametrize("name", ROOMS)
def test_the_frost_thermostat_bypasses_the_board_but_not_the_cut_out(name):
    assert "heat" in fed(name, "relay-1") & fed(name, "frost")
    assert "heat" not in fed(name, "relay-1", "frost") | fed(name, "cut-out")
    assert "contactor" in fed(name) - fed(name, "pressure") - fed(name, "relay-2")


def test_a_sockets_mains_reaches_only_fused_parts_that_isolate():
    assert fed("pico-w-cta2045") == {"supply", "fuse", "converter", "zero-cross"}
    assert fed("pico-w-cta2045", "fuse") == {"supply"}


@pytest.mark.parametrize("name", MAPS)
def test_sensing_is_upstream_of_every_switch(name):
    senses = "zero-cross" in fed(name, "contactor", "relay-1", "relay-2", "relay-3", "frost")
    assert senses == (MAPS[name].crossing is not None)


@pytest.mark.parametrize("name", MAPS)
def test_the_table_and_the_drawing_give_the_pin_maps_pins(name):
    pins = MAPS[name]
    wired = {key: [getattr(pins, key)] for key in SINGLE if isinstance(getattr(pins, key), int)}
    wired |= {key: list(getattr(pins, key)[1:]) for key in BUSES if getattr(pins, key)}
    wired |= {"relays": list(pins.relays)} if pins.relays else {}
    rows = re.findall(r"^\| `(\w+)` \| (.*?) \|", section(name), re.MULTILINE)
    assert {key: [int(n) for n in re.findall(r"GP(\d+)", cell)] for key, cell in rows} == wired
    drawn = [int(label.text[2:]) for label in drawing(name).iterfind("{*}text[@class='pin']")]
    assert sorted(drawn) == sorted(pin for group in wired.values() for pin in group)
