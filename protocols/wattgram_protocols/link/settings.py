"""The messages that read and change a board's settings. docs/link.md explains them.

The gateway has one request open for each board, and repeats it after 0.5 s, 1 s and then every 2 s.
It gives a page 8 s, and a change 18 s, since a new name restarts the board's link before the answer
leaves. A repeated change finds its values already set, and is answered without a write.

A change that sets `next_ssid` also makes the board try that network, 2 s later. It answers no read
in between, so the next page shows how the trial has ended.
"""

from wattgram_protocols.link.compat import const

READ = const(0x32)
CHANGE = const(0x33)
PAGE = const(0x34)
RESULT = const(0x35)
CHANGED = const(0x36)

# All but CHANGED start with their type and the request's number.
HEAD_BYTES = const(5)
# What fits in a frame after that.
BODY_BYTES = const(235)
