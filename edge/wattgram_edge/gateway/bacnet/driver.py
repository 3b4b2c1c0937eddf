"""Polls a building, hands its readings to the site, and writes the set points that come back."""

import asyncio
import logging
import math
import time
from contextlib import suppress
from typing import NamedTuple, Self

from pydantic import ValidationError

from wattgram_edge.devices.driver import Fault
from wattgram_edge.gateway.bacnet.config import BuildingConfig
from wattgram_edge.gateway.bacnet.connection import Connection
from wattgram_edge.gateway.driven import Hiccup, Poller
from wattgram_edge.programs.building.learned import Learned
from wattgram_edge.programs.building.points import Sample, SetPoints
from wattgram_edge.programs.building.site import BuildingSite
from wattgram_edge.service.store import Store

__all__ = ["Building", "state_name"]

# Zones and priority arrays are read a few at a poll, each once in this long.
_ROUND_S = 30.0
_KEEP_EVERY_S = 60.0

_log = logging.getLogger(__name__)


class _Quantity(NamedTuple):
    units: dict[str, tuple[float, float]]
    """By BACnet's name for each, the scale and the offset that turn it into kW, Pa or °C."""
    sound: tuple[float, float]
    least_move: float = 0.0


_POWER = _Quantity({"kilowatts": (1, 0), "watts": (0.001, 0)}, (-0.5, 1e5))
_PRESSURE = _Quantity(
    {"pascals": (1, 0), "kilopascals": (1000, 0), "inches-of-water": (249.089, 0)}, (0, 1e4), 1.0
)
_TEMPERATURE = _Quantity(
    {"degrees-celsius": (1, 0), "degrees-fahrenheit": (5 / 9, -160 / 9)}, (1, 50), 0.01
)


def state_name(config: BuildingConfig) -> str:
    """What was learned is saved under this, and so is not used for other points."""
    return " ".join(("building", *(point.partition("@")[0] for point in config.set_points)))


class Building:
    """Runs inside `async with`. It relinquishes at its start, at its end, and after any fault."""

    title = "the building"

    def __init__(self, config: BuildingConfig, site: BuildingSite, store: Store) -> None:
        self.poll_s, self.wake = config.poll_s, asyncio.Event()
        self._config, self._site, self._store = config, site, store
        self._poller = Poller([self])
        self.problems = self._poller.problems
        self._meters = [each.power for each in (*config.fans, config.chillers)]
        self._probes = [zone.temperature for zone in config.zones]
        self._quantities = (
            dict.fromkeys(self._probes + config.set_points, _TEMPERATURE)
            | dict.fromkeys(self._meters, _POWER)
            | {fan.set_point: _PRESSURE for fan in config.fans}
        )
        self._units: dict[str, tuple[float, float]] = {}
        self._zones_c: dict[str, float] = {}
        self._normal: dict[str, float | None] = {}
        self._written: dict[str, float | None] = {}
        self._turn = self._beat = 0
        self._is_open = False
        self._kept_s = -math.inf

    async def __aenter__(self) -> Self:
        if saved := (await self._store.state()).get(state_name(self._config)):
            try:
                self._site.control.learned = Learned.model_validate_json(saved)
            except ValidationError:
                _log.warning("what was learned of the building cannot be read: learning it again")
        if not self._config.heartbeat:
            _log.warning("the building has no heartbeat: it keeps our set points if we die")
        self._link = Connection(self._config)
        await self._poller.__aenter__()
        return self

    async def __aexit__(self, *_: object) -> None:
        try:
            await self._poller.__aexit__()
            if not await self._relinquish():
                _log.error("on the way out, the building did not answer. %s", self._unreached())
            self._keep()
        finally:
            await self._link.close()

    async def poll(self) -> str:
        config, slow = self._config, list(self._quantities)
        if self._is_open:
            for _ in range(math.ceil(len(slow) * self.poll_s / _ROUND_S)):
                self._turn = (self._turn + 1) % len(slow)
                await self._refresh(slow[self._turn])
        else:
            await self._open()
        *fans_kw, chillers_kw = [max(0.0, await self._read(point)) for point in self._meters]
        normal = SetPoints(
            tuple(self._normal[fan.set_point] for fan in config.fans),
            tuple(self._normal[zone.set_point] for zone in config.zones),
            self._normal[config.chillers.set_point],
        )
        zones_c = tuple(self._zones_c[point] for point in self._probes)
        now = time.monotonic()
        wanted = self._site.sense(now, Sample(tuple(fans_kw), chillers_kw, zones_c, normal))
        for point, value in zip(config.set_points, wanted.flat(), strict=True):
            await self._command(point, value)
        if config.heartbeat:
            self._beat = self._beat % 1000 + 1
            await self._link.write(config.heartbeat, self._beat)
        if now >= self._kept_s + _KEEP_EVERY_S:
            self._keep()
        taken = ", ".join(point for point, value in self._normal.items() if value is None)
        return taken and f"has set points under a higher priority, which are left alone: {taken}"

    async def fail(self) -> str:
        self._is_open = False
        self._site.control.lose()
        return "Its set points are its own again" if await self._relinquish() else self._unreached()

    async def _open(self) -> None:
        """The last gateway to run may have died with its set points in force."""
        await self._relinquish()
        for point, quantity in self._quantities.items():
            if (units := await self._link.units(point)) not in quantity.units:
                raise Fault(f"gives {point} in {units}, and not {' or '.join(quantity.units)}")
            self._units[point] = quantity.units[units]
            await self._refresh(point)
        self._is_open = True

    async def _refresh(self, point: str) -> None:
        if point in self._meters or point in self._probes:
            if not await self._link.is_sound(point):
                raise Fault(f"marks {point} as faulty or out of service")
            if point in self._probes:
                self._zones_c[point] = await self._read(point)
            return
        # A point with no priority array fails here, before a write that could not be undone.
        commands, ours = await self._link.commands(point), self._config.priority - 1
        lower = next((each for each in commands[ours + 1 :] if each is not None), None)
        if lower is None:
            lower = await self._link.value(point, "relinquish-default")
        is_taken = any(each is not None for each in commands[:ours])
        self._normal[point] = None if is_taken else self._converted(point, lower)
        # The building may have cleared our value, or restarted.
        held, (scale, offset) = commands[ours], self._units[point]
        self._written[point] = None if held is None else held * scale + offset

    async def _read(self, point: str) -> float:
        return self._converted(point, await self._link.value(point))

    def _converted(self, point: str, value: float) -> float:
        (scale, offset), (low, high) = self._units[point], self._quantities[point].sound
        if not low <= value * scale + offset <= high:
            raise Fault(f"reads {value:g} at {point}, which cannot be")
        return value * scale + offset

    async def _command(self, point: str, value: float | None) -> None:
        last, (scale, offset) = self._written[point], self._units[point]
        if value is None or last is None:
            is_new = value != last
        else:
            is_new = abs(value - last) >= self._quantities[point].least_move
        if is_new:
            await self._link.write(point, None if value is None else (value - offset) / scale)
            self._written[point] = value

    async def _relinquish(self) -> bool:
        """Try every point of each device that answers. Return whether all were given back."""
        silent, done = set(), 0
        for point in self._config.set_points:
            if (address := self._config.placed(point)[0]) not in silent:
                with suppress(Fault):
                    try:
                        await self._link.write(point, None)
                        done += 1
                    except Hiccup:
                        silent.add(address)
        return done == len(self._config.set_points)

    def _unreached(self) -> str:
        if self._config.heartbeat:
            return "Its own watchdog must clear any set points that we hold"
        return f"Any set points that we hold at priority {self._config.priority} are still in force"

    def _keep(self) -> None:
        self._kept_s = time.monotonic()
        learned = self._site.control.learned
        self._store.put_state(state_name(self._config), learned.model_dump_json())
