"""NEM12 and Green Button XML, with made-up values."""

from datetime import UTC, datetime

import pytest

from wattgram_protocols.errors import InputError

MIDNIGHT_S = 1_739_750_400


def channel(suffix, unit, minutes, value, quality="A", meter="6001"):
    values = ",".join([str(value)] * (1440 // minutes))
    return (
        f"200,{meter},E1B1,1,{suffix},N1,9,{unit},{minutes},\n300,20250217,{values},{quality},,,,\n"
    )


def nem12(*records):
    return "100,NEM12,202502190300,FROM,TO\n" + "".join(records) + "900\n"


USED = channel("E1", "kWh", 30, 1.5)


@pytest.mark.parametrize(
    ("text", "options", "power_kw"),
    [
        (nem12(USED), {}, [3] * 48),
        (USED.replace(",", ";"), {}, [3] * 48),
        (USED.replace(",", ";").replace(".", ","), {}, [3] * 48),
        (nem12(USED, channel("B1", "KWH", 30, 2)), {}, [-1] * 48),
        (nem12(USED, channel("B1", "kWh", 30, 2)), {"select": "E1"}, [3] * 48),
        (nem12(channel("B1", "kWh", 30, 2)), {}, [-4] * 48),
        (nem12(USED, channel("E2", "Wh", 15, 250), channel("Q1", "kVArh", 30, 9)), {}, [4] * 96),
        (nem12(USED, channel("E1", "kWh", 30, 1)), {}, [2] * 48),
        (nem12(channel("E1", "kWh", 30, 1, "V"), "400,1,40,A,,\n400,41,48,N,,\n"), {}, [2] * 40),
        (nem12(USED, channel("E1", "kWh", 30, 1, meter="6002")), {"select": "6002"}, [2] * 48),
    ],
    ids=["one", "bare", "comma", "net", "chosen", "export", "two", "again", "null", "two meters"],
)
def test_nem12_is_net_power_in_market_time(read, text, options, power_kw):
    series = read("power", text, **options)
    assert series.values.tolist() == power_kw
    assert series.start == datetime(2025, 2, 16, 14, tzinfo=UTC)


def entry(content, **links):
    tags = "".join(f'<link rel="{rel}" href="{href}"/>' for rel, href in links.items())
    return f"<entry>{tags}<content>{content}</content></entry>"


def stream(number, values, length_s=900, point=1, **fields):
    """A MeterReading, its ReadingType and its IntervalBlock."""
    address = f"/UsagePoint/{point}/MeterReading/{number}"
    kind = "".join(f"<e:{key}>{v}</e:{key}>" for key, v in ({"uom": 72} | fields).items())
    readings = "".join(
        f"<e:IntervalReading><e:timePeriod><e:duration>{length_s}</e:duration><e:start>"
        f"{MIDNIGHT_S + n * length_s}</e:start></e:timePeriod><e:value>{value}</e:value>"
        "</e:IntervalReading>"
        for n, value in enumerate(values)
    )
    return (
        entry("<e:MeterReading/>", self=address, related=f"/ReadingType/{number}"),
        entry(f"<e:ReadingType>{kind}</e:ReadingType>", self=f"/ReadingType/{number}"),
        entry(f"<e:IntervalBlock>{readings}</e:IntervalBlock>", self=f"{address}/IntervalBlock/1"),
    )


def feed(*streams):
    """All the types come before all the blocks, so only the links can pair them."""
    entries = "".join(each for group in zip(*streams, strict=True) for each in group)
    return f'<feed xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi">{entries}</feed>'


DELIVERED = stream(1, [500, 250])


@pytest.mark.parametrize(
    ("text", "options", "power_kw"),
    [
        (feed(DELIVERED), {}, [2, 1]),
        (feed(stream(1, [500_000], powerOfTenMultiplier=-3)), {}, [2]),
        (feed(stream(1, [700, 900], uom=38)), {}, [0.7, 0.9]),
        (feed(DELIVERED, stream(2, [0, 1000], flowDirection=19)), {}, [2, -3]),
        (feed(stream(2, [750], 86_400), DELIVERED), {}, [2, 1]),
        (feed(stream(2, [9, 9], uom=169, point=2), DELIVERED), {}, [2, 1]),
        (feed(DELIVERED, stream(2, [9000, 9250], accumulationBehaviour=1)), {}, [2, 1]),
        (feed(DELIVERED, stream(2, [0, 750], point=2)), {"select": "2"}, [0, 3]),
    ],
    ids=["one", "scaled", "watts", "net", "daily too", "gas too", "register too", "two meters"],
)
def test_green_button_is_net_power(read, text, options, power_kw):
    series = read("power", text, **options)
    assert series.values.tolist() == power_kw
    assert series.start.timestamp() == MIDNIGHT_S


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (nem12(USED, channel("E1", "kWh", 30, 1, meter="6002")), "--select: 6001, 6002"),
        (nem12(USED.replace("1.5,", "", 1)), "line 3 is not a whole NEM12 record"),
        (nem12(USED.replace("1.5,", "1.5,1.5,", 1)), "line 3 is not a whole NEM12 record"),
        (nem12(channel("E1", "kWh", 30, 0, "N")), "no readings"),
        (feed(DELIVERED)[:-20], "damaged XML"),
        (feed(stream(1, ["some"])), "no valid start or value"),
        (feed(stream(1, [9], uom=169)), "no readings of the electricity"),
        (feed(DELIVERED[::2]), "no ReadingType"),
        ('<!DOCTYPE feed [<!ENTITY a "b">]>' + feed(DELIVERED), "entities"),
    ],
    ids=lambda text: text if len(text) < 40 else "",
)
def test_a_fault_is_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read("power", text)
