"""Adds up each device's energy, cost and temperature, a quarter of an hour at a time."""

import asyncio
import math
from collections.abc import Callable, Hashable, Mapping
from datetime import UTC, datetime

from wattgram_edge.household.explain import zone_of
from wattgram_edge.household.outages import Outages
from wattgram_edge.household.thermostat import Twin
from wattgram_edge.programs.board import Board
from wattgram_edge.programs.market.outlook import quote
from wattgram_edge.programs.site import Site
from wattgram_edge.service.clock import Now
from wattgram_edge.service.store import Store
from wattgram_edge.service.usage_table import HOUR_S, QUARTER_S, Outage, UsageRow
from wattgram_protocols.link import messages
from wattgram_protocols.link.energy import Count
from wattgram_protocols.mqtt.records import Mark

_EVERY_S = 5.0
_PER_CALL = 250
# After a longer gap the gateway was not running, and saw nothing.
_LONGEST_SPAN_S = 120.0
_METERED, _NAMEPLATE = Mark.METERED.value, Mark.NAMEPLATE.value
_DOUBTFUL = (Mark.NAMEPLATE | Mark.DOUBTFUL).value


class Usage:
    """A quarter of an hour goes to the store when it ends, and is written with the history."""

    def __init__(
        self, site: Site, store: Store, key: Callable[[Hashable], str], keep_days: int
    ) -> None:
        self._site, self._store, self._key = site, store, key
        self.keep_days = store.usage_days = keep_days
        self.counted_kwh: dict[str, tuple[float, float]] = {}
        """By device: taken and given back, since the gateway started."""
        self.households: Callable[[], Mapping[str, str]] = dict
        """Gives each device's household. One that it leaves out is a household of its own."""
        self.ask: Callable[[Hashable], None] = lambda _: None
        """Sends a device the query for its own count, whose answer goes to `hear`."""
        self._outages = Outages(lambda board: self.ask(board.id))
        self._open: dict[str, UsageRow] = {}
        self._filled: list[Outage] = []
        self._twins: dict[str, Twin] = {}
        self._hour_s = self._quarter = 0
        self._sampled = Now(-math.inf, -math.inf)
        self._span_s = 0.0
        self._per_mwh: float | None = None
        self._left: list[Board] = []
        self._reading = asyncio.Lock()

    async def restore(self) -> None:
        self._outages.restore(await self._store.devices())

    def sample(self, now: Now) -> None:
        """Call it every second. A large site is gone over in several calls, so none takes long."""
        if not self._left and now.monotonic_s >= self._sampled.monotonic_s + _EVERY_S:
            self._begin_round(now)
        boards, self._left = self._left[:_PER_CALL], self._left[_PER_CALL:]
        for board in boards:
            self._add(board, self._span_s, self._per_mwh)

    def _begin_round(self, now: Now) -> None:
        span_s = self._span_s = now.monotonic_s - self._sampled.monotonic_s
        self._sampled = now
        if span_s > _LONGEST_SPAN_S:
            return
        # Hours are the home's own, which in some zones begin at half past in UTC.
        middle_s = now.utc_s - span_s / 2
        local = datetime.fromtimestamp(middle_s, UTC).astimezone(zone_of(self._site))
        hour_s = int(middle_s) - 60 * local.minute - local.second
        quarter = (int(middle_s) - hour_s) % HOUR_S // QUARTER_S
        if (hour_s, quarter) != (self._hour_s, self._quarter):
            self.end_quarter()
            self._hour_s, self._quarter = hour_s, quarter
        quoted = quote(self._site.schedule, now.monotonic_s - span_s / 2)
        self._per_mwh, self._left = quoted[0] if quoted else None, list(self._site.roster)

    def end_quarter(self) -> None:
        """Call it before the store closes, too. The store adds up the parts of a quarter."""
        rows, self._open = self._open, {}
        # With the counts that follow from them, so that no restart fills a gap twice.
        while self._filled:
            self._store.put_outage(self._filled.pop())
        households = self.households() if rows else {}
        for key, row in rows.items():
            self._store.put_usage(row.as_quarter(self._quarter))
            self._store.put_device(self._outages.row(key, households.get(key, key)))

    def hear(self, now: Now, id: Hashable, count: Count) -> None:
        """Take a board's own count, and fill the gap in its record if there is one."""
        key, board = self._key(id), self._site.roster.boards.get(id)
        if board and (gap := self._outages.hear(key, now, count)):
            self._filled.append(Outage(key, *gap, _mark(board), self._hour_s))
            # An empty row, so that the device's new count is saved with the fill.
            self._open.setdefault(key, UsageRow(self._hour_s, key, 0, 0))

    async def rows(self, key: str, start_s: int, end_s: int) -> list[UsageRow]:
        """In order of time. One hour may have several rows."""
        # One at a time, so that the store's writes never queue behind a crowd of pages.
        async with self._reading:
            rows = await self._store.usage(key, start_s, end_s)
        if (row := self._open.get(key)) and start_s <= row.start_s < end_s:
            rows.append(row)
        return sorted(rows)

    def _add(self, board: Board, span_s: float, per_mwh: float | None) -> None:
        key, report = self._key(board.id), board.report
        wh = report.power_w * span_s / 3600
        taken, given = self.counted_kwh.get(key, (0.0, 0.0))
        self.counted_kwh[key] = taken + max(0.0, wh) / 1000, given + max(0.0, -wh) / 1000
        if not self.keep_days:
            return
        self._outages.note(board, key, self._sampled, span_s, wh)
        sensed_s = degree_s = 0.0
        sensed = report.reason != messages.SENSOR_FAILED
        if board.kind.is_thermal and sensed and not report.flags & messages.NO_TEMPERATURE:
            sensed_s, degree_s = span_s, (report.upper_mc or report.temperature_mc) / 1000 * span_s
        steered = self._site.levers.board_program != messages.USE_THERMOSTAT
        twin = self._twins.get(key) or self._twins.setdefault(key, Twin())
        twin_w = twin.step(board, span_s, steered)
        priced_s = priced_wh = cost = twin_wh = twin_cost = 0.0
        if per_mwh is not None:
            priced_s, priced_wh, twin_wh = span_s, wh, twin_w * span_s / 3600
            cost = wh * self._per_wh(board, report.power_w, per_mwh)
            twin_cost = twin_wh * self._per_wh(board, twin_w, per_mwh)
        sums = span_s, wh, sensed_s, degree_s, priced_s, priced_wh, cost, twin_wh, twin_cost
        row = UsageRow(self._hour_s, key, *sums, marks=_mark(board))
        self._open[key] = self._open[key].plus(row) if key in self._open else row

    def _per_wh(self, board: Board, power_w: float, per_mwh: float) -> float:
        """The part that the site's spare solar covers costs what exporting it would have earned."""
        roster, tariff = self._site.roster, self._site.levers.tariff
        devices_w = roster.power_w - board.report.power_w + power_w
        own = min(1.0, -roster.other_w / devices_w) if roster.other_w < 0 < devices_w else 0.0
        export_per_mwh = 1000 * tariff.export_per_kwh if tariff else 0.0
        return float((1 - own) * per_mwh + own * export_per_mwh) / 1e6


def _mark(board: Board) -> int:
    if board.report.flags & messages.METERED:
        return _METERED
    return _DOUBTFUL if board.doubtful_w else _NAMEPLATE
