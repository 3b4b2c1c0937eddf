"""What the page says is in force, and what it says happens next."""

from datetime import UTC, datetime

import pytest

from support.reports import idle, running
from wattgram_edge.household.devices import Device
from wattgram_edge.household.explain import Explanation
from wattgram_edge.household.hot_water import hot_water
from wattgram_edge.programs.catalogue import ProgramConfig
from wattgram_edge.programs.packets import PacketPolicy
from wattgram_edge.programs.savings.tariff import Tariff
from wattgram_edge.programs.schedule import Limit, Response, Target
from wattgram_edge.programs.site import Site
from wattgram_edge.service.clock import Now
from wattgram_protocols.link import messages

NOW = Now(100.0, datetime(2026, 6, 1, 16, 10, tzinfo=UTC).timestamp())
PEAK = {"per_kwh": 0.45, "from": "17:00", "to": "21:00"}
TARIFF = Tariff(per_kwh=0.15, currency="EUR", timezone="Europe/Berlin", periods=[PEAK])


def explained(report, *instructions, tariff=None):
    site = Site(PacketPolicy(), program=ProgramConfig(name="savings"))
    site.levers.tariff = tariff
    site.set_clock(*NOW, UTC)
    for number, instruction in enumerate(instructions):
        site.schedule.add(str(number), instruction, 0, NOW.monotonic_s + 3000)
    site.report(NOW.monotonic_s, b"1", report)
    site.tick(NOW.monotonic_s)
    explanation, board = Explanation(site, NOW), site.roster.boards[b"1"]
    device = Device(id="1", name="Tank", on=bool(report.power_w))
    return dict(explanation.rules([board])), explanation.next_step(device, board)


def test_a_tank_that_waits_names_what_it_waits_for():
    rules, step = explained(idle(), tariff=TARIFF)
    assert rules["Tariff"].startswith("0.45 EUR a kWh now, and 0.15 EUR from 21:00. Devices run")
    assert step == "Heats after the price falls at 21:00, or sooner if the hot water runs low."
    rules, step = explained(idle(), Limit(3), Target(0), Response(), tariff=TARIFF)
    assert list(rules) == ["Frequency relay", "Limit", "Aggregator", "Tariff"]
    assert "Standing by" in rules["Frequency relay"] and "under 3 kW" in rules["Limit"]
    assert "until 19:00" in rules["Aggregator"] and "not steering" in rules["Tariff"]
    assert "aggregator" in step
    assert "under the limit" in explained(idle(), Limit(3))[1]
    rules, step = explained(idle(reason=messages.SHED))
    assert "are helping" in rules["Frequency relay"] and "grid is steady" in step


def test_a_room_says_how_far_the_price_has_moved_it():
    room = {"low_mc": 19_000, "set_mc": 19_500, "high_mc": 20_000, "temperature_mc": 19_600}
    report = idle(**room, shift_mc=-500, less_mc=1500, more_mc=1500)
    assert explained(report, tariff=TARIFF)[1] == (
        "Heats when its thermostat calls."
        " For now the room is kept 0.5 °C cooler, to use less in the dear hours."
    )
    assert "kept" not in explained(report)[1]


def test_with_nothing_in_force_it_says_so_and_when_the_tank_is_full():
    rules, step = explained(running(temperature_mc=45_000))
    assert list(rules) == ["Thermostat"] and step.startswith("Full at about 16:55")


@pytest.mark.parametrize(
    ("lower_c", "upper_c", "expected"),
    [
        (55, 55, (370, 7, 100, False)),
        (20, 55, (225, 4, 60, False)),
        (20, 35, (0, 0, 0, False)),
        (45, 0, (280, 5, 75, True)),
        (20, 0, (0, 0, 0, True)),
    ],
)
def test_hot_water_counts_only_what_is_warm_enough_to_shower_in(lower_c, upper_c, expected):
    report = idle(temperature_mc=1000 * lower_c, upper_mc=1000 * upper_c)
    assert hot_water(Site(PacketPolicy()).roster.hear(0, 1, report)) == expected
