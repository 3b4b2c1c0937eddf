"""The admin port: one sealed request and its answer for each TCP connection."""

import asyncio
import inspect
import logging
import os
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError, field_validator

from wattgram_edge.gateway.boards import Boards
from wattgram_edge.gateway.enrolment import Enrolment
from wattgram_edge.programs.roster import Roster
from wattgram_edge.service.address import split_address
from wattgram_edge.trust.admin_seal import GREETING, HEAD, NONCE, BadMessage, Seal
from wattgram_edge.trust.keys import read_site_key
from wattgram_protocols.errors import InputError

__all__ = ["Admin", "AdminConfig", "Operation"]

_log = logging.getLogger(__name__)

_MOST_CONNECTIONS = 16
_PROOF_S = 5.0
_EXCHANGE_S = 30.0

Operation = Callable[[dict[str, Any]], Any]
"""Takes a request's fields. Returns or awaits a dict, or raises InputError."""


class AdminConfig(BaseModel):
    """The `[admin]` table."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    listen: str = "0.0.0.0:9289"
    """The TCP address for `enrol`, `boards`, `update` and `doctor`."""
    key_file: Path
    """The site key."""

    @field_validator("listen")
    @classmethod
    def _is_address(cls, listen: str) -> str:
        split_address(listen)
        return listen

    def relative_to(self, folder: Path) -> Self:
        return self.model_copy(update={"key_file": folder / self.key_file.expanduser()})


class Admin:
    """Runs inside `async with`. `address` is then the TCP host and port that it has bound."""

    address: tuple[str, int]

    def __init__(
        self,
        config: AdminConfig,
        boards: Boards,
        roster: Roster,
        link_port: int,
        operations: Mapping[str, Operation] | None = None,
    ) -> None:
        self._config = config
        self._boards = boards
        self._roster = roster
        self._link_port = link_port
        self._enrolment = Enrolment(boards, roster)
        self._operations: dict[str, Operation] = {
            "status": self._status,
            **self._enrolment.operations,
            **(operations or {}),
        }
        self._connections: set[asyncio.Task[None]] = set()
        self._unproven: list[asyncio.Task[None]] = []  # oldest first

    async def __aenter__(self) -> Self:
        self._site_key = read_site_key(self._config.key_file)
        listen = self._config.listen
        try:
            self._server = await asyncio.start_server(self._accept, *split_address(listen))
        except (OSError, UnicodeError) as error:
            raise InputError(
                f"cannot open the admin port {listen}: {getattr(error, 'strerror', error)}. Check "
                "that the address is this machine's, and that no other gateway is running"
            ) from None
        self.address = self._server.sockets[0].getsockname()[:2]
        _log.info("the admin port is TCP %s:%d", *self.address)
        return self

    async def __aexit__(self, *_: object) -> None:
        self._server.close()
        for task in self._connections:
            task.cancel()
        await asyncio.gather(*self._connections, return_exceptions=True)
        self._enrolment.close()

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(self._connections) >= _MOST_CONNECTIONS:
            if not self._unproven:
                writer.transport.abort()
                return
            # Otherwise anyone could lock the technician out by holding connections open.
            self._unproven.pop(0).cancel()

        def finish(task: asyncio.Task[None]) -> None:
            writer.transport.abort()
            self._connections.discard(task)
            with suppress(ValueError):
                self._unproven.remove(task)

        task = asyncio.create_task(self._serve(reader, writer))
        task.add_done_callback(finish)
        self._connections.add(task)
        self._unproven.append(task)

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(OSError, EOFError, BadMessage):
            async with asyncio.timeout(_PROOF_S):
                seal, size = await self._challenge(reader, writer)
            self._unproven = [t for t in self._unproven if t is not asyncio.current_task()]
            async with asyncio.timeout(_EXCHANGE_S):
                request = seal.open_body(await reader.readexactly(size))
                writer.write(seal.close(await self._answer(request)))
                writer.close()
                await writer.wait_closed()

    async def _challenge(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> tuple[Seal, int]:
        challenge = os.urandom(NONCE)
        writer.write(GREETING + challenge)
        seal = Seal(self._site_key, challenge, await reader.readexactly(NONCE))
        try:
            return seal, seal.open_head(await reader.readexactly(HEAD))
        except BadMessage:
            # A head that opens under no key tells the client that its key is wrong. Closing
            # with its request unread would reset the connection before it learnt that.
            writer.write(bytes(HEAD))
            while await reader.read(1 << 16):
                pass
            raise

    async def _answer(self, request: dict[str, Any]) -> dict[str, Any]:
        op = str(request.pop("op", ""))
        if op not in self._operations:
            known = ", ".join(sorted(self._operations))
            return {"error": f"the gateway has no operation {op[:40]!r}. It has: {known}"}
        try:
            result = self._operations[op](request)
            return {"result": await result if inspect.isawaitable(result) else result}
        except InputError as error:
            return {"error": str(error)}
        except ValidationError as error:
            first = error.errors()[0]
            return {"error": f"{op}: {'.'.join(map(str, first['loc']))}: {first['msg']}"}
        except Exception:
            _log.exception("the admin operation %s failed", op)
            return {"error": f"{op} failed on the gateway, whose log has the cause"}

    def _status(self, _: dict[str, Any]) -> dict[str, Any]:
        return {
            "boards": len(self._boards.enrolled),
            "online": sum(map(self._enrolment.online, self._boards.enrolled)),
            "refusals": self._boards.refusals(),
            "time_s": time.time(),
            "link_port": self._link_port,
        }
