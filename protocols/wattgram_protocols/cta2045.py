"""CTA-2045 frames, on both runtimes.

The standard is not open and was not read: this follows EPRI's library and other implementations.
A frame is a type of two bytes, a length of two, the payload, and two check bytes. A link
acknowledgement or refusal is two bytes alone. Numbers are big-endian.
"""

from wattgram_protocols.link.compat import const

BAUD = const(19200)

# Types of frame. With no payload, a frame asks whether its type is supported.
BASIC = const(0x0801)
INTERMEDIATE = const(0x0802)
DATA_LINK = const(0x0803)

# The link's answers. A refusal has one of the codes that follow added to it.
LINK_ACK = const(0x0600)
LINK_NAK = const(0x1500)
BAD_LENGTH = const(2)
BAD_CHECK = const(3)
CUT_SHORT = const(5)
UNKNOWN_TYPE = const(6)
UNKNOWN_REQUEST = const(7)

# A basic payload is one of these and a value.
SHED = const(0x01)
END_SHED = const(0x02)
ACK = const(0x03)
NAK = const(0x04)
CRITICAL_PEAK = const(0x0A)
GRID_EMERGENCY = const(0x0B)
OUTSIDE_LINK = const(0x0E)
OVERRIDE = const(0x11)
ASK_STATE = const(0x12)
STATE = const(0x13)
LOAD_UP = const(0x17)

# A value of STATE. In 2 and 4 it is curtailed, in 3 and 6 heightened, and in 11 and 12 overridden.
FAULT = const(5)

# The values of a NAK.
UNSUPPORTED = const(1)
OVERRIDDEN = const(5)

# Data-link payloads have the same form. A value of n stands for 2^(n + 1) bytes, up to 1024.
ASK_LARGEST = const(0x18)
LARGEST = const(0x19)
LARGEST_CODE = const(7)
_LARGEST_BYTES = const(256)

# An intermediate request is one of these and a second byte, to which the reply adds REPLY.
INFORMATION = const(0x01)
COMMODITIES = const(0x06)
REPLY = const(0x80)

# Codes of commodities: the power in W, and the heater's room for energy in Wh, when empty and now.
ELECTRICITY = const(0)
CAPACITY = const(6)
TAKE = const(7)

_HEAD = const(4)
_RECORD = const(13)
# Two opcodes, then a result in which 0 is success.
_REPLY_HEAD = const(3)
# 0 is an unknown duration and 255 one too long to tell. Neither is sure to end.
_LONGEST_CODE = const(254)


def _check(data: "bytes | bytearray", size: int) -> int:
    """Fletcher's check of the first `size` bytes."""
    a, b = 0xAA, 0
    for index in range(size):
        a = (a + data[index]) % 255
        b = (b + a) % 255
    first = 255 - (a + b) % 255
    return first << 8 | 255 - (a + first) % 255


def frame(kind: int, payload: bytes = b"") -> bytes:
    body = kind.to_bytes(2, "big") + len(payload).to_bytes(2, "big") + payload
    return body + _check(body, len(body)).to_bytes(2, "big")


def pair(kind: int, opcode: int, value: int = 0) -> bytes:
    """A frame with a payload of two bytes, as most have."""
    return frame(kind, bytes((opcode, value)))


def duration_code(seconds: int) -> int:
    """The code n of the shortest finite duration, 2n² seconds, that lasts at least this long."""
    code = 1
    while 2 * code * code < seconds and code < _LONGEST_CODE:
        code += 1
    return code


def commodities(payload: bytes) -> "dict[int, tuple[int, int]]":
    """The rate and the total of each code in a commodity reply. Empty if it reports a failure."""
    found = {}
    if len(payload) % _RECORD == _REPLY_HEAD and not payload[2]:
        for at in range(_REPLY_HEAD, len(payload), _RECORD):
            rate, total = payload[at + 1 : at + 7], payload[at + 7 : at + _RECORD]
            # The top bit tells a measurement from an estimate.
            found[payload[at] & 0x7F] = int.from_bytes(rate, "big"), int.from_bytes(total, "big")
    return found


def information(payload: bytes) -> "tuple[int, int, str, str] | None":
    """The vendor, type of device, model and serial number. The last two may be empty."""
    if len(payload) < 9 or payload[2]:
        return None
    vendor, device = payload[5] << 8 | payload[6], payload[7] << 8 | payload[8]
    return vendor, device, _text(payload[16:32]), _text(payload[32:48])


def _text(field: bytes) -> str:
    return "".join([chr(byte) for byte in field if 32 <= byte < 127]).strip()


class Reader:
    """Finds frames in a stream of bytes. After `feed` has returned a type, `payload` is its own."""

    def __init__(self) -> None:
        self._buffer = bytearray(_HEAD + _LARGEST_BYTES + 2)
        self._size = 0
        self.payload = b""

    def feed(self, byte: int) -> int:
        """Return a sound frame's type, a link's answer, -BAD_CHECK, or 0 if nothing has ended."""
        buffer, size = self._buffer, self._size
        if size == 1 and buffer[0] == LINK_ACK >> 8 and byte:
            size = self._size = 0
        # A driver that turns on or off can leave a stray byte. Types 09 xx carry other protocols.
        if size == len(buffer) or not (size or byte in (0x06, 0x08, 0x09, 0x15)):
            return 0
        buffer[size] = byte
        size = self._size = size + 1
        if size < 2:
            return 0
        kind = buffer[0] << 8 | buffer[1]
        if kind == LINK_ACK or buffer[0] == LINK_NAK >> 8:
            self._size, self.payload = 0, b""
            return kind
        if size != _HEAD + (buffer[2] << 8 | buffer[3]) + 2:
            return 0
        self._size = 0
        if _check(buffer, size - 2) != buffer[size - 2] << 8 | byte:
            return -BAD_CHECK
        self.payload = bytes(buffer[_HEAD : size - 2])
        return kind

    def end(self) -> int:
        """The line has fallen quiet. Drop any part of a frame, and return its refusal or 0."""
        size, self._size = self._size, 0
        return BAD_LENGTH if size == len(self._buffer) else CUT_SHORT if size > 1 else 0
