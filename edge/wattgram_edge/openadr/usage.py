"""What the whole site or group drew in a period, from its history. No device is told apart."""

import math
from statistics import fmean
from typing import NamedTuple

from wattgram_edge.service.store import Store

__all__ = ["Usage", "Used"]

_WHOLE_SHARE = 0.95
_MOST_ROWS = 300_000


class Used(NamedTuple):
    kw: float
    kwh: float
    whole: bool
    """False if some of the period has no record, and was taken to be like the rest."""


class Usage:
    def __init__(self, store: Store, step_s: int) -> None:
        self._store = store
        self.step_s = step_s

    def known_until_s(self, now_s: float) -> float:
        """A row of the history is made in the first tick after its step."""
        return (now_s - 1) // self.step_s * self.step_s

    async def between(self, start_s: float, end_s: float) -> Used | None:
        """None if nothing was recorded. A time in which no device was heard has no record."""
        first_s = int(start_s // self.step_s * self.step_s)
        rows = await self._store.history(first_s, math.ceil(end_s), _MOST_ROWS, newest=False)
        rows = [row for row in rows if row.devices or row.power_w]
        spans_s = [min(end_s, r.time_s + self.step_s) - max(start_s, r.time_s) for r in rows]
        if sum(spans_s) <= 0:
            return None
        kw = fmean([row.power_w / 1000 for row in rows], spans_s)
        whole = sum(spans_s) >= _WHOLE_SHARE * (end_s - start_s)
        return Used(round(kw, 3), round(kw * (end_s - start_s) / 3600, 6), whole)
