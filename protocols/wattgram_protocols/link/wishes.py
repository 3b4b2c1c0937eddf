"""The messages that carry an occupant's wish. docs/link.md explains each field.

The gateway has one wish open for each board, numbered upwards from a random start. It repeats it
every 0.5 s, and gives up after 10 s of silence. The change may then have been made: a wish with no
subject finds out. A board keeps only the last number, since the link refuses a frame that is
overtaken.
"""

from wattgram_protocols.link.compat import const

WISH = const(0x30)
OUTCOME = const(0x31)

# Type, number, subject, amount.
WISH_LAYOUT = ">BIBi"
# Type, number, boost_s, pause_s, mode, the highest mode, then in millidegrees the set point, its
# bounds, and the least and most that it may be. A refusal's sentence follows.
OUTCOME_LAYOUT = ">BIIIBBiiiii"
# A wish that ends in this byte is answered with a zero byte and a tail after the sentence: the set
# point that is held or 0, then the seconds until and since the hygiene cycle, or -1. A board
# with a fan setting adds a byte, which is 1 if the fan is always on.
WITH_TAIL = const(1)
TAIL_LAYOUT = ">iii"

# A wish's subject
NOTHING = const(0)
SETPOINT = const(1)
MODE = const(2)
BOOST = const(3)
PAUSE = const(4)
RESUME = const(5)
HOLD = const(6)
HYGIENE = const(7)
FAN = const(8)

# A set point that is held lasts this long, and up to 17 minutes more.
HOLD_S = const(1800)
