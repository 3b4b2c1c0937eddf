"""The messages inside sealed frames. docs/link.md explains each field.

Messages carry state, not events, so any of them can be lost or repeated: a board repeats its
report until it is answered, and a gateway repeats an order until a report shows its effect.

A board repeats a report after 1 s, backing off to 8 s. After three it also offers a new handshake,
in case the gateway has restarted. A gateway repeats a grant or a recall each second. It asks for a
description after each handshake. It sends an Arm when the terms change, when a report shows other
thresholds, and with a report's answer once an eighth of the lease has passed.

A board allows a lease of at most 1,800 s in an Order or a Threshold. In an Arm it allows 3,600 s
for the lease and for the longest hold, and keeps `release_s` within 10 to 900. It takes an unknown
program for USE_THERMOSTAT. After the lease, the ramping index lapses at a random time within 31
minutes. A board acts on a Signal only while it is on its thermostat and not locked, and once for
each Threshold's number.
"""

import struct
from collections import namedtuple

from wattgram_protocols.link.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

# Report.flags
ON = const(1)
COOLS = const(2)
SENSES_MAINS = const(4)
METERED = const(8)
WELDED = const(16)
DEAD_LOAD = const(32)
HYGIENE_MISSED = const(64)
HAS_EVENT = const(128)
UPPER_LOST = const(256)
# A water heater that answers in seconds or minutes, and whose own elements may come on.
HEAT_PUMP = const(512)
# The temperatures are a charge, which is full at `high_mc` and empty CHARGE_SPAN_MC below it.
NO_TEMPERATURE = const(1024)
CHARGE_SPAN_MC = const(12400)
# A heat pump that its own controller runs. It is ON only while it is asked to boost.
SG_READY = const(4096)
BLOCKED = const(8192)
# A room's resistance heat is on.
BACKUP = const(16384)
# A room's heat pump has too little to spare to be held back.
CANNOT_WAIT = const(32768)

# Description.abilities
CAN_SENSE_MAINS = const(1)
CAN_METER = const(2)
CAN_COOL = const(4)
TAKES_SETTINGS = const(8)

# Report.reason: the rule that decides the output, strongest first.
OVERHEATED = const(1)
SENSOR_FAILED = const(2)
NO_RISE = const(3)
LOCKED = const(10)
OPTED_OUT = const(20)
SATISFIED = const(21)
BOOST = const(22)
PAUSED = const(23)
FROST = const(24)
HYGIENE = const(25)
OVERRIDDEN = const(26)
SHED = const(30)
ABSORBING = const(31)
LOW_FREQUENCY = const(32)
PACKET = const(40)
WAITING = const(41)
THERMOSTAT = const(50)

# Report.kind
THERMAL = const(0)
BATTERY = const(1)
VEHICLE = const(2)
APPLIANCE = const(3)

# Order.program
USE_THERMOSTAT = const(0)
USE_PACKETS = const(1)
# As USE_PACKETS, but a board that could run always keeps a request open.
USE_BIDS = const(2)

# Order.verdict
NO_VERDICT = const(0)
GRANT = const(1)
DENY = const(2)
RECALL = const(3)
EXTEND = const(4)

# A threshold that is never reached, or a delay that never ended.
NEVER = const(0xFFFF)
# In a Threshold: draw one from 1 to 65536 for each signal, which is then a probability.
DRAWN = const(-1)

Report = namedtuple(
    "Report",
    "number flags reason request packet lock_s power_w rated_w"
    " temperature_mc low_mc set_mc high_mc storage_wh_per_c"
    " packet_s millihertz under_mhz over_mhz shift_mc less_mc more_mc kind deadline_s"
    " upper_mc",
)
if hasattr(Report, "_field_defaults"):
    # MicroPython's named tuples have no defaults.
    Report.__new__.__defaults__ = (0,)
Order = namedtuple("Order", "report program lease_s heartbeat_s verdict request packet_s index")
Threshold = namedtuple("Threshold", "number lease_s rise fall forced")
Signal = namedtuple("Signal", "number step rise fall")
Arm = namedtuple("Arm", "lease_s under_mhz over_mhz dwell_ms longest_hold_s release_s")
Event = namedtuple(
    "Event", "number age_s held_s threshold_mhz extreme_mhz delay_ms change_w stride trace"
)
# Texts are UTF-8, padded with zero bytes.
Description = namedtuple("Description", "abilities board version name")
Query = namedtuple("Query", "subject taken")

# Query.subject
ABOUT_BOARD = const(0)
ABOUT_EVENT = const(1)

# The first byte of a message is its type. Types 0x20 to 0x2F carry updates.
_LAYOUTS = {
    1: (Report, ">HHBHHHiiiiiiHHHHHiiiBIi"),
    2: (Order, ">HBHHBHHh"),
    3: (Description, ">H24s24s48s"),
    4: (Query, ">BB"),
    5: (Arm, ">HHHHHH"),
    6: (Event, ">BIHhHHiH96s"),
    7: (Threshold, ">HHiiB"),
    8: (Signal, ">HHii"),
}
# The bytes that each type has gained since its first release. A sender may leave them out.
_ADDED = {1: 4}


def type_of(kind: type) -> int:
    """Return the first byte of every message of one kind."""
    for code in _LAYOUTS:
        known, _ = _LAYOUTS[code]
        if known is kind:
            return code
    raise TypeError("not a link message")


def encode(message: "tuple[Any, ...]") -> bytes:
    """Return the bytes of a message."""
    code = type_of(type(message))
    _, layout = _LAYOUTS[code]
    payload = bytes((code,)) + struct.pack(layout, *message)
    added = _ADDED.get(code, 0)
    return payload[:-added] if added and not any(payload[-added:]) else payload


def decode(payload: bytes) -> "Any":
    """Return the message in `payload`, or None if it is short or of an unknown type.

    Bytes after the known fields are ignored, so that a later release can add fields. The fields
    that an earlier release does not send read as zero.
    """
    if not payload or payload[0] not in _LAYOUTS:
        return None
    kind, layout = _LAYOUTS[payload[0]]
    missing = 1 + struct.calcsize(layout) - len(payload)
    if missing > _ADDED.get(payload[0], 0):
        return None
    if missing > 0:
        payload = bytes(payload) + bytes(missing)
    return kind(*struct.unpack_from(layout, payload, 1))
