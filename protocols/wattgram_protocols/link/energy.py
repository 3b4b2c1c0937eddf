"""A board's count of its energy, as the gateway reads it. docs/link.md explains each field.

The firmware packs its answer itself, so this module takes none of a board's heap.

A board adds up its power once a second, with or without a gateway, and in memory only, which spares
the flash. The gateway asks every five minutes and after a silence, to fill its records.
"""

import struct
from typing import NamedTuple

from wattgram_protocols.link import messages

COUNT = 9
QUERY = messages.encode(messages.Query(subject=2, taken=0))
_LAYOUT = ">BII"


class Count(NamedTuple):
    """Both run from the board's last boot."""

    uptime_s: float
    wh: float


def decode_count(payload: bytes) -> Count | None:
    if len(payload) < struct.calcsize(_LAYOUT):
        return None
    _, uptime_s, wh = struct.unpack_from(_LAYOUT, payload)
    return Count(uptime_s, wh)
