"""Averages power into rows, and serves them a page at a time."""

import math
from datetime import UTC, datetime
from statistics import fmean

from wattgram_edge.service.store import PowerRow, Store
from wattgram_protocols.mqtt.requests import PAGE_ROWS, HistoryRequest
from wattgram_protocols.mqtt.results import History, HistoryRow, Status

__all__ = ["Recorder"]

_END_OF_TIME_S = 2**62


class Recorder:
    """Rows begin on multiples of `step_s` in UTC, so that those of many sites line up."""

    def __init__(self, store: Store, step_s: int) -> None:
        self._store = store
        self._step_s = step_s
        self._row_s = 0
        self._samples: list[Status] = []

    def sample(self, utc_s: float, status: Status) -> None:
        row_s = int(utc_s // self._step_s) * self._step_s
        if row_s != self._row_s:
            self.end_row()
            self._row_s = row_s
        self._samples.append(status)

    def end_row(self) -> None:
        samples, self._samples = self._samples, []
        if samples:
            row = PowerRow(
                self._row_s,
                _mean_w([sample.power_kw for sample in samples]) or 0,
                _mean_w([sample.reference_kw for sample in samples]),
                _mean_w([sample.limit_kw for sample in samples]),
                samples[-1].devices,
                _mean_w([sample.doubtful_kw for sample in samples]),
            )
            self._store.put_power(row)

    async def page(self, request: HistoryRequest) -> History:
        count = min(request.limit, PAGE_ROWS)
        end_s = math.ceil(request.end.timestamp()) if request.end else _END_OF_TIME_S
        if request.start is None:
            rows = await self._store.history(0, end_s, count, newest=True)
        else:
            start_s = math.ceil(request.start.timestamp())
            rows = await self._store.history(start_s, end_s, count + 1, newest=False)
        shown = [_shown(row) for row in rows]
        more = shown[count].time if len(shown) > count else None
        return History(step_s=self._step_s, rows=shown[:count], next=more)


def _mean_w(values_kw: list[float | None]) -> int | None:
    known = [kw for kw in values_kw if kw is not None]
    return round(1000 * fmean(known)) if known else None


def _shown(row: PowerRow) -> HistoryRow:
    return HistoryRow(
        time=datetime.fromtimestamp(row.time_s, UTC),
        power_kw=row.power_w / 1000,
        reference_kw=None if row.reference_w is None else row.reference_w / 1000,
        limit_kw=None if row.limit_w is None else row.limit_w / 1000,
        devices=row.devices,
        doubtful_kw=None if row.doubtful_w is None else row.doubtful_w / 1000,
    )
