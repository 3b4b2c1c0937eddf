"""The messages that read and change a board's settings. docs/link-settings.md explains them."""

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
