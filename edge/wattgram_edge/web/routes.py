"""What is served: the page, the state that it shows, an occupant's changes, and the metrics."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from functools import partial

from aiohttp import web
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from pydantic import BaseModel

from wattgram_edge.household.devices import Household
from wattgram_edge.household.homes import Homes
from wattgram_edge.programs.building.site import BuildingSite
from wattgram_edge.programs.group import Group
from wattgram_edge.programs.site import Site
from wattgram_edge.service.clock import Now
from wattgram_edge.service.core import Core
from wattgram_edge.web import building, replies
from wattgram_edge.web.calling import CallingRoutes, plan
from wattgram_edge.web.fleet import Fleet, causes
from wattgram_edge.web.households import HouseholdRoutes, change
from wattgram_edge.web.metrics import Metrics
from wattgram_edge.web.paging import PER_PAGE, Pager
from wattgram_edge.web.past import PastRoutes
from wattgram_protocols.mqtt.requests import EventsRequest

__all__ = ["Routes"]

_CHART_S = 600
_EVENTS = EventsRequest(id="page", limit=5)


class _Forgetting(BaseModel):
    name: str


@dataclass(frozen=True)
class Routes:
    """A gateway gives `household`, `homes` and `site`, and a coordinator `group` and `fleet`."""

    name: str
    core: Core
    household: Household | None = None
    group: Group | None = None
    refused_frames: Callable[[], Mapping[str, int]] = dict
    homes: Homes | None = None
    fleet: Fleet | None = None
    site: Site | None = None
    _devices: Pager[Hashable] = field(default_factory=Pager, init=False)

    def table(self, device_metrics: bool) -> list[web.RouteDef]:
        return [
            web.get("/", partial(_file, "index.html")),
            *(web.get(f"/{name}", partial(_file, name)) for name in replies.FILES),
            web.get("/metrics", partial(self._metrics, device_metrics)),
            web.get("/page/state", self._state),
            web.post("/page/devices/{id}", self._change),
            web.post("/page/gateways/forget", self._forget),
            *CallingRoutes(self.core).table(),
            *PastRoutes(self.name, self.core).table(),
            *(HouseholdRoutes(self.homes).table() if self.homes else ()),
        ]

    async def _state(self, request: web.Request) -> web.Response:
        core, now = self.core, Now.read()
        status, score = core.status(now), core.recent.score(now)
        state: dict[str, object] = {
            "name": self.name,
            "clock_s": now.monotonic_s,
            "status": status,
            "broker": core.uplink.connected if core.uplink.has_broker else None,
            "leads": core.leads(),
            "recent": core.recent.rows(now, _CHART_S),
            "score": score and score._asdict(),
            **plan(core, now, status),
        }
        if status.delivery == "short":
            state["flexibility"] = core.flexibility(now)
        if household := self.household:
            shown, state["paging"] = self._devices.page(household.names(), request.query)
            if self.homes:
                homes = self.homes.links.homes()
                paged = {id: homes[id] for id, _ in shown}
                state |= HouseholdRoutes(self.homes).shown(paged, now, operator=True)
            else:
                state["devices"] = [household.device(id, name) for id, name in shown]
        if isinstance(self.site, BuildingSite):
            # The rules are worded for households.
            state |= {"building": building.shown(self.site), "rules": []}
        if self.group and (loads := self.group.branch_loads(now.monotonic_s)):
            state["branches"] = [load._asdict() for load in loads[:PER_PAGE]]
            state["more_branches"] = len(loads[PER_PAGE:])
        if self.fleet:
            rows = {row.name: row for row in self.fleet.rows()}
            first = {name for name, row in rows.items() if row.is_troubled}
            every = {name: name for name in rows}
            names, state["paging"] = Pager[str]().page(every, request.query, first)
            state["gateways"] = [rows[name].shown() for name, _ in names]
            state["causes"] = causes(list(rows.values()))
        state |= (await core.desk.perform(_EVENTS)).model_dump(include={"events"})
        return replies.json(state)

    async def _change(self, request: web.Request) -> web.Response:
        if self.household is None:
            raise web.HTTPNotFound(text="A coordinator knows no devices: use the gateway's page.")
        for id in self.household.names():
            if request.match_info["id"] == self.household.key(id):
                return await change(self.household, id, request)
        raise web.HTTPConflict(text="No device with that id is enrolled here.")

    async def _forget(self, request: web.Request) -> web.Response:
        if self.fleet is None:
            raise web.HTTPNotFound(text="Only a coordinator has gateways.")
        with replies.refusals():
            name = _Forgetting.model_validate_json(await request.read()).name
            replies.refuse_if_late(request)
            await self.fleet.forget(name)
        return web.Response(status=204)

    async def _metrics(self, by_device: bool, request: web.Request) -> web.Response:
        core, household, now = self.core, self.household, Now.read()
        devices = []
        if by_device and household:
            devices = [
                household.device(id, name, with_settings=False)
                for id, name in household.names().items()
            ]
        connected, refused = core.uplink.connected, self.refused_frames()
        metrics = Metrics(core.status(now), core.recent.score(now), connected, refused, devices)
        return web.Response(body=metrics.text(), headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4})


async def _file(name: str, request: web.Request) -> web.Response:
    return replies.file(name)
