"""What the household asks for beyond its bounds: boost, pause, and the frost floor.

Boost and pause count down in seconds, since a holiday in milliseconds overflows a small integer.
"""

from wattgram_firmware.control.config import Config
from wattgram_protocols.link.compat import const

LONGEST_BOOST_S = const(4 * 3600)
LONGEST_PAUSE_S = const(30 * 86400)
_THAWED_MC = const(1000)


class Occupant:
    """Each of boost and pause ends the other, and both time out."""

    def __init__(self) -> None:
        self.boost_s = 0
        self.pause_s = 0
        self.freezing = False

    def wish(self, boost_s: int, pause_s: int) -> None:
        self.boost_s = min(boost_s, LONGEST_BOOST_S)
        self.pause_s = 0 if boost_s else min(pause_s, LONGEST_PAUSE_S)

    def sense(self, config: Config, temperature_mc: int) -> None:
        self.freezing = temperature_mc <= config.frost_mc + (_THAWED_MC if self.freezing else 0)

    def elapse(self, seconds: int) -> None:
        self.boost_s = max(0, self.boost_s - seconds)
        self.pause_s = max(0, self.pause_s - seconds)
