"""Fills the spare slot. Each call does little, so that control goes on between them."""

import os
import sys
from hashlib import sha256

from wattgram_protocols.link import updates
from wattgram_protocols.link.compat import const

# As a constant, this lets MicroPython's compiler leave out the block below.
TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import BinaryIO

_FOLDER = const(0x4000)
# Other people's libraries may share /lib.
_OURS = "wattgram_"
# Where a piece has its number, the length of its file's name, and that name. The data follows.
_NUMBER = const(5)
_NAME_LENGTH = const(7)
_NAME = const(8)
_MPY_MARK = const(0x4D)


class Download:
    """Call `clear` while it returns CLEARING, then `take`. Both return the board's state."""

    def __init__(self, slot: str, count: int, digest: bytes) -> None:
        self.wanted = 0
        self._slot = slot
        self._count = count
        self._digest = digest
        self._hash = sha256()
        self._file: BinaryIO | None = None

    def clear(self) -> int:
        """Remove one file or empty folder of the version before last."""
        path = self._slot
        _make_folder(path)
        names = [name for name in os.listdir(path) if name.startswith(_OURS)]
        if not names:
            return updates.RECEIVING
        while names:
            path += "/" + names[0]
            if not os.stat(path)[0] & _FOLDER:
                os.remove(path)
                return updates.CLEARING
            names = os.listdir(path)
        os.rmdir(path)
        return updates.CLEARING

    def take(self, piece: bytes) -> int:
        if piece[_NUMBER] << 8 | piece[_NUMBER + 1] != self.wanted:
            return updates.RECEIVING
        start = _NAME + piece[_NAME_LENGTH]
        name, data = piece[_NAME:start], piece[start:]
        if name or not self._file:
            if not _is_inside(name):
                return updates.BAD_PATH
            if not _is_runnable(data):
                return updates.BAD_BYTECODE
            self.close()
            path = self._slot
            for part in name.decode().split("/"):
                _make_folder(path)
                path += "/" + part
            # The file stays open, since littlefs would copy its last block at each reopening.
            self._file = open(path, "wb")  # noqa: SIM115
        if self._file.write(data) != len(data):
            return updates.CANNOT_WRITE
        self._hash.update(piece[_NUMBER:])
        self.wanted += 1
        if self.wanted < self._count:
            return updates.RECEIVING
        self.close()
        return updates.SWITCHING if self._hash.digest() == self._digest else updates.BAD_HASH

    def close(self) -> None:
        file, self._file = self._file, None
        if file:
            file.close()


def _is_inside(name: bytes) -> bool:
    """With a dot only in the suffix, no part of a path can lead upwards."""
    plain = not name[:-4].strip(b"abcdefghijklmnopqrstuvwxyz0123456789_/")
    return plain and name.startswith(_OURS.encode()) and name.endswith(b".mpy")


def _is_runnable(data: bytes) -> bool:
    """Whether a .mpy file is of this interpreter's version, with no machine code, for 32 bits."""
    if len(data) < 4:
        return False
    mark, version, features, small_int_bits = data[:4]
    own_version = getattr(sys.implementation, "_mpy", 6) & 0xFF
    architecture = features >> 2
    return mark == _MPY_MARK and version == own_version and not architecture and small_int_bits < 32


def _make_folder(path: str) -> None:
    try:
        os.stat(path)
    except OSError:
        os.mkdir(path)
