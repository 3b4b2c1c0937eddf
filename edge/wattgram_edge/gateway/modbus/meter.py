"""Polls the site meter.

The gateway acts on its 4-second mean. A reading that leaps by over 100 kW, and by more than the
last one, counts only if the next agrees. While the meter is silent, the other load is taken to be
as it last was, with any export as 0. After `stale_s`, a site with a limit is held to `fallback_kw`.
"""

import asyncio
import math
import time
from statistics import fmean

from wattgram_edge.gateway.modbus.config import MeterConfig
from wattgram_edge.gateway.modbus.connection import Connection
from wattgram_edge.gateway.modbus.registers import Fault
from wattgram_edge.programs.site import Site

__all__ = ["Meter"]

# A meter and a report see one switching at different moments. A mean makes little of that.
_MEAN_S = 4.0
_MOST_KW = 100_000
# A leap of more than this, and of more than the last reading, is believed only if the next agrees.
_LEAP_KW = 100


class Meter:
    """`power_kw` is None while there is no reading."""

    def __init__(self, config: MeterConfig, connection: Connection, site: Site) -> None:
        self.config = config
        self.title, self.poll_s = f"the Modbus meter {config.name}", config.poll_s
        self.wake = asyncio.Event()
        self.power_kw: float | None = None
        self._connection = connection
        self._site = site
        self._readings_kw: list[float] = []
        self._read_kw = 0.0
        self._told_s = -math.inf
        self._believed_s = time.monotonic()

    async def poll(self) -> str:
        power_kw = await self._connection.read(self.config.unit, self.config.power) / 1000
        if abs(power_kw) > _MOST_KW:
            raise Fault(f"reads {power_kw:g} kW. Check that register's type, word order and scale")
        before_kw, self._read_kw = self._read_kw, power_kw
        if abs(power_kw - before_kw) > max(_LEAP_KW, abs(before_kw)):
            return ""
        self.power_kw = power_kw
        self._readings_kw.append(self.power_kw)
        self._believed_s = now = time.monotonic()
        if now - self._told_s >= _MEAN_S:
            self._site.meter(now, fmean(self._readings_kw))
            self._told_s, self._readings_kw = now, []
        return ""

    def fallback_limit_kw(self, now: float) -> float | None:
        """Once the meter is stale, the limit on the site that leaves its devices `fallback_kw`."""
        if now - self._believed_s < self.config.stale_s:
            return None
        return max(0.0, self._site.roster.other_w / 1000 + self.config.fallback_kw)

    async def fail(self) -> str:
        """Generation that cannot be seen earns no room."""
        self.power_kw, self._readings_kw = None, []
        roster = self._site.roster
        roster.other_w = max(0.0, roster.other_w)
        return (
            "The site's other load is taken to be as it last was, with no export. After "
            f"{self.config.stale_s:g} s, a limit leaves the devices {self.config.fallback_kw:g} kW"
        )
