"""Reads and writes BACnet properties by address. It never broadcasts."""

import asyncio
import socket
from collections.abc import Awaitable
from typing import Any

from bacpypes3.apdu import AbortPDU, ErrorRejectAbortNack
from bacpypes3.app import Application
from bacpypes3.appservice import ApplicationServiceAccessPoint
from bacpypes3.comm import bind
from bacpypes3.ipv4.link import NormalLinkLayer
from bacpypes3.local.device import DeviceObject
from bacpypes3.netservice import NetworkServiceAccessPoint, NetworkServiceElement
from bacpypes3.pdu import IPv4Address
from bacpypes3.primitivedata import Null, Real

from wattgram_edge.devices.driver import Fault
from wattgram_edge.gateway.bacnet.config import BuildingConfig
from wattgram_edge.gateway.driven import Hiccup
from wattgram_protocols.errors import InputError

__all__ = ["Connection", "Stack"]

_TRY_MS, _RETRIES = 1000, 2


class Stack:
    """A BACnet/IP device. The socket is bound here, as the library would retry in silence."""

    def __init__(self, listen: str, device_id: int, name: str) -> None:
        bound = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            host, _, port = listen.partition(":")
            bound.bind((host, int(port)))
        except OSError as error:
            bound.close()
            raise InputError(f"cannot use {listen} for BACnet: {error.strerror}") from None
        self.address = "{}:{}".format(*bound.getsockname())
        device = DeviceObject(
            objectIdentifier=("device", device_id),
            objectName=name,
            apduTimeout=_TRY_MS,
            numberOfApduRetries=_RETRIES,
        )
        self.app = app = Application()
        app.asap = ApplicationServiceAccessPoint(device, app.device_info_cache)
        app.nsap, app.nse = NetworkServiceAccessPoint(), NetworkServiceElement()
        bind(app.nse, app.nsap)
        bind(app, app.asap, app.nsap)
        self._link = NormalLinkLayer(IPv4Address(self.address), bind_socket=bound)
        app.nsap.bind(self._link, address=IPv4Address(self.address))
        app.add_object(device)

    async def close(self) -> None:
        # The library opens its end in a task, which must have run before it can be closed.
        await asyncio.sleep(0.01)
        self._link.close()


class Connection:
    """Each method raises Fault, or Hiccup if the device did not answer."""

    def __init__(self, config: BuildingConfig) -> None:
        self._config = config
        self._stack = Stack(config.listen, config.device_id, "Wattgram")

    async def close(self) -> None:
        await self._stack.close()

    async def value(self, point: str, name: str = "present-value") -> float:
        return float(await self._read(point, name))

    async def units(self, point: str) -> str:
        return str(await self._read(point, "units"))

    async def is_sound(self, point: str) -> bool:
        _, fault, _, out_of_service = await self._read(point, "status-flags")
        return not (fault or out_of_service)

    async def commands(self, point: str) -> list[float | None]:
        """What is written at each priority, from 1 to 16."""
        slots = await self._read(point, "priority-array")
        return [None if slot.null is not None else float(slot.real) for slot in slots]

    async def write(self, point: str, value: float | None) -> None:
        """None relinquishes."""
        sent = Null(()) if value is None else Real(value)
        place, priority = self._config.placed(point), self._config.priority
        request = self._stack.app.write_property(*place, "present-value", sent, priority=priority)
        await _answer(request, f"a write to {point}")

    async def _read(self, point: str, name: str) -> Any:
        request = self._stack.app.read_property(*self._config.placed(point), name)
        return await _answer(request, f"a read of the {name} of {point}")


async def _answer(request: Awaitable[Any], what: str) -> Any:
    try:
        async with asyncio.timeout(_TRY_MS / 1000 * (_RETRIES + 2)):
            return await request
    except (TimeoutError, AbortPDU):
        raise Hiccup(f"did not answer {what}") from None
    except ErrorRejectAbortNack as refusal:
        raise Fault(f"refused {what} ({refusal})") from None
