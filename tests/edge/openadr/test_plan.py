"""From either version's events to instructions, with no server."""

import json
import re
from dataclasses import replace
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from wattgram_edge.openadr.book import Book
from wattgram_edge.openadr.config import OpenAdrConfig
from wattgram_edge.openadr.event import FOREVER_S, Ask, Event, Span, iso, time_s
from wattgram_edge.openadr.plan import objection, plan
from wattgram_edge.openadr.v2 import events as v2
from wattgram_edge.openadr.v2.messages import Node, write
from wattgram_edge.openadr.v3 import events as v3
from wattgram_edge.openadr.v3.reports import Series
from wattgram_protocols.mqtt.operations import request_from

HOUR, DAY = 3600, 86_400
NOW = time_s("2030-01-31T00:00:00Z")
PLAIN = OpenAdrConfig(version="3.1", url="https://vtn.invalid", ven_name="town")
SIZED = PLAIN.model_copy(update={"largest_kw": 100})


def outcome(*events, config=SIZED, now_s=NOW):
    """The first objection, or else each piece with its times in hours."""
    for event in events:
        if why := objection(event, config, now_s):
            return why
    pieces = plan(events, config, now_s)
    for piece in pieces:
        request_from({"id": 0, **piece.request()})
    return [(p.op, (p.start_s - NOW) / HOUR, (p.end_s - NOW) / HOUR, p.value) for p in pieces]


def event3(*values, kind="SIMPLE", units=None, period=(), draw=0.5, id="e", **more):
    fields = {
        "id": id,
        "modificationDateTime": iso(NOW),
        "payloadDescriptors": [{"payloadType": kind, "units": units}],
        "intervalPeriod": {"start": iso(NOW + HOUR), "duration": "PT1H", **dict(period)},
        "intervals": [
            {"id": n, "payloads": [{"type": kind, "values": v if isinstance(v, list) else [v]}]}
            for n, v in enumerate(values)
        ],
    }
    return v3.read_event(fields | more, {}, draw)


def signal2(value, name="SIMPLE", kind="level", unit="", length="PT1H"):
    return f"""<eiEventSignal><intervals><interval><duration><duration>{length}</duration>
        </duration><signalPayload><payloadFloat><value>{value}</value></payloadFloat>
        </signalPayload></interval></intervals>
        <signalName>{name}</signalName><signalType>{kind}</signalType>{unit}</eiEventSignal>"""


def unit2(name, scale):
    return f"<{name}><itemUnits>W</itemUnits><siScaleCode>{scale}</siScaleCode></{name}>"


def event2(*signals, id="007", length="PT1H", about="", period="", target="", config=PLAIN):
    text = f"""<eiEvent xmlns="urn:any"><eventDescriptor><eventID>{id}</eventID>
        <modificationNumber>0</modificationNumber>{about}</eventDescriptor>
        <eiActivePeriod><properties><dtstart><date-time>2030-01-31T01:00:00</date-time></dtstart>
        <duration><duration>{length}</duration></duration>{period}</properties></eiActivePeriod>
        <eiEventSignals>{"".join(signals)}</eiEventSignals><eiTarget>{target}</eiTarget></eiEvent>"""
    return v2.read_event(Node(etree.fromstring(text)), config, "ven", 0.5)


SHED = [("shed", 1, 2, 1)]
DISPATCH = signal2(0.04, "LOAD_DISPATCH", "setpoint", unit2("powerReal", "M"))
LATE = "<tolerance><tolerate><startafter>PT1H</startafter></tolerate></tolerance>"
ENDLESS = {"start": "0001-01-01T00:00:00", "duration": "P9999Y"}


@pytest.mark.parametrize(
    ("event", "pieces"),
    [
        (event2(signal2(3), period=LATE), [("shed", 1.5, 2.5, 1)]),
        (event2(signal2(3, length="PT0S"), length="PT0S"), [("shed", 1, 13, 1)]),
        (event2(signal2(3), about="<testEvent>yes</testEvent>"), []),
        (event2(signal2(3), target="<groupID>g</groupID><venID>ven</venID>"), SHED),
        (event2(signal2(3), signal2(9, "BID_PRICE", "price")), SHED),
        (event2(signal2(3), DISPATCH), [("target", 1, 2, 40)]),
        (event2(signal2(0.25, "LOAD_CONTROL", "x-loadControlCapacity")), [("limit", 1, 2, 25)]),
        (
            event2(signal2(30, "ELECTRICITY_PRICE", "price", unit2("currencyPerKWh", "c"))),
            [("prices", 1, 2, [300])],
        ),
        (event3(1, 1, 0, 3), [("shed", 1, 3, 0.5), ("shed", 4, 5, 1)]),
        (event3(3, period={"randomizeStart": "PT1H"}, draw=0.25), [("shed", 0.5, 1.5, 1)]),
        (event3(3, 3, 3, duration="PT90M"), [("shed", 1, 2.5, 1)]),
        (event3(3, 0, duration="PT4H"), [("shed", 1, 2, 1), ("shed", 3, 4, 1)]),
        (event3("Help", kind="ALERT_GRID_EMERGENCY", period=ENDLESS), [("shed", 0, 12, 1)]),
        (event3(3, period={"start": "0001-01-01", "duration": "PT0S"}), []),
        (event3([0.1, -0.2], 0.3, kind="PRICE"), [("prices", 1, 3, [100, -200, 300, 300])]),
        (event3(-7, kind="DISPATCH_SETPOINT_RELATIVE", units="KW"), [("shed", 1, 2, 7)]),
        (
            event3(8, kind="IMPORT_CAPACITY_LIMIT", units="KW", period=ENDLESS),
            [("limit", 0, 24, 8), ("limit", 24, 48, 8)],
        ),
        (
            event3(0, kind="IMPORT_CAPACITY_LIMIT", units="KW", period=ENDLESS),
            [("limit", 0, 12, 0)],
        ),
    ],
)
def test_what_an_event_becomes(event, pieces):
    assert outcome(event) == pieces


@pytest.mark.parametrize(
    ("event", "reason"),
    [
        (event2(signal2(4)), "level 4 is not"),
        (event2(signal2("NaN")), "not a usable number"),
        (event2(signal2(3), length="PT2H"), "do not add up"),
        (event2(signal2(3, length="-PT1H"), length="-PT1H"), "negative"),
        (event2(signal2(3), target="<venID>other</venID>"), "it is for 'other'"),
        (event2(signal2(3), config=PLAIN.model_copy(update={"programs": ("a",)})), "context"),
        (event2(signal2(3, unit="<eiTarget><mrid>Pool_Pump</mrid></eiTarget>")), "'Pool_Pump'"),
        (event2(signal2(3, "LOAD_DISPATCH", "setpoint")), "not powerReal"),
        (event2(signal2(3, "LOAD_DISPATCH", "delta", unit2("energyReal", "k"))), "not powerReal"),
        (event2(signal2(50, "LOAD_CONTROL", "x-loadControlCapacity")), "not from 0 to 1"),
        (event2(signal2(3), period=LATE.replace("PT1H", "P9D")), "random start"),
        (event3(1.5), "level 1.5 is not"),
        (event3(True), "not a usable number"),
        (event3(10**400), "not a usable number"),
        (event3(3, period={"start": "2030-01-31T17:00:00"}), "has no zone"),
        (event3(3, period={"start": None}), "no start"),
        (event3(3, period={"duration": "an hour"}), "not a duration"),
        (event3(3, duration="P9999Y"), "longer than longest_h"),
        (event3(3, 0, period={"duration": "PT1S"}, duration="P9999Y"), "too many intervals"),
        (event3(3, priority="high"), "priority"),
        (event3(-1, kind="IMPORT_CAPACITY_LIMIT", units="KW"), "power_kw"),
        (event3(40, kind="IMPORT_CAPACITY_LIMIT", units="AMPS"), "not given as KW"),
        (event3(40, kind="DISPATCH_SETPOINT"), "not given as KW"),
    ],
)
def test_why_an_event_is_opted_out(event, reason):
    assert reason in outcome(event)


def test_a_power_is_followed_only_as_the_owner_has_set():
    assert "largest_kw" in outcome(event2(DISPATCH), config=PLAIN)
    assert outcome(event2(signal2(3), DISPATCH), config=PLAIN) == SHED
    change = event3(7, kind="DISPATCH_SETPOINT_RELATIVE", units="KW")
    for meaning, op in (("less", "shed"), ("more", "ramp")):
        config = SIZED.model_copy(update={"positive_change": meaning})
        assert outcome(change, config=config) == [(op, 1, 2, 7)]


def test_an_event_with_no_end_is_opted_out_once_it_has_had_its_time():
    endless = event3(3, period=ENDLESS)
    assert outcome(endless, now_s=NOW + 11 * HOUR) == [("shed", 0, 12, 1)]
    assert "longest_h" in outcome(endless, now_s=NOW + 12 * HOUR)


def test_each_version_counts_priority_in_its_own_way():
    assert outcome(event3(3, priority=0), event3(1, id="b", priority=1)) == SHED
    assert outcome(event3(3, priority=9), event3(1, id="b")) == SHED
    zero, nine = (f"<priority>{n}</priority>" for n in (0, 9))
    assert outcome(event2(signal2(1), about=zero), event2(signal2(3), id="b", about=nine)) == SHED
    assert outcome(event3(3), event3(0, id="b", modificationDateTime=iso(NOW + 9))) == SHED
    newer = event3(0.2, kind="PRICE", id="z", modificationDateTime=iso(NOW + 9))
    assert outcome(event3(0.1, kind="PRICE"), newer, event3(3, id="c")) == [
        ("prices", 1, 2, [200]),
        *SHED,
    ]


def test_a_tariff_that_repeats_for_ever_is_never_placed_twice():
    tariff = event3(*(n / 100 for n in range(24)), kind="PRICE", duration="P9999Y")
    seen = set()
    for hour in range(24 * 400, 24 * 404):
        pieces = outcome(tariff, now_s=NOW + hour * HOUR)
        assert pieces[0][1] <= hour and pieces[-1][2] >= hour + 48
        seen |= {(start, end, tuple(prices)) for _, start, end, prices in pieces}
    assert all(a[1] == b[0] for a, b in pairwise(sorted(seen)))
    assert {prices for *_, prices in seen} == {(230, *range(0, 230, 10))}


hours = st.integers(0, 11)


@given(st.lists(st.tuples(hours, hours, st.integers(1, 3)), max_size=6))
def test_at_each_moment_the_highest_priority_holds_and_nothing_else(rows):
    events = [
        Event(str(n), spans=(Span("level", NOW + a * HOUR, NOW + b * HOUR, level),), priority=n)
        for n, (a, b, level) in enumerate(rows)
        if a < b
    ]
    pieces = outcome(*events)
    for hour in range(12):
        wanted = [PLAIN.levels[level - 1] for a, b, level in rows if a <= hour < b]
        assert [share for _, a, b, share in pieces if a <= hour < b] == wanted[:1]


odd = st.sampled_from(
    [None, True, -1, 0, 2, 1e308, float("nan"), "", "P", "P9999Y", "PT0.001S", "-PT1H", [], [[]],
     {}, "P" + "9" * 400 + "D", "0001-01-01", "2999-12-31T00:00:00Z", "1970-01-01T00:00:00+23:00"]
)  # fmt: skip


@given(st.data(), st.sampled_from(["SIMPLE", "PRICE", "IMPORT_CAPACITY_LIMIT"]))
def test_a_damaged_event_is_opted_out_or_gives_valid_instructions(data, kind):
    period = {"start": iso(NOW), "duration": "PT1H", "randomizeStart": "PT1M"}
    payload = {"type": kind, "values": [2, 1]}
    interval = {"id": 0, "intervalPeriod": dict(period), "payloads": [payload]}
    ask = {"payloadType": "USAGE", "startInterval": 0, "numIntervals": 1, "repeat": -1}
    fields = {"duration": "PT3H", "priority": 1, "modificationDateTime": iso(NOW)}
    fields |= {"intervalPeriod": period, "intervals": [interval], "reportDescriptors": [ask]}
    for _ in range(2):
        parts = [fields, period, interval["intervalPeriod"], payload, ask]
        part = data.draw(st.sampled_from([each for each in parts if isinstance(each, dict)]))
        part[data.draw(st.sampled_from(sorted(part)))] = data.draw(odd)
    event = v3.read_event({"id": "e", **fields}, {"IMPORT_CAPACITY_LIMIT": "KW"}, 0.9)
    if not isinstance(pieces := outcome(event), str):
        assert all(end - start <= 12 for op, start, end, _ in pieces if op == "shed")
    for each in event.asks:
        assert Series(event, each).count_due(NOW + DAY) >= 0


def test_the_user_guides_own_events_are_read(data):
    guide = (data / "openadr3/3.1.0/User_Guide.md").read_text()
    outcomes = {}
    for block in re.findall(r"```json(.*?)```", guide, re.DOTALL):
        if name := re.search(
            r'"eventName": "(multiPrice|variableI|alert|simpleE|fast_dr|capacity_l)', block
        ):
            fields = json.loads(block)
            first = fields.get("intervalPeriod") or fields["intervals"][0]["intervalPeriod"]
            first["start"] = iso(NOW)
            event = v3.read_event({**fields, "id": "e", "modificationDateTime": iso(NOW)}, {}, 0)
            outcomes.setdefault(name[1], outcome(event))
    assert outcomes == {
        "multiPrice": [("prices", 0, 3, [170, 30, 110])],
        "variableI": [("prices", 0, 3, [170, 220, 220])],
        "alert": [("shed", 0, 4, 1)],
        "simpleE": [("shed", 0, 4, 0.5)],
        "fast_dr": [("target", 0, 12, 0.5)],
        "capacity_l": [("limit", 0, 0.5, 10), ("limit", 0.5, 1, 8)],
    }


@pytest.mark.parametrize(
    ("start", "length", "every", "repeat", "reports"),
    [
        (-1, -1, -1, 1, [[0, 1, 2, 3, 4, 5]]),
        (1, 3, -1, 1, [[1, 2, 3]]),
        (1, 2, 2, 3, [[0, 1], [2, 3], [4, 5]]),
        (4, -1, -1, 1, [[4, 5]]),
        (-1, -1, 4, -1, [[0, 1, 2, 3], [4, 5]]),
    ],
)
def test_which_intervals_each_report_covers(start, length, every, repeat, reports):
    ask = Ask("USAGE", None, True, start, length, every, repeat)
    event = event3(*[0.1] * 6, kind="PRICE", reportDescriptors=[{"payloadType": "USAGE"}])
    series = Series(event, ask)
    due = range(series.count_due(FOREVER_S))
    assert [[each.id for each in series.intervals(n)] for n in due] == reports
    assert series.count_due(NOW + (reports[0][-1] + 2) * HOUR - 1) == 0


def test_random_starts_differ_between_vens_but_not_between_standbys():
    def draws(shared, name="town"):
        book = Book(PLAIN.model_copy(update={"ven_name": name}), None, shared)
        return [book.draw(str(n)) for n in range(1000)]

    assert draws(True) == draws(True) != draws(True, "village")
    assert draws(False) != draws(False)
    assert all(abs(draw - n / 1000) < 0.06 for n, draw in enumerate(sorted(draws(True))))


def test_an_event_that_started_late_ends_as_late_when_the_vtn_drops_it():
    late = event2(signal2(3), period=LATE)
    for dropped_h, pieces in ((1.25, []), (1.75, [1.5, 2.25]), (2, [1.5, 2.5])):
        book = Book(PLAIN, None, False)
        book.take([late, replace(late, id="faulty", fault="no")], NOW)
        book.take([], NOW + dropped_h * HOUR)
        assert outcome(*book.events.values()) == ([("shed", *pieces, 1)] if pieces else [])
        book.take([], NOW + 3 * DAY)
        assert not book.events


def test_an_id_goes_back_as_it_came():
    assert event2(signal2(3)).id == "007"
    sent = write("oadrPoll", PLAIN, {"ven_id": "a&b</ei:venID>"})
    assert Node(etree.fromstring(sent)).texts() == ["a&b</ei:venID>"]
