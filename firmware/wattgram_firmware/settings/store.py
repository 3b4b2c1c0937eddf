"""The settings in effect. Only values that were set are saved: the rest follow the defaults.

The file is a line with the SHA-256 of the rest, then one JSON object. It is written under another
name, read back, and only then renamed, which littlefs does in one step.
"""

import json
import os
from binascii import hexlify, unhexlify
from hashlib import sha256

from wattgram_firmware.settings import table
from wattgram_firmware.settings.band import change_mode, follow, forget_gaps
from wattgram_protocols.link.compat import const

# As a constant, this lets MicroPython's compiler leave out the block below.
TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any, Protocol

    from wattgram_firmware.control.config import Config
    from wattgram_firmware.settings.table import Row, Values

    class _OwnRows(Protocol):
        def rows(self, rows: "tuple[Row, ...]") -> "tuple[Row, ...]": ...


# A later format may add names but never change what one means, since an update can roll back.
_FORMAT = const(1)
_LARGEST_FILE = const(4096)
_ENOENT = const(2)
# The place of the size in what `os.stat` returns.
_ST_SIZE = const(6)
# The checksum's 64 hex digits and a newline.
_SEAL_BYTES = const(65)
_PROBES = ("lower_probe", "upper_probe")
_TIED = ("mode", "low", "setpoint", "high", "frost", "mixing_valve", "key") + _PROBES


class Settings:
    """`root` ends in a slash. With None, the settings are kept in memory only.

    `problem` says what is wrong with the file, until it is rewritten.
    """

    def __init__(self, root: "str | None", room: bool, equipment: "_OwnRows | None" = None) -> None:
        self._path = "" if root is None else root + "settings.dat"
        self._room = room
        self.rows = self._all = table.rows(room)
        if equipment:
            self.rows = equipment.rows(self.rows)
            # A setting that the equipment leaves out still has a value, which cannot be changed.
            names = [row.name for row in self.rows]
            self._all = self.rows + tuple([row for row in self._all if row.name not in names])
        self.problem = ""
        saved = {}
        try:
            saved = _read(self._path) if self._path else {}
        except Exception as error:
            if error.args[:1] != (_ENOENT,):
                self.problem = "The settings file is damaged: using defaults."
        # The file may be from another kind of board, or from a release with wider ranges.
        unfit = [r.name for r in self._all if not table.fits(r, saved.get(r.name, r.default))]
        while True:
            self._saved = {name: saved[name] for name in saved if name not in unfit}
            self._values = table.filled(self._all, self._saved)
            if table.probes_conflict(self._values):
                unfit += _PROBES
            elif table.conflict(self._values):
                unfit += table.BAND + ("frost",)
            else:
                break
        if unfit:
            self.problem = "Unfit settings are ignored: %s." % ", ".join(unfit)

    def row(self, name: object) -> "Row":
        for row in self._all:
            if row.name == name:
                return row
        # The message leaves the name out, because a mistyped line can put a secret there.
        raise ValueError("No such setting: try `get`.")

    def get(self, name: str) -> "Any":
        return self._values[name]

    def config(self) -> "Config":
        return table.config(self._room, self._values)

    def change(self, values: "Values", save: bool = True) -> None:
        """Check the values together and save them, or raise ValueError and change nothing."""
        for name in values:
            row = self.row(name)
            if row not in self.rows and values[name] != self._values[name]:
                raise ValueError("This board has no %s: the appliance sees to that." % name)
            if not table.fits(row, values[name]):
                raise ValueError("%s takes %s." % (name, table.allowed(row)))
        saved: Values = {"format": _FORMAT}
        saved.update(self._saved)
        # Only the settings that depend on each other are worked out again. A second table of all
        # the settings would need a large free block of the heap.
        tied = [row for row in self._all if row.name in _TIED]
        before = self._values
        if self._room and values.get("mode", before["mode"]) != before["mode"]:
            change_mode(self.row("setpoint"), before, values["mode"], saved)
            saved["mode"] = values["mode"]
            before = table.filled(tied, saved)
        saved.update(values)
        after = table.filled(tied, saved)
        moved = [name for name in table.BAND if name in values]
        if moved == ["setpoint"]:
            follow(self.row("setpoint"), before, after, saved)
        elif moved:
            forget_gaps(saved)
        if conflict := table.conflict(after) or table.probes_conflict(after):
            raise ValueError(conflict)
        # Once the set point or a bound is set, all three are saved and stop following defaults.
        for name in table.BAND if moved else ():
            saved[name] = after[name]
        if save and (saved != self._saved or self.problem):
            if self._path:
                _write(self._path, dict(saved, key=hexlify(after["key"]).decode()))
            self._saved, self.problem = saved, ""
            self._values.update(values)
            self._values.update(after)

    def erase(self) -> None:
        """Return to the defaults, with no file left. It works on a full flash too."""
        if self._path:
            _remove(self._path + ".new")
            _remove(self._path)
        self._saved, self.problem = {}, ""
        for row in self._all:
            self._values[row.name] = row.default


def _sealed(body: bytes) -> bytes:
    return hexlify(sha256(body).digest()) + b"\n" + body


def _write(path: str, saved: "Values") -> None:
    draft = path + ".new"
    try:
        with open(draft, "wb") as file:
            file.write(_sealed(json.dumps(saved).encode()))
        # A full flash can cut a write short without an error.
        _read(draft)
        os.rename(draft, path)
    except (OSError, ValueError):
        _remove(draft)
        raise ValueError("Not saved: the flash is full or worn.")


def _read(path: str) -> "Values":
    with open(path, "rb") as file:
        # A read allocates all that it is asked for, in one piece.
        data = file.read(min(int(os.stat(path)[_ST_SIZE]), _LARGEST_FILE))
    if data != _sealed(data[_SEAL_BYTES:]):
        raise ValueError
    saved: Values = json.loads(data[_SEAL_BYTES:])
    saved["key"] = unhexlify(saved["key"])
    return saved


def _remove(path: str) -> None:
    try:
        os.remove(path)
    except OSError as error:
        if error.args[0] != _ENOENT:
            raise ValueError("The flash is faulty.")
