"""Records the forecast that a peak event is settled against, before any heat is stored for it."""

import json
import math

from wattgram_edge.programs.group import Group
from wattgram_edge.programs.instructions import Shed
from wattgram_edge.programs.shedding import PREPARE_S
from wattgram_edge.programs.site import Site
from wattgram_edge.service.clock import Now
from wattgram_edge.service.notice_table import FORECAST, STORING, NoticeRow
from wattgram_edge.service.store import Store
from wattgram_protocols.mqtt.forecast import STEP_S
from wattgram_protocols.mqtt.results import Status

# One is taken this long before an event's storing of heat, in case the service is down later.
_EARLY_S = 24 * 3600.0
# The one that normally counts is taken in the last minutes before it.
_LAST_S = 600.0


class ShedForecasts:
    """After a restart it records both again. A reader takes the last from before the storing."""

    def __init__(self, decisions: Site | Group, store: Store) -> None:
        self._decisions, self._store = decisions, store
        self._taken_s = self._reach_s = -math.inf
        self._storing: set[tuple[float, float]] = set()

    def collect(self, now: Now, status: Status) -> bool:
        """Return True if something is to be saved at once."""
        decisions, at_s = self._decisions, now.monotonic_s
        sheds = {
            (entry.start_s, entry.end_s)
            for entry in decisions.schedule.entries
            if isinstance(entry.instruction, Shed) and entry.start_s - PREPARE_S - _EARLY_S <= at_s
        }
        if not sheds or not status.devices:
            return False
        joining = isinstance(decisions, Site) and decisions.roster.unheard_w
        if joining and at_s < min(sheds)[0]:
            return False
        due = any(self._is_due(at_s, *shed) for shed in sheds - self._storing)
        if due:
            self._take(now, status)
        storing = {shed for shed in sheds if shed[0] - PREPARE_S <= at_s}
        begun, self._storing = storing - self._storing, storing
        ahead_s = now.utc_s - at_s
        for start_s, end_s in begun:
            row = NoticeRow(now.utc_s, STORING, "shed")
            self._store.put_notice(row._replace(start_s=start_s + ahead_s, end_s=end_s + ahead_s))
        return due or bool(begun)

    def _is_due(self, at_s: float, start_s: float, end_s: float) -> bool:
        """While another event disturbs the site, one from before that is better than a new one."""
        if end_s > self._reach_s and at_s >= self._taken_s + STEP_S:
            return True
        last_s = start_s - PREPARE_S - _LAST_S
        return not self._storing and self._taken_s < last_s <= at_s

    def _take(self, now: Now, status: Status) -> None:
        forecast = self._decisions.forecast(now.monotonic_s)
        length_s = STEP_S * len(forecast.left_alone_kw)
        self._taken_s, self._reach_s = now.monotonic_s, now.monotonic_s - forecast.age_s + length_s
        fields = {
            "kw": [round(kw, 3) for kw in forecast.left_alone_kw],
            "devices": status.devices,
            "learned_days": round(forecast.watched_s / 86_400, 2),
            "program": status.program or "",
        }
        start_s = now.utc_s - forecast.age_s
        row = NoticeRow(now.utc_s, FORECAST, "shed", start_s=start_s, end_s=start_s + length_s)
        self._store.put_notice(row._replace(fields=json.dumps(fields, separators=(",", ":"))))
