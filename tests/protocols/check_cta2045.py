"""Checks the codec against a file of frames, on either runtime. Prints how many it has checked."""

import struct
import sys

from wattgram_protocols import cta2045 as c

HALF_HOUR = c.duration_code(1800)
ENCODED = {
    "basic supported?": c.frame(c.BASIC),
    "intermediate supported?": c.frame(c.INTERMEDIATE),
    "data-link supported?": c.frame(c.DATA_LINK),
    "max payload?": c.pair(c.DATA_LINK, c.ASK_LARGEST),
    "shed, unknown duration": c.pair(c.BASIC, c.SHED),
    "shed, 1800 s": c.pair(c.BASIC, c.SHED, HALF_HOUR),
    "end shed": c.pair(c.BASIC, c.END_SHED),
    "load up, unknown duration": c.pair(c.BASIC, c.LOAD_UP),
    "load up, 1800 s": c.pair(c.BASIC, c.LOAD_UP, HALF_HOUR),
    "critical peak, unknown duration": c.pair(c.BASIC, c.CRITICAL_PEAK),
    "grid emergency, unknown duration": c.pair(c.BASIC, c.GRID_EMERGENCY),
    "outside comm good": c.pair(c.BASIC, c.OUTSIDE_LINK, 1),
    "outside comm lost": c.pair(c.BASIC, c.OUTSIDE_LINK, 0),
    "state query": c.pair(c.BASIC, c.ASK_STATE),
    "state reply: running curtailed": c.pair(c.BASIC, c.STATE, 2),
    "customer override on": c.pair(c.BASIC, c.OVERRIDE, 1),
    "app ACK of shed": c.pair(c.BASIC, c.ACK, c.SHED),
    "app NAK: opcode unsupported": c.pair(c.BASIC, c.NAK, c.UNSUPPORTED),
    "get information": c.pair(c.INTERMEDIATE, c.INFORMATION, 1),
    "commodity read": c.pair(c.INTERMEDIATE, c.COMMODITIES),
    "max payload reply: 256 bytes": c.pair(c.DATA_LINK, c.LARGEST, c.LARGEST_CODE),
    "app ACK of outside comm": c.pair(c.BASIC, c.ACK, c.OUTSIDE_LINK),
    "app ACK of grid emergency": c.pair(c.BASIC, c.ACK, c.GRID_EMERGENCY),
    # A module sends none of these, so the codec has no names for them.
    "get set point": c.pair(c.INTERMEDIATE, 3, 3),
    "get present temperature": c.pair(c.INTERMEDIATE, 3, 4),
    "get advanced load up": c.pair(c.INTERMEDIATE, 12),
    "set set point: type 3, 125 F, second unused": c.frame(
        c.INTERMEDIATE, struct.pack(">BBHBhh", 3, 3, 3, 0, 125, -0x8000)
    ),
    "advanced load up: 60 min, 5 x 100 Wh": c.frame(
        c.INTERMEDIATE, struct.pack(">BBHHB", 12, 0, 60, 5, 2)
    ),
}


def check(name, frame):
    reader = c.Reader()
    found = [reader.feed(byte) for byte in frame]
    assert not any(found[:-1]), name
    if name.startswith("BAD"):
        assert found[-1] == -c.BAD_CHECK
        return
    assert c.frame(found[-1], reader.payload) == frame, name
    if name.startswith("commodity reply"):
        small, large = 1234567890, 9876543210
        wanted = {c.ELECTRICITY: (small, large), c.CAPACITY: (0, small), c.TAKE: (0, large)}
        assert c.commodities(reader.payload) == wanted, c.commodities(reader.payload)
    elif name.startswith("information reply"):
        assert c.information(reader.payload) == (0x4455, 0, "0" * 16, "0" * 16)
    else:
        assert ENCODED[name] == frame, name


if __name__ == "__main__":
    with open(sys.argv[1]) as file:
        rows = [line.split("\t") for line in file.read().strip().split("\n")[1:]]
    for row in rows:
        check(row[0], bytes(int(word, 16) for word in row[1].split()))
    print(len(rows))
