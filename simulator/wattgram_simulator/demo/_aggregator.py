"""The demo's aggregator. It knows the fleet only through MQTT, and gives way to the user."""

import asyncio
from collections.abc import AsyncIterator, Mapping
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime

from wattgram_protocols.mqtt.broker import Broker
from wattgram_protocols.mqtt.client import Client, new_id, open_client
from wattgram_protocols.mqtt.operations import Refused
from wattgram_protocols.mqtt.requests import (
    CancelRequest,
    ShedRequest,
    StatusRequest,
    TargetRequest,
)
from wattgram_protocols.mqtt.results import Cancelled, Instruction, Status

GROUP = "demo-group"
GATEWAYS = ("demo", "demo-2")

_OURS = "script-"
_SPARE_S = 10


@dataclass(frozen=True)
class Poll:
    """The coordinator's status, or that of whichever service has an instruction from the user."""

    name: str
    status: Status
    theirs: Instruction | None = None


class Aggregator:
    def __init__(self, clients: Mapping[str, Client]) -> None:
        self._clients = clients
        self._standing: str | None = None

    async def devices(self) -> int:
        """The boards that have joined, or 0 until the coordinator hears every gateway."""
        if (await self.status(GROUP)).gateways != len(GATEWAYS):
            return 0
        return sum([(await self.status(name)).devices for name in GATEWAYS])

    async def poll(self) -> Poll:
        answers = await asyncio.gather(*map(self.status, self._clients))
        statuses = dict(zip(self._clients, answers, strict=True))
        now = datetime.now(UTC)
        for name, status in statuses.items():
            for instruction in status.instructions:
                if not str(instruction.id).startswith(_OURS) and instruction.start <= now:
                    return Poll(name, status, instruction)
        return Poll(GROUP, statuses[GROUP])

    async def instruct(self, target_kw: float | None, length_s: float) -> None:
        """Set a target, or with None call a peak event.

        It goes in before the last instruction ends, so that no board is let go between.
        """
        id, duration_s = _OURS + new_id(), length_s + _SPARE_S
        request = (
            ShedRequest(id=id, duration_s=duration_s)
            if target_kw is None
            else TargetRequest(id=id, power_kw=target_kw, duration_s=duration_s)
        )
        await self._clients[GROUP].ask(request, Instruction)
        await self.withdraw()
        self._standing = str(request.id)

    async def withdraw(self) -> None:
        """A gateway obeys its coordinator first, so ours must go for the user's to count."""
        standing, self._standing = self._standing, None
        if standing:
            # It may have expired, or the user may have cancelled everything.
            with suppress(Refused):
                request = CancelRequest(id=new_id(), instruction=standing)
                await self._clients[GROUP].ask(request, Cancelled)

    async def status(self, name: str) -> Status:
        return await self._clients[name].ask(StatusRequest(id=new_id()), Status)


@asynccontextmanager
async def open_aggregator(broker: Broker) -> AsyncIterator[Aggregator]:
    async with AsyncExitStack() as stack:
        names = (GROUP, *GATEWAYS)
        yield Aggregator(
            {n: await stack.enter_async_context(open_client(broker, n)) for n in names}
        )
