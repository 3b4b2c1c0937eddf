"""The office as a BACnet/IP device on loopback, in real time, for a real gateway to drive."""

import asyncio
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from bacpypes3.basetypes import PriorityValue
from bacpypes3.local.analog import AnalogInputObject, AnalogValueObjectCmd

from wattgram_edge.gateway.bacnet.config import BuildingConfig
from wattgram_edge.gateway.bacnet.connection import Stack
from wattgram_edge.gateway.bacnet.driver import state_name
from wattgram_edge.programs.building.points import SetPoints
from wattgram_edge.service.store import Store
from wattgram_simulator.building.run import LIMITS, NORMAL, Run
from wattgram_simulator.physics.office import FLOORS, ZONES

__all__ = ["ServedOffice"]

_STEP_S = 0.5
_PRIORITY = 14


class ServedOffice:
    """Runs inside `async with`, from `hour` on a hot day.

    If the heartbeat stands still for `watchdog_s`, it clears what the gateway has written.
    """

    def __init__(
        self, seed: int = 1, hour: float = 13, port: int = 0, watchdog_s: float = 60
    ) -> None:
        self._run = Run(seed, midnight_unix_s=time.time() - 3600 * hour)
        self._run.run_until(3600 * hour)
        self.plant = self._run.plant
        self._port, self._watchdog_s = port, watchdog_s

    async def __aenter__(self) -> Self:
        self._stack = Stack(f"127.0.0.1:{self._port}", 1, "Office")
        meters, probes = ["kilowatts"] * (FLOORS + 1), ["degrees-celsius"] * ZONES
        self._inputs = [
            self._add(AnalogInputObject, "analog-input", n, units, 0.0)
            for n, units in enumerate(meters + probes)
        ]
        units = ["pascals"] * FLOORS + ["degrees-celsius"] * (ZONES + 1) + ["no-units"]
        *self._set_points, self._heartbeat = (
            self._add(AnalogValueObjectCmd, "analog-value", n, units[n], normal or 0.0)
            for n, normal in enumerate((*NORMAL.flat(), 0.0))
        )
        self._show()
        self._task = asyncio.create_task(self._live())
        return self

    async def __aexit__(self, *_: object) -> None:
        self._task.cancel()
        with suppress(asyncio.CancelledError):
            await self._task
        await self._stack.close()

    def table(self) -> dict[str, Any]:
        """The `[building]` table of a gateway that drives it."""

        def pair(reading: str, read: int, written: int) -> dict[str, str]:
            return {reading: f"analog-input,{read}", "set_point": f"analog-value,{written}"}

        return {
            "address": self._stack.address,
            "listen": "127.0.0.1:0",
            "priority": _PRIORITY,
            "heartbeat": f"analog-value,{FLOORS + ZONES + 1}",
            "limits": LIMITS.model_dump(mode="json"),
            "chillers": pair("power", FLOORS, FLOORS + ZONES),
            "fans": [pair("power", n, n) for n in range(FLOORS)],
            "zones": [pair("temperature", FLOORS + 1 + n, FLOORS + n) for n in range(ZONES)],
        }

    async def teach(self, database: Path) -> None:
        """Save what was learned in the simulated days, for a gateway that has yet to start."""
        store = Store(database, "gateway", 1_000_000)
        await store.open()
        name = state_name(BuildingConfig.model_validate(self.table()))
        store.put_state(name, self._run.site.control.learned.model_dump_json())
        await store.close()

    def _add(self, kind: Any, type_name: str, number: int, units: str, value: float) -> Any:
        point = kind(
            objectIdentifier=(type_name, number),
            objectName=f"{type_name} {number}",
            presentValue=value,
            units=units,
        )
        self._stack.app.add_object(point)
        return point

    async def _live(self) -> None:
        last_s = beat_s = time.monotonic()
        beat = 0.0
        while True:
            await asyncio.sleep(_STEP_S)
            now = time.monotonic()
            if beat != self._heartbeat.presentValue:
                beat, beat_s = self._heartbeat.presentValue, now
            elif now - beat_s > self._watchdog_s:
                beat_s = now
                for point in self._set_points:
                    point.priorityArray[_PRIORITY - 1] = PriorityValue(null=())
            *values, water_c = (float(point.presentValue) for point in self._set_points)
            self._run.write(SetPoints(tuple(values[:FLOORS]), tuple(values[FLOORS:]), water_c))
            self._run.advance(min(60.0, now - last_s))
            last_s = now
            self._show()

    def _show(self) -> None:
        fans_kw, chillers_kw, zones_c = self.plant.read()
        for point, value in zip(self._inputs, (*fans_kw, chillers_kw, *zones_c), strict=True):
            point.presentValue = value
