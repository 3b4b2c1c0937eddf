"""Speaks to a simulated fleet's services as an aggregator does over MQTT."""

import tempfile
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any, Self

import numpy as np

from wattgram_edge.programs.group import Group
from wattgram_edge.programs.site import Site
from wattgram_protocols.errors import InputError
from wattgram_protocols.mqtt.operations import request_from
from wattgram_protocols.mqtt.requests import LONGEST_S
from wattgram_protocols.mqtt.results import Status
from wattgram_simulator.fleet.network import Network
from wattgram_simulator.fleet.run import Fleet
from wattgram_simulator.fleet.service import RECORD_EVERY_S, Service, SimulatedClock

__all__ = ["Aggregator"]

# A longer instruction is sent in parts, each a day before it is needed.
_PART_S, _NOTICE_S = 28 * 86_400, 86_400
# So many prices fit in a request however many digits they have.
_PRICES_PER_REQUEST = 144


class Aggregator:
    """Starts the shipped services of a fleet's network. Use it in a `with`, or close it.

    Times in seconds are the fleet's. `gateway` picks one of a group's, counted from 0. Without it
    a request goes to the leading service: the coordinator, or the only gateway.
    """

    def __init__(self, fleet: Fleet, network: Network) -> None:
        self._fleet = fleet
        self.network = network
        self._event_ms: int | None = None
        self._clock = SimulatedClock(lambda: self.now_s, network.epoch_s)
        self._ids = count(1)
        self._folder = tempfile.TemporaryDirectory(prefix="wattgram-", ignore_cleanup_errors=True)
        self._closed = False
        self.record_ms = 1000 * RECORD_EVERY_S
        self.services: dict[int | None, Service] = {}
        self.service(None)
        self.at(fleet.now_ms + -fleet.now_ms % self.record_ms, self._record)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        while self.services:
            self.services.popitem()[1].close()
        self.close()

    @property
    def now_ms(self) -> int:
        """Inside a step of the fleet, the time of the job that is running."""
        return self._fleet.now_ms if self._event_ms is None else self._event_ms

    @property
    def now_s(self) -> float:
        return self.now_ms / 1000

    def time(self, time_s: float) -> datetime:
        return datetime.fromtimestamp(self.network.epoch_s + time_s, UTC)

    def at(self, time_ms: int, job: Callable[[], object]) -> None:
        """Run `job` when the fleet reaches that time."""
        self._fleet.events.add(time_ms, self._run_job, None, job)

    def request(self, *, gateway: int | None = None, **fields: object) -> Any:
        """Return the operation's result, or raise `Refused`. An `id` is made up if need be."""
        fields.setdefault("id", f"request-{next(self._ids)}")
        return self.service(gateway).perform(request_from(fields))

    def instruct(self, op: str, from_s: float, until_s: float, **fields: Any) -> None:
        """Send an instruction for that period, unless the period is empty. It may be endless."""
        if until_s - self.now_s > LONGEST_S:
            next_s = from_s + _PART_S
            rest = partial(self.instruct, op, next_s, until_s, **fields)
            self.at(round(1000 * (next_s - _NOTICE_S)), rest)
            until_s = next_s
        if until_s > from_s:
            self.request(op=op, start=self.time(from_s), expires=self.time(until_s), **fields)

    def send_prices(
        self, per_mwh: Sequence[float], step_s: float, from_s: float, until_s: float
    ) -> None:
        """In as many requests as it takes. Each takes over from the last at its start."""
        for first in range(0, len(per_mwh), _PRICES_PER_REQUEST):
            part = per_mwh[first : first + _PRICES_PER_REQUEST]
            self.instruct("prices", from_s + first * step_s, until_s, per_mwh=part, step_s=step_s)

    def signal(self, value: float) -> None:
        """Stream the next value of a regulation signal. It arrives after the link's delay."""
        send = partial(self.request, op="signal", value=value)
        self.at(self.now_ms + self.network.delay_ms, send)

    def status(self, gateway: int | None = None) -> Status:
        status: Status = self.request(op="status", gateway=gateway)
        return status

    def forecast_kw(self, series: str, from_s: float, until_s: float) -> float:
        """Poll the forecast, and return the mean of one of its series. The last value holds."""
        forecast = self.request(op="forecast")
        kw = getattr(forecast, series)
        first_s = forecast.start.timestamp() - self.network.epoch_s
        edges_s = np.clip(first_s + forecast.step_s * np.arange(len(kw) + 1), from_s, until_s)
        edges_s[[0, -1]] = from_s, until_s
        return float(np.average(kw, weights=np.diff(edges_s)))

    def restart(self, gateway: int | None = None) -> None:
        """A service starts again from what it had saved."""
        self.service(gateway).close()
        gateway = self._key(gateway)
        del self.services[gateway]
        self.network.restart(self.now_ms, self._decisions(gateway))
        self.service(gateway)
        self._fleet.tell_weather()

    def service(self, gateway: int | None) -> Service:
        """A gateway in a group gets its service when it is first spoken to."""
        if self._closed:
            raise InputError("this simulation has been closed")
        gateway = self._key(gateway)
        if gateway not in self.services:
            decisions, network = self._decisions(gateway), self.network
            service = self.services[gateway] = Service(
                decisions,
                Path(self._folder.name, f"{gateway}.sqlite"),
                self._clock,
                lambda now: network.act(round(now * 1000), decisions),
            )
            service.open()
        return self.services[gateway]

    def close(self) -> None:
        """Stop the services without saving, and remove their databases."""
        self._closed = True
        while self.services:
            self.services.popitem()[1].abandon()
        self._folder.cleanup()

    def _run_job(self, now_ms: int, _: None, job: Callable[[], object]) -> None:
        if self._closed:
            return
        self._event_ms = now_ms
        try:
            job()
        finally:
            self._event_ms = None

    def _record(self) -> None:
        for service in self.services.values():
            service.record()
        self.at(self.now_ms + self.record_ms, self._record)

    def _key(self, gateway: int | None) -> int | None:
        sites = len(self.network.sites)
        if gateway is not None and gateway not in range(sites):
            raise InputError(f"gateway must be from 0 to {sites - 1}, not {gateway!r}")
        return gateway if self.network.group else None

    def _decisions(self, gateway: int | None) -> Site | Group:
        return self.network.lead if gateway is None else self.network.sites[gateway]
