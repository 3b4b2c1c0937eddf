"""Every setting with its default, range and unit, and the rules that tie settings together."""

from collections import namedtuple

from wattgram_firmware.control.config import COOL, HEAT, Config, thermostat
from wattgram_protocols.link.compat import const

# As a constant, this lets MicroPython's compiler leave out the block below.
TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

    Values = dict[str, Any]

# For a text, `least` and `most` bound its length. For a choice, `least` holds the choices and
# `most` is 0.
Row = namedtuple("Row", "name default least most unit")

# The last two are a heat pump's, and use the band for heating.
MODES = ("off", "heat", "cool", "auto", "emergency")
BAND = ("low", "setpoint", "high")

# Water at 60 °C scalds in seconds, and a minimum on time can carry a tank past its bound.
UNMIXED_MC = const(57000)
GAP_MC = const(300)
# Frost protection heats to a degree above its setting, and that must stay below the band.
FROST_GAP_MC = const(2000)
# In a narrower band, a probe's steps would switch the load.
_NARROWEST_MC = const(400)
# JSON can hold half of a UTF-16 pair, which is no character.
_FIRST_SURROGATE = const(0xD800)
_LAST_SURROGATE = const(0xDFFF)
_DELETE = const(127)
# The heat that warms a litre of water by a degree.
_MWH_PER_L_C = const(1163)


def rows(room: bool) -> "tuple[Row, ...]":
    base = thermostat(HEAT) if room else Config()
    coldest, hottest = (8000, 32000) if room else (30000, 65000)
    tank = (
        ("volume_l", 250, 10, 2000, "L"),
        ("mixing_valve", 0, 0, 1, ""),
        ("lower_probe", "", 16, 16, "16 hex digits"),
        ("upper_probe", "", 16, 16, "16 hex digits"),
    )
    common = (
        ("name", "", 0, 48, "bytes"),
        ("mode", "heat", MODES[: 3 if room else 2], 0, ""),
        ("setpoint", base.set_mc, coldest, hottest, "°C"),
        ("low", base.low_mc, coldest, hottest, "°C"),
        ("high", base.high_mc, coldest, hottest, "°C"),
        ("band", 0, 0, 20000, "°C"),
        ("flexible", 100, 0, 100, "%"),
        ("frost", base.frost_mc, 3000, 15000, "°C"),
        ("rated_w", base.rated_w, 100, 30000, "W"),
        # A compressor must run until its oil returns, and rest until its pressures even out.
        ("min_on_s", base.min_on_s, 120 if room else 10, 900 if room else 300, "s"),
        ("min_off_s", base.min_off_s, 180 if room else 10, 1800, "s"),
        ("starts_a_day", base.starts_a_day, 12, 10000, ""),
        # With no spread, a street's heaters would all start together after a power cut.
        ("boot_spread_s", base.boot_spread_s, 10, 900, "s"),
        # Any longer, and the automaton's budget would outgrow a small integer.
        ("request_s", base.request_s, 10, 1800, "s"),
        ("rise_s", base.rise_s, 0 if room else 1800, 21600, "s"),
        ("under_mhz", base.under_mhz, 0, 2000, "mHz"),
        ("over_mhz", base.over_mhz, 0, 2000, "mHz"),
        ("dwell_ms", base.dwell_ms, 0, 60000, "ms"),
        ("longest_hold_s", base.longest_hold_s, 10, 3600, "s"),
        ("release_s", base.release_s, 10, 900, "s"),
        ("clock_ppm", 0, -500, 500, "ppm"),
        ("meter", 0, 0, 1, ""),
        ("link", "wifi", ("wifi", "rs485"), 0, ""),
        ("ssid", "", 0, 32, "bytes"),
        ("password", "", 8, 64, "bytes"),
        ("next_ssid", "", 0, 32, "bytes"),
        ("next_password", "", 8, 64, "bytes"),
        ("country", "", 2, 2, "two letters"),
        ("gateway", "", 0, 15, "an IPv4 address"),
        ("port", 9288, 1, 65535, ""),
        ("address", 1, 1, 247, ""),
        ("baud", 115200, (9600, 19200, 38400, 57600, 115200), 0, ""),
        ("key", b"", 16, 16, "32 hex digits"),
    )
    return tuple(Row(*row) for row in (common if room else common + tank))


def filled(rows: "Iterable[Row]", values: "Values") -> "Values":
    """The setting of each row, or its default if `values` lacks it."""
    result = {row.name: values.get(row.name, row.default) for row in rows}
    if result["mode"] == "cool" or result["mode"] == "off" and values.get("last_mode") == "cool":
        base = thermostat(COOL)
        for name, default in (
            ("low", base.low_mc),
            ("setpoint", base.set_mc),
            ("high", base.high_mc),
        ):
            result[name] = values.get(name, default)
    return result


def config(room: bool, values: "Values") -> Config:
    result = thermostat(HEAT) if room else Config()
    # Most settings have the same name in Config. The others follow.
    for name in values:
        if hasattr(result, name):
            setattr(result, name, values[name])
    result.mode = MODES.index(values["mode"])
    result.low_mc, result.set_mc, result.high_mc = map(values.__getitem__, BAND)
    result.frost_mc = values["frost"]
    result.band_mc = values.get("band", 0)
    result.flexible_pct = values.get("flexible", 100)
    if not room:
        result.hygiene = values["mixing_valve"] == 1
        result.storage_wh_per_c = values["volume_l"] * _MWH_PER_L_C // 1000
        result.probes = 2 if values["upper_probe"] else 1
    return result


def allowed(row: Row) -> str:
    """What a setting takes, in words."""
    name, _, least, most, unit = row
    if name == "band":
        return "0, or 0.4 to 20 °C"
    if not most:
        return ", ".join(map(str, least))
    if isinstance(row.default, int) or unit == "bytes":
        scale = 1000 if unit == "°C" else 1
        return ("%d to %d %s" % (least // scale, most // scale, unit)).strip()
    return str(unit)


def fits(row: Row, value: "Any") -> bool:
    """Any text, and the key, may be empty."""
    name, default, least, most, _ = row
    if type(value) is not type(default) or name == "band" and 0 < value < _NARROWEST_MC:
        return False
    if not most:
        return value in least
    if isinstance(value, str):
        parts = value.split(".")
        # An octet has no leading zero, which would be read as octal.
        octets = [n for n in parts if 0 < len(n) < 4 and not n.strip("0123456789")]
        if value and name == "gateway":
            return len(parts) == 4 and parts == [str(int(n) & 255) for n in octets]
        if name.endswith("_probe") and value.strip("0123456789abcdef"):
            return False
        for code in map(ord, value):
            if code < 32 or code == _DELETE or _FIRST_SURROGATE <= code <= _LAST_SURROGATE:
                return False
            if name == "country" and not "A" <= chr(code) <= "Z":
                return False
        value = value.encode()
    if isinstance(value, bytes):
        value = len(value) or least
    return bool(least <= value <= most)


def probes_conflict(values: "Values") -> str:
    upper = values.get("upper_probe")
    if upper and values["lower_probe"] in ("", upper):
        return "upper_probe needs a lower_probe with another id: `setup` finds both."
    return ""


def follow(row: Row, before: "Values", values: "Values") -> None:
    """Move the bounds with the set point, whose row this is. `band.follow` also remembers them."""
    moved = values["setpoint"] - before["setpoint"]
    most = row[3] if values.get("mixing_valve", 1) else UNMIXED_MC
    values["low"] = max(row[2], before["low"] + moved)
    values["high"] = min(most, before["high"] + moved)


def conflict(values: "Values") -> str:
    """Return what is wrong with these settings taken together, or an empty text."""
    low, setpoint, high = map(values.__getitem__, BAND)
    if max(high, setpoint + GAP_MC) > UNMIXED_MC and not values["mixing_valve"]:
        return "Without a mixing_valve, high stops at 57 °C: hot water scalds."
    if not low + GAP_MC <= setpoint <= high - GAP_MC:
        return "Keep low 0.3 °C or more below setpoint, and high above."
    if values["frost"] + FROST_GAP_MC > low:
        return "Keep frost 2 °C below low."
    return ""
