"""Asks running gateways for their records, through a broker."""

import asyncio
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime

from wattgram_edge.service.energy import Energy, Period
from wattgram_edge.service.notice_table import utc
from wattgram_edge.settlement.sources import SiteFacts, zone_named
from wattgram_protocols.errors import InputError
from wattgram_protocols.mqtt import records, topics
from wattgram_protocols.mqtt.broker import Broker
from wattgram_protocols.mqtt.client import new_id, open_client
from wattgram_protocols.mqtt.connection import connect
from wattgram_protocols.mqtt.operations import Refused
from wattgram_protocols.mqtt.results import Status

__all__ = ["RemoteSite", "members"]

# A large site reads this much in about a second, and saves nothing meanwhile.
_ASKED_AT_ONCE_S = 48 * 3600
# Retained statuses come in one burst.
_QUIET_S, _LISTEN_S = 1.0, 10.0


class RemoteSite:
    """It connects anew for each question, since an account may be allowed one connection."""

    def __init__(self, broker: Broker, name: str, timeout_s: float) -> None:
        self._address = broker, name, timeout_s
        self.name = name

    async def facts(self, since_s: float) -> SiteFacts:
        sheds: list[records.PastShed] = []
        after: int | None = 0
        async with open_client(*self._address) as client:
            while after is not None:
                request = records.ShedsRequest(id=new_id(), start=_time(since_s), after=after)
                try:
                    page = await client.ask(request, records.Sheds)
                except Refused as refusal:
                    if refusal.code != "unknown_op":
                        raise
                    raise InputError(
                        f"{self.name} keeps no records of events: upgrade it"
                    ) from None
                sheds, after = sheds + page.sheds, page.next
        return SiteFacts(self.name, zone_named(page.zone), sheds)

    async def energy(self, periods: Sequence[Period]) -> Energy:
        found: list[tuple[slice, records.EnergyRow]] = []
        async with open_client(*self._address) as client:
            for part in _parts(periods):
                asked = [list(period) for period in periods[part]]
                after: int | None = 0
                while after is not None:
                    request = records.EnergyRequest(id=new_id(), periods=asked, after=after)
                    page = await client.ask(request, records.EnergyResult)
                    found += [(part, row) for row in page.rows]
                    after = page.next
        energy = Energy.empty(sorted({row.household for _, row in found}), len(periods))
        places = {name: place for place, name in enumerate(energy.households)}
        for part, row in found:
            at = places[row.household], part
            energy.devices[at], energy.kw[at] = row.devices, row.kw
            energy.other_kw[at], energy.marks[at] = row.other_kw, row.marks
        return energy

    async def log(self, start_s: float, end_s: float) -> list[records.LogLine]:
        lines: list[records.LogLine] = []
        after: int | None = 0
        async with open_client(*self._address) as client:
            while after is not None:
                start, end = _time(start_s), _time(end_s)
                request = records.LogRequest(id=new_id(), start=start, end=end, after=after)
                page = await client.ask(request, records.Log)
                lines += page.lines
                after = page.next
        return lines


async def members(broker: Broker, group: str) -> list[str]:
    """The gateways whose statuses name this coordinator, or one that it leads."""
    statuses: dict[str, Status] = {}
    async with connect(broker, [topics.status(topics.ANY)]) as connection:
        with suppress(TimeoutError):
            async with asyncio.timeout(_LISTEN_S), asyncio.timeout(_QUIET_S) as quiet:
                async for message in connection.messages:
                    name = topics.owner(message.topic.value)
                    if name not in statuses:
                        quiet.reschedule(asyncio.get_running_loop().time() + _QUIET_S)
                    with suppress(ValueError):
                        statuses[name] = Status.model_validate_json(message.payload)
    found: list[str] = []
    leaders = [group]
    while leaders:
        leader = leaders.pop()
        for name in [name for name, each in statuses.items() if each.coordinator == leader]:
            leads = statuses.pop(name).gateways is not None
            leads |= any(each.coordinator == name for each in statuses.values())
            (leaders if leads else found).append(name)
    if not found:
        raise InputError(
            f"no gateway at this broker names {group!r} as its coordinator. Check the name, and"
            " that this account may read the gateways' statuses"
        )
    return sorted(found)


def _parts(periods: Sequence[Period]) -> Iterator[slice]:
    first = total_s = 0
    for number, (start_s, end_s) in enumerate(periods):
        total_s += end_s - start_s
        if number - first == records.MOST_PERIODS or (
            number > first and total_s > _ASKED_AT_ONCE_S
        ):
            yield slice(first, number)
            first, total_s = number, end_s - start_s
    yield slice(first, len(periods))


def _time(time_s: float) -> datetime | None:
    return utc(time_s) if 0 < time_s < math.inf else None
