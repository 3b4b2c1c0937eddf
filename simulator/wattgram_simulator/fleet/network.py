"""The shipped gateway and coordinator decisions, joined to the boards by a lossy link."""

from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta
from random import Random
from typing import Any, NamedTuple

from wattgram_edge.programs.branches import Branch
from wattgram_edge.programs.group import Group
from wattgram_edge.programs.levers import Outgoing
from wattgram_edge.programs.policy.interface import Policy
from wattgram_edge.programs.site import TICK_S, Site
from wattgram_protocols.mqtt.group import Batch, Share
from wattgram_simulator.fleet.boards import Boards
from wattgram_simulator.fleet.events import Events, Handler
from wattgram_simulator.fleet.policy import PolicyThread, named_policy
from wattgram_simulator.fleet.spec import FleetSpec

_TICK_MS = round(TICK_S * 1000)
# A coordinator drops a gateway that is silent for 20 s.
_SLOW_TICK_MS, _SLOW_GROUP_TICK_MS = 60_000, 5000
_MONDAY = datetime(2024, 1, 1, tzinfo=UTC)


def epoch_s(spec: FleetSpec) -> float:
    """The Unix time at time 0."""
    return (_MONDAY + timedelta(spec.weekday, hours=spec.start_hour)).timestamp()


class Wiring(NamedTuple):
    """Which gateway each board talks to, and the limits in the services' files."""

    gateway_of: Sequence[int | None]
    """Counted from 0. A board with None stays a plain thermostat."""
    site_limit_kw: float | None = None
    branches: tuple[Branch, ...] = ()


class Network:
    """Messages travel unsealed. `lead` is what an aggregator would talk to."""

    def __init__(
        self,
        spec: FleetSpec,
        boards: Boards,
        events: Events,
        seed: int,
        now_ms: int,
        policy: Callable[[], Policy] | None = None,
        wiring: Wiring | None = None,
    ) -> None:
        """`policy` makes one for each gateway, in place of the class that the spec names."""
        self._policy = policy
        self._rng = rng = Random(f"network {seed}")
        self._spec = spec
        self.epoch_s = epoch_s(spec)
        in_turn = [index % spec.gateways for index in range(spec.devices)]
        self._wiring = wiring = wiring or Wiring(in_turn)
        self._gateway_of: list[int | None] = list(wiring.gateway_of)
        count = 1 + max(number or 0 for number in wiring.gateway_of)
        self.sites = [self._start_site(now_ms) for _ in range(count)]
        self._names = {site: str(number) for number, site in enumerate(self.sites)}
        self.tick_ms = _TICK_MS
        self._ended = False
        self.group = Group(branches=wiring.branches) if count > 1 else None
        self.lead: Site | Group = self.group or self.sites[0]
        self.upstream: Callable[[int, Site, Batch], None] | None = None
        """Takes the sites' batches, if they have a coordinator."""
        if self.group:
            self.upstream = self._send_batch
        self.loss: float = spec.link.loss
        self.delay_ms: int = spec.link.delay_ms
        self._random = rng.random
        self._boards = boards
        self._events = events
        self._offline: set[Site] = set()
        self._stopped: set[Site] = set()
        boards.send = self._send_up
        for index, controller in enumerate(boards.controllers):
            if wiring.gateway_of[index] is None:
                continue
            controller.linked = True
            controller.reporter.news = True
            events.add(now_ms, self._greet, index)
        events.add(now_ms, self._tick)

    def slow_down(self) -> None:
        """Tick as seldom as will do, for a study of many days."""
        self.tick_ms = _SLOW_GROUP_TICK_MS if self.group else _SLOW_TICK_MS

    def signal(self, now_ms: int, value: float) -> None:
        """Send the next value of a regulation signal, as an aggregator would."""
        self._events.add(now_ms + self.delay_ms, self._take_signal, None, value)

    def cut_from(self, time_ms: int) -> None:
        """From then on, nothing passes between boards and gateways."""
        self._events.add(time_ms, lambda *_: setattr(self, "loss", 1.0))

    def lose_site(self, time_ms: int, site: Site, stopped: bool = False) -> None:
        """From then on the site cannot reach its coordinator. A stopped one loses its boards."""
        self._events.add(time_ms, lambda *_: self._offline.add(site))
        if stopped:
            self._events.add(time_ms, lambda *_: self._stopped.add(site))

    def end(self) -> None:
        """Stop every gateway and the coordinator for good."""
        self._ended = True
        self._stopped.update(self.sites)
        for controller in self._boards.controllers:
            controller.linked = False

    def restart(self, now_ms: int, old: Site | Group) -> None:
        """Put a gateway or a coordinator that has just started in the place of one."""
        if isinstance(old, Group):
            self.group = Group(branches=self._wiring.branches)
        else:
            number = self.sites.index(old)
            site = self.sites[number] = self._start_site(now_ms)
            self._names[site] = self._names.pop(old)
            controllers = self._boards.controllers
            for index, gateway in enumerate(self._wiring.gateway_of):
                if gateway == number:
                    site.expect(now_ms / 1000, index, controllers[index].config.rated_w)
        self.lead = self.group or self.sites[0]

    def act(self, now_ms: int, decisions: Site | Group) -> None:
        """Run one service's control step."""
        if isinstance(decisions, Group):
            for name, share in decisions.tick(now_ms / 1000):
                site = self.sites[int(name)]
                self._events.add(now_ms + self.delay_ms, self.take_share, site, share)
        elif decisions not in self._stopped:
            if outgoing := decisions.tick(now_ms / 1000):
                self._send_down(now_ms, outgoing)
            if self.upstream and (batch := decisions.batch(now_ms / 1000)):
                self.upstream(now_ms, decisions, batch)

    def running_sites(self) -> list[Site]:
        return [site for site in self.sites if site not in self._stopped]

    def _start_site(self, now_ms: int) -> Site:
        spec = self._spec
        own, runner = spec.program.policy, None
        if own:
            runner = PolicyThread(self._policy or named_policy(own), own.patience_s)
        rng = Random(self._rng.random())
        site = Site(
            spec.packets, self._wiring.site_limit_kw, rng, spec.reserve, spec.program, runner
        )
        site.levers.tariff = spec.tariff
        site.set_clock(now_ms / 1000, self.epoch_s + now_ms / 1000, UTC)
        return site

    def _greet(self, now_ms: int, index: int, _: None) -> None:
        self._boards.step(now_ms, index)

    def _take_signal(self, now_ms: int, _: None, value: float) -> None:
        self.lead.schedule.set_signal(now_ms / 1000, value)
        if self.group:
            self.act(now_ms, self.group)

    def _send_up(self, now_ms: int, index: int, message: Any) -> None:
        self._carry(now_ms, self._take_report, index, message)

    def _take_report(self, now_ms: int, index: int, message: Any) -> None:
        number = self._gateway_of[index]
        if number is None or (site := self.sites[number]) in self._stopped:
            return
        for answer in site.report(now_ms / 1000, index, message):
            self._carry(now_ms, self._boards.receive, index, answer)

    def _send_down(self, now_ms: int, outgoing: Outgoing) -> None:
        for index, message in outgoing:
            self._carry(now_ms, self._boards.receive, index, message)

    def _carry(self, now_ms: int, take: Handler, index: int, message: Any) -> None:
        if self._random() >= self.loss:
            events = self._events
            events.add(now_ms + self.delay_ms, take, index, message, events.messages)

    def _tick(self, now_ms: int, *_: None) -> None:
        if self._ended:
            return
        for site in self.sites:
            self.act(now_ms, site)
        if self.group:
            self.act(now_ms, self.group)
        self._events.add(now_ms + self.tick_ms, self._tick)

    def _send_batch(self, now_ms: int, site: Site, batch: Batch) -> None:
        self._events.add(now_ms + self.delay_ms, self._take_batch, site, batch)

    def _take_batch(self, now_ms: int, site: Site, batch: Batch) -> None:
        assert self.group
        if site in self._names and site not in self._offline:
            self.group.batch(now_ms / 1000, self._names[site], batch)

    def take_share(self, now_ms: int, site: Site, share: Share) -> None:
        if site not in self._names or site in self._offline:
            return
        self._send_down(now_ms, site.share(now_ms / 1000, share))
        if self.upstream and (batch := site.batch(now_ms / 1000)):
            self.upstream(now_ms, site, batch)
