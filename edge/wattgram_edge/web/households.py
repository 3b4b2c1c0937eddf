"""The routes about single devices: all of them for the operator, and its own for a household.

A household's routes are under `/home/{link}/`. Each finds its devices through `_opened`, and no
other way.
"""

import asyncio
from collections.abc import Hashable, Mapping
from typing import Self

import segno
from aiohttp import web
from pydantic import BaseModel, ConfigDict, Field, NaiveDatetime, model_validator

from wattgram_edge.household import periods
from wattgram_edge.household.agenda import Agenda
from wattgram_edge.household.devices import Change, Household
from wattgram_edge.household.explain import Explanation, zone_of
from wattgram_edge.household.homes import Homes
from wattgram_edge.household.links import Home
from wattgram_edge.household.week import Week
from wattgram_edge.programs.savings.tariff import Tariff
from wattgram_edge.service.clock import Now
from wattgram_edge.web import replies
from wattgram_edge.web.guard import LINK
from wattgram_protocols.errors import InputError

_RECENT_S = 30 * 86_400
_STRICT = ConfigDict(extra="forbid", frozen=True)


class _Looking(BaseModel):
    span: periods.Span = "day"
    back: int = Field(default=0, ge=0, le=4000)


class _Planning(BaseModel):
    """An empty `week` ends the schedule. An absence is ended like any pause."""

    model_config = _STRICT

    week: Week | None = None
    away_until: NaiveDatetime | None = None

    @model_validator(mode="after")
    def _is_one(self) -> Self:
        if (self.week is None) == (self.away_until is None):
            raise ValueError("give one of week, away_until")
        return self


class _Attending(BaseModel):
    model_config = _STRICT

    event: str
    takes_part: bool


class _Linking(BaseModel):
    model_config = _STRICT

    page: str = Field(pattern=r"^https?://[!-~]+/$", max_length=300)
    """The operator's own address for the dashboard, which only a browser knows behind a proxy."""


async def change(household: Household, id: Hashable, request: web.Request) -> web.Response:
    with replies.refusals():
        wanted = Change.model_validate_json(await request.read())
        replies.refuse_if_late(request)
        if not isinstance(id, bytes):
            raise InputError("This device takes no changes.")
        if wanted.boost_s and (refusal := household.needless_boost(id)):
            raise InputError(refusal)
        await household.change(household.key(id), wanted)
    return web.Response(status=204)


class HouseholdRoutes:
    def __init__(self, homes: Homes) -> None:
        self._homes, self._household = homes, homes.household

    def table(self) -> list[web.RouteDef]:
        home = f"/home/{{{LINK}}}"
        routes = [
            web.get(home, self._add_slash),
            web.get(f"{home}/", self._file),
            web.get(f"{home}/{{file}}", self._file),
            web.get(f"{home}/page/state", self._state),
            web.post(f"{home}/page/devices/{{id}}", self._change),
            web.post("/page/devices/{id}/link", self._make_link),
            web.delete("/page/devices/{id}/link", self._revoke_link),
        ]
        for tariff in "/page/tariff", f"{home}/page/tariff":
            routes += [
                web.get(tariff, self._tariff),
                web.post(tariff, self._set_tariff),
                web.delete(tariff, self._set_tariff),
            ]
        for device in "/page/devices/{id}", f"{home}/page/devices/{{id}}":
            routes += [
                web.post(f"{device}/plan", self._plan),
                web.post(f"{device}/event", self._attend),
                web.get(f"{device}/history", self._history),
                web.get(f"{device}/history.csv", self._download),
            ]
        return routes

    def shown(self, homes: Mapping[Hashable, Home], now: Now, operator: bool) -> dict[str, object]:
        """The part of a page's state that is about these devices."""
        site, names = self._homes.site, self._household.names()
        explanation, devices = Explanation(site, now), []
        agenda = Agenda(site, self._homes.plans, explanation, now)
        for id, home in homes.items():
            device = self._household.device(id, names[id])
            more = agenda.of(device, site.roster.boards.get(id))
            more["hot_water"] = device.hot_water and device.hot_water._asdict()
            if operator:
                more |= {"household": home.name, "has_link": self._homes.links.has_link(home)}
            devices.append(device.model_dump() | more)
        boards = [board for id in homes if (board := site.roster.boards.get(id))]
        return {
            "devices": devices,
            "rules": explanation.rules(boards, any(device["follows_week"] for device in devices)),
            "currency": site.levers.tariff and site.levers.tariff.currency,
            "has_history": bool(self._homes.usage.keep_days),
        }

    def _opened(self, request: web.Request) -> Mapping[Hashable, Home]:
        links = self._homes.links
        if LINK not in request.match_info:
            return links.homes()
        if homes := links.opened_by(request.match_info[LINK]):
            return homes
        raise web.HTTPGone(text="This link does not work. Ask your installer for a new one.")

    def _device(self, request: web.Request) -> tuple[Hashable, Home]:
        """Another household's device gets the same answer as one that does not exist."""
        for id, home in self._opened(request).items():
            if self._household.key(id) == request.match_info["id"]:
                return id, home
        raise web.HTTPNotFound(text="There is no such device here.")

    async def _add_slash(self, request: web.Request) -> web.Response:
        self._opened(request)
        raise web.HTTPFound(f"{request.match_info[LINK]}/")

    async def _file(self, request: web.Request) -> web.Response:
        self._opened(request)
        if (name := request.match_info.get("file", "index.html")) not in replies.FILES:
            raise web.HTTPNotFound
        return replies.file(name)

    async def _state(self, request: web.Request) -> web.Response:
        homes, now = self._opened(request), Now.read()
        state = {"name": next(iter(homes.values())).name, "clock_s": now.monotonic_s}
        return replies.json(state | self.shown(homes, now, operator=False))

    async def _change(self, request: web.Request) -> web.Response:
        # The body comes first, so that a link cannot be revoked between its check and its use.
        await request.read()
        return await change(self._household, self._device(request)[0], request)

    async def _plan(self, request: web.Request) -> web.Response:
        body = await request.read()
        (id, _), plans = self._device(request), self._homes.plans
        with replies.refusals():
            wanted = _Planning.model_validate_json(body)
            replies.refuse_if_late(request)
            if wanted.away_until:
                await plans.set_away(id, wanted.away_until)
            else:
                await plans.set_week(id, wanted.week or ())
        return web.Response(status=204)

    async def _attend(self, request: web.Request) -> web.Response:
        body = await request.read()
        id, _ = self._device(request)
        with replies.refusals():
            wanted = _Attending.model_validate_json(body)
            replies.refuse_if_late(request)
            await self._household.attend(id, wanted.takes_part, wanted.event)
        return web.Response(status=204)

    def _may_set_tariff(self, request: web.Request) -> bool:
        """It steers the whole site, so a link may change it only if it opens every device."""
        return len(self._opened(request)) == len(self._homes.links.homes())

    async def _tariff(self, request: web.Request) -> web.Response:
        may_change, own = self._may_set_tariff(request), self._homes.tariff
        tariff = self._homes.site.levers.tariff
        return replies.json(
            {
                "tariff": tariff and tariff.model_dump(by_alias=True),
                "entered": own.entered is not None,
                "in_file": own.from_file is not None,
                "may_change": may_change,
            }
        )

    async def _set_tariff(self, request: web.Request) -> web.Response:
        body = await request.read()
        if not self._may_set_tariff(request):
            raise web.HTTPForbidden(text="Other households share this tariff. Ask the operator.")
        with replies.refusals():
            tariff = Tariff.model_validate_json(body) if request.method == "POST" else None
            replies.refuse_if_late(request)
            await self._homes.tariff.enter(tariff)
        return web.Response(status=204)

    async def _history(self, request: web.Request) -> web.Response:
        key, usage = self._household.key(self._device(request)[0]), self._homes.usage
        utc_s = int(Now.read().utc_s)
        with replies.refusals():
            asked = _Looking.model_validate(dict(request.query))
            if asked.span == "year" and asked.back > 20:
                raise InputError("Nothing is kept from so long ago.")
            period = periods.period(asked.span, asked.back, utc_s, zone_of(self._homes.site))
            rows = await usage.rows(key, period.edges_s[0], period.edges_s[-1])
            recent = await usage.rows(key, utc_s - _RECENT_S, utc_s + 1)
        steps = zip(period.labels, periods.by_step(rows, period.edges_s), strict=True)
        return replies.json(
            {
                "title": period.title,
                "steps": [{"label": label, **step._asdict()} for label, step in steps],
                "total": periods.totals(rows)._asdict(),
                "recent": periods.totals(recent)._asdict(),
                "note": self._homes.history_note,
                "has_earlier": period.edges_s[0] > utc_s - 86_400 * usage.keep_days,
            }
        )

    async def _download(self, request: web.Request) -> web.Response:
        key, usage = self._household.key(self._device(request)[0]), self._homes.usage
        utc_s = int(Now.read().utc_s)
        with replies.refusals():
            rows = await usage.rows(key, utc_s - 86_400 * (usage.keep_days + 1), utc_s + 1)
        return web.Response(
            text=await asyncio.to_thread(periods.as_csv, rows, zone_of(self._homes.site)),
            content_type="text/csv",
            headers={"Content-Disposition": "attachment"},
        )

    async def _make_link(self, request: web.Request) -> web.Response:
        _, home = self._device(request)
        with replies.refusals():
            page = _Linking.model_validate_json(await request.read()).page
            replies.refuse_if_late(request)
            url = f"{page}home/{await self._homes.links.make(home)}/"
        names = self._household.names()
        opens = [names[id] for id, each in self._homes.links.homes().items() if each == home]
        modules = [list(row) for row in segno.make_qr(url, error="m").matrix]
        return replies.json({"url": url, "household": home.name, "opens": opens, "qr": modules})

    async def _revoke_link(self, request: web.Request) -> web.Response:
        with replies.refusals():
            replies.refuse_if_late(request)
            await self._homes.links.revoke(self._device(request)[1])
        return web.Response(status=204)
