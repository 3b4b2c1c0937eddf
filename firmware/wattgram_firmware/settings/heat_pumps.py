"""The settings of the two boards for a room's heat pump, given those of a thermostat."""

from wattgram_firmware.settings.table import MODES, Row

_NOT_FOR_SG_READY = ("band", "flexible", "min_on_s", "min_off_s", "rise_s", "meter")


def thermostat_rows(rows: "tuple[Row, ...]") -> "tuple[Row, ...]":
    return _with(rows, Row("mode", "heat", MODES, 0, "")) + (
        Row("valve", "o", ("o", "b"), 0, ""),
        Row("backup_w", 10000, 0, 25000, "W"),
        Row("fan", "auto", ("auto", "on"), 0, ""),
        Row("dead_band", 1000, 1000, 10000, "°C"),
    )


def sg_ready_rows(rows: "tuple[Row, ...]") -> "tuple[Row, ...]":
    """A start is a boost."""
    rows = _with(rows, Row("starts_a_day", 12, 4, 72, ""))
    return tuple(row for row in rows if row.name not in _NOT_FOR_SG_READY)


def _with(rows: "tuple[Row, ...]", own: Row) -> "tuple[Row, ...]":
    return tuple(own if row.name == own.name else row for row in rows)
