"""Wraps a frame for an RS-485 bus, and finds it again in a stream of bytes.

docs/formats.md gives every byte. A flag never appears inside an envelope, so noise costs only the
envelope that it hits.
"""

from wattgram_protocols.link.compat import const

# Kinds. MORE is an answer from a board that has another frame waiting.
POLL = const(1)
ANSWER = const(2)
MORE = const(3)

_FLAG = const(0x7E)
_ESCAPE = const(0x7D)
_HEAD = const(4)
_EMPTY = const(6)
_FULL = const(268)
# On the wire, with every byte escaped.
LONGEST = const(2 * _FULL + 2)


def wrap(address: int, kind: int, tag: int, frame: bytes) -> bytes:
    body = bytes((address, kind, tag >> 8, tag & 255)) + frame
    crc = _crc(body, len(body))
    body += bytes((crc >> 8, crc & 255))
    # "~" is the flag and "}" the escape. Inside, each becomes the escape and itself XOR 0x20.
    return b"~" + body.replace(b"}", b"}]").replace(b"~", b"}^") + b"~"


class Reader:
    """Holds the envelope that `feed` last completed, until the next byte is fed.

    Only `frame` allocates, since a board hears polls all day. `count` is the bytes held of the
    envelope under way: from 2 on, `address` and `kind` are its own. Set it to 0 to drop them.
    """

    def __init__(self) -> None:
        self._body = bytearray(_FULL)
        self.count = self._size = self._flip = 0

    def feed(self, byte: int) -> bool:
        """Return whether this byte ends an envelope, which may yet be damaged."""
        count = self.count
        if byte == _FLAG:
            self._size = count
            self.count = self._flip = 0
            return _EMPTY <= count <= _FULL
        if byte == _ESCAPE:
            self._flip = 0x20
        elif count <= _FULL:
            if count < _FULL:
                self._body[count] = byte ^ self._flip
            self.count = count + 1
            self._flip = 0
        return False

    def sound(self) -> bool:
        """Whether the checksum is right. To save time, a board checks only its own envelopes."""
        return _crc(self._body, self._size) == 0

    def address(self) -> int:
        return self._body[0]

    def kind(self) -> int:
        return self._body[1]

    def tag(self) -> int:
        return self._body[2] << 8 | self._body[3]

    def frame(self) -> bytes:
        return bytes(self._body[_HEAD : self._size - 2]) if self._size > _EMPTY else b""


def _crc(data: "bytes | bytearray", size: int) -> int:
    """CRC-16/CCITT-FALSE. The built-in CRC-32 would allocate a long integer."""
    crc = 0xFFFF
    for i in range(size):
        x = crc >> 8 ^ data[i]
        x ^= x >> 4
        crc = (crc << 8 ^ x << 12 ^ x << 5 ^ x) & 0xFFFF
    return crc
