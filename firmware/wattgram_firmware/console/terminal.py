"""Bytes to lines and text to bytes, a little at a time, without ever waiting for the port."""

import select
import sys

from wattgram_protocols.link.compat import const

# As a constant, this lets MicroPython's compiler leave out the block below.
TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator
    from typing import Any

_LONGEST_LINE = const(1024)
# An ESP32 holds only 260 unread bytes, so a pasted block is fetched faster than it is used.
_READS_PER_POLL = const(96)
_AHEAD = const(1024)
# Less than a UART at 115,200 baud sends in one turn of the loop.
_BYTES_PER_POLL = const(32)
_BACKLOG = const(64)

_BACKSPACE = const(8)
_TAB = const(9)
_LINE_FEED = const(10)
_RETURN = const(13)
_CTRL_U = const(21)
_ESCAPE = const(27)
_SPACE = const(32)
_DELETE = const(127)
# A key such as an arrow sends an escape, "[" or "O", any parameters, and a last byte from "@" up.
_SEQUENCE = const(91)
_KEYPAD_SEQUENCE = const(79)
_FIRST_FINAL = const(64)
# In UTF-8, the top two bits of each byte after a character's first, and the least such first byte.
_CONTINUATION = const(0b10)
_FIRST_LEAD = const(0xC0)


def _always(_: int) -> str:
    return "ready"


def _standard(number: int, event: int) -> "tuple[Any, Any]":
    """Return a standard stream, and a call that yields something when it is ready."""
    stream: Any
    if sys.implementation.name == "micropython":
        stream = (sys.stdout if number else sys.stdin).buffer
    else:
        stream = open(number, "wb" if number else "rb", 0, closefd=False)  # noqa: SIM115
    poller = select.poll()
    poller.register(stream, event)
    return stream, getattr(poller, "ipoll", poller.poll)


def _decode(line: bytes) -> str:
    """Decode UTF-8 or Latin-1, without a list of characters, which would take much heap."""
    try:
        text = line.decode()
        # MicroPython lets some malformed UTF-8 through.
        if len(text) == len(line) or all(chr(ord(char)) == char for char in text):
            return text
    except ValueError:
        pass
    # A terminal that is set to Latin-1.
    recoded = bytearray()
    for code in line:
        recoded.extend(chr(code).encode())
    return recoded.decode()


def _pieces(texts: "Iterable[str]", prompt: str) -> "Iterator[str]":
    for text in texts:
        for start in range(0, len(text), _BACKLOG):
            yield text[start : start + _BACKLOG]
    yield prompt


class Terminal:
    """`shown(line)` says whether the line's last byte may be echoed.

    Streams that are passed in must not block: `readinto` and `write` return 0 or None instead.
    """

    def __init__(self, shown: "Callable[[bytearray], bool]", reader: "Any", writer: "Any") -> None:
        self._shown = shown
        self._readable: Any
        self._writable: Any
        self._reader, self._readable = (reader, _always) if reader else _standard(0, select.POLLIN)
        self._writer, self._writable = (writer, _always) if writer else _standard(1, select.POLLOUT)
        self.ahead = bytearray()
        self.unsent = bytearray()
        self.too_long = False
        self._byte = bytearray(1)
        self._line = bytearray()
        self._last = self._escape = 0
        self._answer: Iterator[str] | None = None

    def write(self, text: str) -> None:
        self.unsent.extend(text.replace("\n", "\r\n").encode())

    def answer(self, texts: "Iterable[str]", prompt: str) -> None:
        """The text is fetched as it leaves, so a long answer needs no long buffer."""
        self._answer = _pieces(texts, prompt)
        self._refill()

    def _refill(self) -> None:
        while self._answer and len(self.unsent) <= _BACKLOG:
            try:
                self.write(next(self._answer))
            except StopIteration:
                self._answer = None

    def poll(self) -> "str | None":
        """Return a line once it is whole. If `too_long` is then set, the caller must clear it."""
        byte, ahead, unsent = self._byte, self.ahead, self.unsent
        try:
            # A USB port that is ready promises room for one byte only.
            for _ in range(_BYTES_PER_POLL):
                if not (unsent and any(self._writable(0))):
                    break
                byte[0] = unsent[0]
                if not self._writer.write(byte):
                    break
                unsent[:1] = b""
            for _ in range(_READS_PER_POLL):
                if not (
                    len(ahead) < _AHEAD and any(self._readable(0)) and self._reader.readinto(byte)
                ):
                    break
                ahead.append(byte[0])
        except OSError:
            # The other end has hung up.
            unsent[:] = b""
        self._refill()
        # Waiting for the last answer to leave bounds the memory that answers take.
        for _ in range(_BYTES_PER_POLL):
            if not ahead or len(unsent) > _BACKLOG:
                break
            code = ahead[0]
            ahead[:1] = b""
            if self._edit(code):
                line, self._line = bytes(self._line), bytearray()
                self.write("\n")
                return _decode(line)
        return None

    def _edit(self, code: int) -> bool:
        """Return whether this byte ends the line."""
        line, last, escape = self._line, self._last, self._escape
        self._last = code
        self._escape = 0
        if code == _ESCAPE:
            self._escape = _ESCAPE
        elif (
            escape == _ESCAPE
            and code in (_SEQUENCE, _KEYPAD_SEQUENCE)
            or escape == _SEQUENCE
            and _SPACE <= code < _FIRST_FINAL
        ):
            self._escape = _SEQUENCE
        elif escape == _SEQUENCE and _FIRST_FINAL <= code < _DELETE:
            pass
        elif code in (_LINE_FEED, _RETURN):
            return code == _RETURN or last != _RETURN
        elif code in (_BACKSPACE, _DELETE):
            self._rub_out()
        elif code == _CTRL_U:
            self.too_long = False
            while line:
                self._rub_out()
        elif code >= _SPACE or code == _TAB:
            line.append(max(_SPACE, code))
            if len(line) > _LONGEST_LINE:
                # Keep the line's end, where `--json` would ask for the refusal as JSON.
                line[-16:-15] = b""
                self.too_long = True
            elif self._shown(line):
                self.unsent.append(line[-1])
            elif code >> 6 != _CONTINUATION:
                self.write("*")
        return False

    def _rub_out(self) -> None:
        line = self._line
        if line:
            size = 1
            while size < min(4, len(line)) and line[-size] >> 6 == _CONTINUATION:
                size += 1
            line[-size if line[-size] >= _FIRST_LEAD else -1 :] = b""
            self.write("\b \b")
