"""All that is known of a building. The gateway saves it, so a restart repeats no test."""

import numpy as np
from pydantic import BaseModel

from wattgram_edge.programs.building.fan import FanModel, share
from wattgram_edge.programs.building.zones import ZonesModel

_QUARTER_S, _DAY_S = 900, 86400
_LEVEL_S = 180.0
_NEW_DAY_WEIGHT = 0.4
_LEAST_KW = 0.01
# One day's chance ups and downs are smoothed out of the shape.
_AROUND_S = np.linspace(-1800, 1800, 5)


class UsualDay(BaseModel):
    """A power while the building is left alone: its latest level, and its shape over a day."""

    quarters_kw: dict[int, float] = {}
    level_kw: float = 0.0
    level_unix_s: float = 0.0
    quarter: int = 0
    sum_kw: float = 0.0
    count: int = 0

    def hear(self, unix_s: float, power_kw: float, is_usual: bool) -> None:
        """What is not usual counts for the level, and not for the shape."""
        self.level_kw += (power_kw - self.level_kw) * share(
            abs(unix_s - self.level_unix_s), _LEVEL_S
        )
        self.level_unix_s = unix_s
        if (quarter := int(unix_s // _QUARTER_S)) != self.quarter:
            if self.count:
                slot, mean_kw = self.quarter % (_DAY_S // _QUARTER_S), self.sum_kw / self.count
                usual_kw = self.quarters_kw.get(slot, mean_kw)
                self.quarters_kw[slot] = usual_kw + _NEW_DAY_WEIGHT * (mean_kw - usual_kw)
            self.quarter, self.sum_kw, self.count = quarter, 0.0, 0
        if is_usual:
            self.sum_kw += power_kw
            self.count += 1

    def expected_kw(self, unix_s: float, span_s: float = 0.0) -> float:
        """The mean from then, if the latest level goes on in the shape of the usual day."""
        if not self.quarters_kw:
            return self.level_kw
        times_s = np.append(self.level_unix_s - _LEVEL_S, np.linspace(unix_s, unix_s + span_s, 9))
        middles_s = (np.array(list(self.quarters_kw)) + 0.5) * _QUARTER_S
        quarters_kw, around_s = list(self.quarters_kw.values()), times_s[:, None] + _AROUND_S
        usual_kw = np.interp(around_s, middles_s, quarters_kw, period=_DAY_S).mean(axis=1)
        return float((self.level_kw + _LEAST_KW) * usual_kw[1:].mean() / (usual_kw[0] + _LEAST_KW))


class Learned(BaseModel):
    fans: tuple[FanModel | None, ...] = ()
    """None for one that did not answer its test."""
    zones: ZonesModel | None = None
    fans_day: UsualDay = UsualDay()
    whole_day: UsualDay = UsualDay()
    steered_unix_s: float = 0.0
    """When the whole building's power was last moved on purpose."""
    tested_unix_s: dict[str, float] = {}
    """When each test last ran to its end."""

    def unknown(self) -> list[str]:
        """The names of the tests that have yet to succeed."""
        known = {"fans": self.fans and all(self.fans), "zones": self.zones}
        return [name for name, model in known.items() if not model]
