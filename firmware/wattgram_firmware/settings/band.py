"""How the set point and its bounds move together, and what is remembered to move them back.

Beside the settings, the file may hold these names. A release that does not know them keeps them.

- `below`, `above`: how far from the set point the bounds belong, while a limit holds one closer.
- `other_` and a name: a room's value for the mode that it is not in.
- `last_mode`: the mode to which the band belongs while a room is off.
"""

from wattgram_firmware.settings import table
from wattgram_protocols.link.compat import const

# As a constant, this lets MicroPython's compiler leave out the block below.
TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from wattgram_firmware.settings.table import Row, Values

_GAPS = ("below", "above")
# Halfway between the default set points for heating and for cooling.
_MILD_MC = const(22000)


def follow(row: "Row", before: "Values", after: "Values", saved: "Values") -> None:
    """Move the bounds in `after` with the set point, whose row this is, as far as they may go."""
    least, most = row.least, row.most
    below, above = before["setpoint"] - before["low"], before["high"] - before["setpoint"]
    if before["low"] == least:
        below = max(below, _number(saved, "below"))
    if before["high"] in (most, table.UNMIXED_MC):
        above = max(above, _number(saved, "above"))
    low, high = after["setpoint"] - below, after["setpoint"] + above
    after["low"] = max(least, low)
    after["high"] = min(most if after.get("mixing_valve", 1) else table.UNMIXED_MC, high)
    forget_gaps(saved)
    if (low, high) != (after["low"], after["high"]):
        saved["below"], saved["above"] = below, above


def forget_gaps(saved: "Values") -> None:
    for name in _GAPS:
        saved.pop(name, None)


def change_mode(row: "Row", before: "Values", mode: str, saved: "Values") -> None:
    """Give `saved` a room's band for `mode`, and keep the band of the mode that it leaves.

    Each mode has its own, or a room that is heated to 18 °C would also be cooled to 18 °C.
    """
    last = saved.pop("last_mode", None)
    if before["mode"] != "off":
        last = "cool" if before["mode"] == "cool" else "heat"
    elif last not in ("heat", "cool"):
        last = "cool" if before["setpoint"] > _MILD_MC else "heat"
    if mode == "off":
        saved["last_mode"] = last
    elif (mode == "cool") != (last == "cool"):
        low, setpoint, high = (_number(saved, "other_" + name) for name in table.BAND)
        # The frost floor may have been raised since. In that case the defaults are used.
        fit = (
            max(row.least, before["frost"] + table.FROST_GAP_MC)
            <= low
            < setpoint
            < high
            <= row.most
        )
        for name in table.BAND + _GAPS:
            leaving, coming = saved.pop(name, None), saved.pop("other_" + name, None)
            if leaving is not None:
                saved["other_" + name] = leaving
            if fit and coming is not None:
                saved[name] = coming


def _number(saved: "Values", name: str) -> int:
    value = saved.get(name)
    return value if isinstance(value, int) else 0
