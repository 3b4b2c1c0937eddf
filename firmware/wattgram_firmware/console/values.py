"""Values as people type and read them."""

from binascii import unhexlify

from wattgram_firmware.console.readable import degrees
from wattgram_firmware.console.units import number
from wattgram_firmware.settings.table import allowed
from wattgram_protocols.link.compat import const

# As a constant, this lets MicroPython's compiler leave out the block below.
TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from wattgram_firmware.settings.table import Row

_SECRETS = ("password", "next_password", "key")


def parse(row: "Row", typed: "Any", quoted: bool = True) -> "Any":
    """Return a text, or a value from JSON, as the store takes it. The store checks its range."""
    name, default, _, most, unit = row
    if quoted and len(typed) > 1 and typed[0] == typed[-1] == '"':
        typed = typed[1:-1]
    if name == "key":
        try:
            return unhexlify(typed)
        except (ValueError, TypeError):
            return None
    if isinstance(default, int):
        text = str(typed).lower()
        words = ("no", "yes", "n", "y", "off", "on", "false", "true")
        if most == 1 and text in words:
            # Every second word means yes.
            return words.index(text) % 2
        return number(text, unit, "", 0 if name.endswith("band") else 32)
    if not isinstance(typed, str):
        return None
    if not most or name.endswith("_probe"):
        return typed.lower().replace("-", "")
    return typed.upper() if name == "country" else typed


def public(row: "Row", value: "Any") -> "Any":
    """The value for JSON. Of a secret it tells only whether there is one."""
    if row.name in _SECRETS:
        return bool(value)
    return value / 1000 if row.unit == "°C" else value


def describe(row: "Row", value: "Any") -> str:
    name, unit = row.name, row.unit
    if name in _SECRETS:
        value = "(set)" if value else "(not set)"
    elif unit == "°C":
        value = degrees(value, 0 if name.endswith("band") else 32)
    elif isinstance(value, str):
        value = '"%s"' % value
    # MicroPython's % would pad by bytes, not characters.
    return "%-15s%s%s [%s]" % (name, value, " " * (18 - len(str(value))), allowed(row))
