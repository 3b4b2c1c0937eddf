"""A board held in its raw REPL by mpremote: what it is, and the files on it."""

import io
from ast import literal_eval
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass
from typing import Self

from mpremote.transport import TransportError
from mpremote.transport_serial import SerialTransport

from wattgram_edge.field.ports import open_port

__all__ = ["Chip", "Repl", "TransportError"]

_PATIENCE_S = 10
_CHUNK_BYTES = 1024
_DRAFT = "/flash.new"

_DESCRIBE = """
import sys
try:
    from network import WLAN
except ImportError:
    WLAN = None
i = sys.implementation
print(repr((tuple(i.version[:3]), sys.platform, getattr(i, '_machine', ''), bool(WLAN))))
"""

_SURVEY = """
import binascii, hashlib, os
def survey(path):
    try:
        folder = os.stat(path)[0] & 0x4000
    except OSError:
        return
    digest = ''
    if folder:
        for name in os.listdir(path):
            survey(path + '/' + name)
    else:
        sha = hashlib.sha256()
        with open(path, 'rb') as file:
            while chunk := file.read(512):
                sha.update(chunk)
        digest = binascii.hexlify(sha.digest()).decode()
    print(repr(path), ':', repr(digest), ',')
for path in %r:
    survey(path)
"""


@dataclass(frozen=True)
class Chip:
    version: tuple[int, ...]
    platform: str
    machine: str
    wifi: bool


class Repl:
    """A context manager. A board that stops answering raises TransportError or OSError."""

    def __init__(self, device: str) -> None:
        # mpremote does not say why a port cannot be opened.
        open_port(device).close()
        self._board = SerialTransport(device, timeout=_PATIENCE_S)

    def __enter__(self) -> Self:
        try:
            # mpremote prints what it read when it fails.
            with redirect_stdout(io.StringIO()):
                self._board.enter_raw_repl(soft_reset=True, timeout_overall=_PATIENCE_S)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):
            self._board.close()
        self._board.serial.close()

    def chip(self) -> Chip:
        return Chip(*literal_eval(self._board.exec(_DESCRIBE).decode().strip()))

    def board_id(self) -> str:
        """As the firmware gives it."""
        code = "import binascii, machine; print(binascii.hexlify(machine.unique_id()).decode())"
        return str(self._board.exec(code).decode().strip().zfill(16)[-16:])

    def survey(self, paths: list[str]) -> dict[str, str]:
        """The SHA-256 of each file at or under these paths. A folder has "", after its files."""
        return dict(literal_eval("{" + self._board.exec(_SURVEY % paths).decode() + "}"))

    def make_folder(self, path: str) -> None:
        if not self._board.fs_exists(path):
            self._board.fs_mkdir(path)

    def write(self, path: str, data: bytes) -> None:
        """Replace a file in one step, so that a pulled cable leaves no half of one."""
        self._board.fs_writefile(_DRAFT, data, chunk_size=_CHUNK_BYTES)
        self._board.exec(f"import os; os.rename({_DRAFT!r}, {path!r})")

    def remove(self, path: str, folder: bool = False) -> None:
        (self._board.fs_rmdir if folder else self._board.fs_rmfile)(path)

    def leave_by(self, function: str) -> None:
        """Call `machine.reset` or `machine.bootloader`, from which there is no answer."""
        self._board.exec_raw_no_follow(
            f"import machine, time; time.sleep_ms(100); machine.{function}()"
        )
