"""The operator's routes for past days and events, their downloads, and the forecast.

A past event shows no cut if over a tenth of its time or its devices went unheard, or if a site
meter's other load is in the power. Downloads are in UTC.
"""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from itertools import groupby
from statistics import fmean
from typing import Self

from aiohttp import web
from pydantic import BaseModel, Field, model_validator

from wattgram_edge.service.clock import Now
from wattgram_edge.service.core import Core
from wattgram_edge.service.store import PowerRow
from wattgram_edge.web import replies
from wattgram_protocols.mqtt.forecast import ForecastRequest
from wattgram_protocols.mqtt.records import PastShed
from wattgram_protocols.mqtt.requests import EventsRequest
from wattgram_protocols.mqtt.results import EventReport, Events

__all__ = ["PastRoutes"]

_END_OF_TIME_S = 2**35
_LONGEST_DAY_S = 26 * 3600
_CHART_STEP_S = 300
_ROWS_AT_ONCE = 2000
_SHOWN_EVENTS = 10
# An event's power is given only if this share of its time, and of its devices, was recorded.
_ENOUGH = 0.9
_EVENT_COLUMNS = (
    "id", "start", "end", "sender", "outcome", "expected_kw", "forecast_kw", "power_kw",
    "reduction_kw", "households_left",
)  # fmt: skip
_FREQUENCY_COLUMNS = (
    "start", "end", "direction", "extreme_hz", "asked_kw", "delivered_kw", "devices", "response_ms",
)  # fmt: skip


class _Period(BaseModel):
    """In Unix seconds. The browser works out a day's, so that days follow its clocks."""

    start: int = Field(default=0, ge=0, le=_END_OF_TIME_S)
    end: int = Field(default=_END_OF_TIME_S, ge=0, le=_END_OF_TIME_S)


class _Day(_Period):
    @model_validator(mode="after")
    def _is_a_day(self) -> Self:
        if not 0 < self.end - self.start <= _LONGEST_DAY_S:
            raise ValueError("give the start and the end of one day")
        return self


class PastRoutes:
    def __init__(self, name: str, core: Core) -> None:
        self._name, self._core = name, core

    def table(self) -> list[web.RouteDef]:
        return [
            web.get("/page/forecast", self._forecast),
            web.get("/page/day", self._day),
            web.get("/page/power.csv", self._download_power),
            web.get("/page/events", self._events),
            web.get("/page/events.csv", self._download_events),
            web.get("/page/frequency.csv", self._download_frequency),
        ]

    async def _forecast(self, request: web.Request) -> web.Response:
        return replies.json(await self._core.desk.perform(ForecastRequest(id="page")))

    async def _day(self, request: web.Request) -> web.Response:
        core = self._core
        with replies.refusals():
            day = _Day.model_validate(dict(request.query))
            rows = await core.store.history(day.start, day.end, _LONGEST_DAY_S, newest=False)
            earlier = await core.store.history(0, day.start, 1, newest=False)
            sheds = await core.records.sheds(day.start - _LONGEST_DAY_S, day.end)
        # With nothing heard, the power was not known.
        rows = [row for row in rows if row.devices or row.power_w]
        step_s = max(_CHART_STEP_S, core.history_step_s)
        steps = []
        for number, part in groupby(rows, lambda row: row.time_s // step_s):
            each = [(row.power_w, row.reference_w, row.limit_w) for row in part]
            steps.append((number * step_s, *map(_mean_kw, zip(*each, strict=True))))
        hours = core.history_step_s / 3600
        return replies.json(
            {
                "step_s": step_s,
                "steps": steps,
                "kwh": sum(row.power_w for row in rows) * hours / 1000,
                "hours": len(rows) * hours,
                "events": [(s.start, s.end) for s in sheds if s.outcome != "called off"],
                "has_earlier": bool(earlier),
            }
        )

    async def _download_power(self, request: web.Request) -> web.StreamResponse:
        """A month has a quarter of a million rows, so control goes on between the parts."""
        store = self._core.store
        with replies.refusals():
            period = _Period.model_validate(dict(request.query))
            rows = await store.history(period.start, period.end, _ROWS_AT_ONCE, newest=False)
        response = web.StreamResponse(headers=self._attachment("power"))
        await response.prepare(request)
        await response.write(_csv([("time", "power_kw", "reference_kw", "limit_kw", "devices")]))
        while rows:
            await response.write(_csv(map(_power_cells, rows)))
            rows = await store.history(rows[-1].time_s + 1, period.end, _ROWS_AT_ONCE, newest=False)
        await response.write_eof()
        return response

    async def _events(self, request: web.Request) -> web.Response:
        with replies.refusals():
            sheds = await self._past_sheds()
            shown = [await self._outcome(each) for each in sheds[-_SHOWN_EVENTS:]]
        return replies.json({"events": shown, "count": len(sheds)})

    async def _download_events(self, request: web.Request) -> web.Response:
        with replies.refusals():
            events = [await self._outcome(each) for each in await self._past_sheds()]
        lines = [_EVENT_COLUMNS, *([each[name] for name in _EVENT_COLUMNS] for each in events)]
        return web.Response(body=_csv(lines), headers=self._attachment("peak-events"))

    async def _download_frequency(self, request: web.Request) -> web.Response:
        reports: list[EventReport] = []
        start: datetime | None = datetime.fromtimestamp(0, UTC)
        while start:
            page = await self._core.desk.perform(EventsRequest(id="page", start=start))
            assert isinstance(page, Events)
            reports += page.events
            start = page.next if page.next != start else None
        lines = [[getattr(each, name) for name in _FREQUENCY_COLUMNS] for each in reports]
        headers = self._attachment("frequency-events")
        return web.Response(body=_csv([_FREQUENCY_COLUMNS, *lines]), headers=headers)

    async def _past_sheds(self) -> list[PastShed]:
        sheds = await self._core.records.sheds(0, math.inf)
        return [each for each in sheds if each.outcome != "running"]

    async def _outcome(self, shed: PastShed) -> dict[str, object]:
        """The reduction is an estimate: the recorded forecast less the power that was heard."""
        core, forecast = self._core, shed.forecast
        start_s, end_s = math.ceil(shed.start.timestamp()), math.floor(shed.end.timestamp())
        step_s, power_kw, reduction_kw = core.history_step_s, None, None
        rows = []
        if shed.outcome != "called off":
            rows = await core.store.history(start_s, end_s - step_s + 1, end_s - start_s + 1, False)
        if rows and (len(rows) + 2) * step_s >= _ENOUGH * (end_s - start_s):
            power_kw = _mean_kw([row.power_w for row in rows])
        # A device that was not heard would count as one that drew nothing. A gateway's power
        # includes what its site meter sees, and its forecast does not.
        status = core.status(Now.read())
        comparable = status.gateways is not None or not status.other_kw
        if forecast and power_kw is not None and comparable:
            heard = fmean(row.devices for row in rows) >= _ENOUGH * forecast.devices
            reduction_kw = round(forecast.kw - power_kw, 3) if heard else None
        return shed.model_dump(include=set(_EVENT_COLUMNS)) | {
            "forecast_kw": forecast and round(forecast.kw, 3),
            "power_kw": power_kw,
            "reduction_kw": reduction_kw,
            "households_left": shed.left_count if status.gateways is None else None,
        }

    def _attachment(self, subject: str) -> dict[str, str]:
        return {
            "Content-Type": "text/csv; charset=utf-8",
            "Content-Disposition": f'attachment; filename="{self._name}-{subject}.csv"',
        }


def _mean_kw(watts: Iterable[int | None]) -> float | None:
    known = [each for each in watts if each is not None]
    return round(fmean(known) / 1000, 3) if known else None


def _power_cells(row: PowerRow) -> list[object]:
    powers = (None if w is None else w / 1000 for w in (row.power_w, row.reference_w, row.limit_w))
    return [datetime.fromtimestamp(row.time_s, UTC), *powers, row.devices]


def _csv(lines: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(map(_cell, line) for line in lines)
    return text.getvalue().encode()


def _cell(value: object) -> object:
    """Others choose the ids and the senders, and a spreadsheet would run one as a formula."""
    if isinstance(value, datetime):
        return f"{value.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"
    return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value
