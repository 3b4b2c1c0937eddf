"""Where the temperature stands within the occupant's bounds.

The appliance works in a band about the set point. Where that is narrower than the bounds, a
gateway's ramping index may move it, along the occupant's response curve and never past them.
"""

from wattgram_firmware.control.config import COOL, Config
from wattgram_protocols.link.compat import const

# The request rate at the set point, and the most that it rises to.
UNIT_RATE = const(32)
_HIGHEST_RATE = const(1024)

# An opt-out ends, and a full appliance may start again, this part of the band inside the bound.
_RECOVERY_PARTS = const(8)
# Wider than any pair of bounds.
_UNBOUNDED_MC = const(1 << 20)


class Comfort:
    """Opts out at one end of the band and is satisfied at the other, each until it has recovered.

    `shift_mc` is how far the band is moved. `less_mc` and `more_mc` are how far it can move, at an
    index of 1000 and of -1000. A positive shift stores more energy, so for cooling it is colder.
    """

    def __init__(self, config: Config) -> None:
        self.opted_out = False
        self.satisfied = False
        self.rate = 0
        self.place(config, 0, False)

    def place(self, config: Config, index: int, widened: bool) -> None:
        """A positive index asks for less load. `widened` opens the band to the bounds."""
        half_mc = config.band_mc // 2 if config.band_mc and not widened else _UNBOUNDED_MC
        low_mc = max(config.low_mc, config.set_mc - half_mc)
        high_mc = min(config.high_mc, config.set_mc + half_mc)
        below_mc = (low_mc - config.low_mc) * config.flexible_pct // 100
        above_mc = (config.high_mc - high_mc) * config.flexible_pct // 100
        cools = config.mode == COOL
        self.less_mc = above_mc if cools else below_mc
        self.more_mc = below_mc if cools else above_mc
        if index > 0:
            self.shift_mc = -(self.less_mc * min(index, 1000) // 1000)
        else:
            self.shift_mc = self.more_mc * min(-index, 1000) // 1000
        moved_mc = -self.shift_mc if cools else self.shift_mc
        self.low_mc = low_mc + moved_mc
        self.set_mc = config.set_mc + moved_mc
        self.high_mc = high_mc + moved_mc

    def update(self, config: Config, temperature_mc: int) -> None:
        band = self.high_mc - self.low_mc
        if config.mode == COOL:
            level = self.high_mc - temperature_mc
            wanted = self.high_mc - self.set_mc
        else:
            level = temperature_mc - self.low_mc
            wanted = self.set_mc - self.low_mc
        margin = band // _RECOVERY_PARTS
        self.opted_out = self.is_short(level, self.opted_out)
        self.satisfied = level >= band or (self.satisfied and level > band - margin)
        if 0 < level < band:
            # Equation 1.5 of Almassalkhi et al.
            skew = UNIT_RATE * wanted // max(1, band - wanted)
            self.rate = min(_HIGHEST_RATE, (band - level) * skew // level)
        else:
            self.rate = _HIGHEST_RATE if level <= 0 else 0

    def is_short(self, level_mc: int, was_short: bool) -> bool:
        """`level_mc` counts from the bound at which the appliance opts out."""
        margin = (self.high_mc - self.low_mc) // _RECOVERY_PARTS
        return level_mc <= 0 or (was_short and level_mc < margin)
