"""What both ends agree on. docs/link.md gives every byte."""

from hashlib import sha256

from wattgram_protocols.link.compat import const

# The first two bytes of a frame: version, then kind.
HELLO = b"\x01\x01"
WELCOME = b"\x01\x02"
UP = b"\x01\x03"
DOWN = b"\x01\x04"

MAX_PAYLOAD = const(240)
# The largest small integer on a 32-bit board.
LAST_COUNTER = const(0x3FFFFFFF)


def connection_key(key: bytes, board_nonce: bytes, gateway_nonce: bytes) -> bytes:
    return sha256(key + board_nonce + gateway_nonce).digest()[:16]
