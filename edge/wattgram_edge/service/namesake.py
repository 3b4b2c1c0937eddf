"""Notices another service that uses this one's name on the broker.

The two take turns on the broker, since each connection throws the other off. Every status and last
will carries its sender's fingerprint, so each finds the other's on its own status topic.

A service that finds a stranger's fingerprint as it starts, as on a machine that replaces a dead
one, holds requests for a few seconds to see whether the stranger comes back.
"""

import asyncio
import hashlib
import logging
import math
import socket
import time
from contextlib import suppress
from pathlib import Path

from pydantic import ValidationError

from wattgram_edge.service.uplink import Uplink
from wattgram_protocols.mqtt.operations import Refused
from wattgram_protocols.mqtt.requests import Request, StatusRequest
from wattgram_protocols.mqtt.results import Status

__all__ = ["NamesakeWatch", "fingerprint"]

# Each of the two waits up to 20 s to connect again, so a sign of the other comes at least every 40.
_REMEMBERED_S = 60.0
# A service that has been thrown off for the first time is back within this.
_RETURN_S = 5.0
_SUSPICIOUS_DROPS = 3

_log = logging.getLogger(__name__)


def fingerprint(database: Path) -> str:
    """The same after a restart, and different on a machine that boots a copy of this one's disk."""
    parts = [socket.gethostname(), str(database.resolve())]
    for device in sorted(Path("/sys/class/net").glob("*/device")):
        with suppress(OSError):
            parts.append(device.with_name("address").read_text())
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:8]


class NamesakeWatch:
    """Nobody can tell which of the two a request is meant for, so both refuse it."""

    def __init__(self, name: str, uplink: Uplink) -> None:
        self._name = name
        self._uplink = uplink
        self._connections = 0
        self._seen_s = -math.inf
        self._has_waited = False
        self._decided = asyncio.Event()
        self._decided.set()
        self._clash = (
            f"another gateway or coordinator on this broker is also named {name!r}, so only "
            "`status` is answered. Give each its own name and account"
        )
        uplink.on_connect.append(self._count_connection)
        uplink.hear_own_status(self._on_status)

    async def admit(self, request: Request) -> None:
        """Return if the request can only be meant for this service, or raise Refused."""
        if isinstance(request, StatusRequest):
            return
        await self._decided.wait()
        if self._clashes() or (self._has_waited and not self._uplink.connected):
            raise Refused("name_in_use", self._clash)

    def problems(self) -> list[str]:
        if self._clashes():
            return [self._clash]
        # The access rules may hide the status topic. This alone is too weak a sign to refuse on.
        if self._uplink.drops >= _SUSPICIOUS_DROPS:
            return [
                "the broker keeps dropping the connection. Check that nothing else uses the name "
                f"{self._name!r} or its account"
            ]
        return []

    def _clashes(self) -> bool:
        return time.monotonic() - self._seen_s < _REMEMBERED_S

    def _count_connection(self) -> None:
        self._connections += 1

    def _on_status(self, topic: str, payload: bytes, retained: bool) -> None:
        try:
            status = Status.model_validate_json(payload)
        except ValidationError:
            return
        # A clean stop has neither field, nor has the bridge to Home Assistant. A running service
        # of release 0.1.0 has only the time.
        from_a_service = status.fingerprint or status.time
        if not from_a_service or status.fingerprint == self._uplink.fingerprint:
            return
        if self._connections > 1 or (self._has_waited and status.online):
            if not self._clashes():
                _log.error("%s", self._clash)
            self._seen_s = time.monotonic()
        elif not self._has_waited:
            # It may be from a dead machine that this one replaces. A live one will soon be back.
            self._has_waited = True
            self._decided.clear()
            asyncio.get_running_loop().call_later(_RETURN_S, self._decided.set)
