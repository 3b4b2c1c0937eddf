"""The board's reasons, alarms and problems in words."""

from wattgram_protocols.link.compat import const

# As a constant, this lets MicroPython's compiler leave out the block below.
TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterator

    from wattgram_firmware.ports import Running

# The two parts of an entry.
_WORD = const(0)
_SENTENCE = const(1)
# Each line starts with a code from `messages`, then its name in lower case, which is the word for
# scripts. A flashed board cannot look the names up: its bytecode leaves them out.
_REASONS = """1 overheated it is too hot
2 sensor_failed the sensor gives no reading, or one that never moves
3 no_rise heating gave no rise: check the probe
10 locked a minimum on or off time is running, or starts_a_day is used up
20 opted_out it opted out at a comfort bound
21 satisfied it is as warm or cool as allowed
22 boost a boost is running
23 paused it is paused, or its mode is off
24 frost it is close to freezing
25 hygiene the hygiene cycle is running
26 overridden the heater's own override is on
30 shed it shed load on low frequency
31 absorbing the frequency is high
32 low_frequency the frequency is too low to start
40 packet a packet was granted
41 waiting it is waiting for a packet
50 thermostat it is acting as a plain thermostat"""
_ALARMS = """16 welded Power flows while off: isolate it, check the contactor.
32 dead_load No power flows while on: check the element.
64 hygiene_missed The hygiene cycle could not hold 60 °C.
256 upper_lost The upper probe is silent, stuck or far too cold, so the lower one guards comfort."""


def _entries(table: str) -> "Iterator[tuple[int, list[str]]]":
    """Each code with its word and its sentence. One at a time, which spares the heap."""
    start = 0
    while start < len(table):
        end = table.find("\n", start)
        end = len(table) if end < 0 else end
        parts = table[start:end].split(" ", 2)
        yield int(parts[0]), parts[1:]
        start = end + 1


def reason(code: int) -> "list[str]":
    """Its word and its sentence."""
    return [pair for known, pair in _entries(_REASONS) if known == code][0]


def alarms(flags: int, part: int = _WORD) -> "list[str]":
    """The word for each alarm in `flags`, or its sentence."""
    return [pair[part] for flag, pair in _entries(_ALARMS) if flags & flag]


def problems(app: "Running") -> "list[str]":
    found = alarms(app.loop.controller.flags(), _SENTENCE)
    if app.settings.problem:
        found.append(app.settings.problem)
    return found if app.hardware.name else ["No pin is driven until `board NAME`."] + found


def gateway(app: "Running") -> str:
    if app.linked:
        return "answers"
    if app.settings.get("key"):
        return "no answer: check the link"
    return "not enrolled"
