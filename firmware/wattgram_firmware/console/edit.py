"""`get`, `set` and `load`."""

import json

from wattgram_firmware.console.shell import split
from wattgram_firmware.console.values import describe, parse, public
from wattgram_protocols.link.compat import const

# As a constant, this lets MicroPython's compiler leave out the block below.
TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from wattgram_firmware.console.shell import Answer
    from wattgram_firmware.settings.store import Settings
    from wattgram_firmware.settings.table import Values


def changes(settings: "Settings", command: str, rest: str) -> "Values":
    """What a `set` or a `load` asks for."""
    if command == "set":
        name, typed = split(rest)
        row = settings.row(name)
        if not typed:
            raise ValueError('Give a value, or "" for none.')
        return {name: parse(row, typed)}
    try:
        given = list(json.loads(rest).items())
    except Exception:
        raise ValueError("load takes one JSON object.")
    loaded = {name: parse(settings.row(name), typed, False) for name, typed in given}
    # Scripts load what `get` gave, less the two secrets that release 0.1.0 had.
    if ("next_password", bool(settings.get("next_password"))) in given:
        loaded["next_password"] = settings.get("next_password")
    return loaded


def listing(settings: "Settings", names: "list[str]") -> "Answer":
    rows = [settings.row(name) for name in names]
    # One at a time: together they would take 4 kB of the heap.
    shown = (public(row, settings.get(row.name)) for row in rows)
    lines = (describe(row, settings.get(row.name)) for row in rows)
    return {"settings": zip(names, shown)}, lines  # noqa: B905
