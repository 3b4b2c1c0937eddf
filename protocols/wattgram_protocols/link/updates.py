"""The messages that carry an update. docs/formats.md explains each field.

Each starts with its type and the ticket of a rollout. A board answers each with its progress.
"""

from wattgram_protocols.link.compat import const

OFFER = const(0x20)
PIECE = const(0x21)
ASK = const(0x22)
KEEP = const(0x23)
PROGRESS = const(0x24)
REVERT = const(0x25)

HEAD_LAYOUT = ">BI"
# After the head: the number of pieces, the seconds of the trial, and the pieces' SHA-256.
OFFER_LAYOUT = ">HH32s"
# After the head: the seconds of the trial. The version to leave follows.
REVERT_LAYOUT = ">H"
# After the head: the state and the next piece wanted. The running version follows.
PROGRESS_LAYOUT = ">BH"

# A board's state
SETTLED = const(0)
CLEARING = const(1)
RECEIVING = const(2)
SWITCHING = const(3)
ON_TRIAL = const(4)
ROLLED_BACK = const(5)
BAD_HASH = const(6)
BAD_BYTECODE = const(7)
BAD_PATH = const(8)
CANNOT_WRITE = const(9)
NO_SPARE = const(10)
