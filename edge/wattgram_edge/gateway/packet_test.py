"""The admin operation behind an installer's test packet."""

import math
import time
from collections.abc import Callable
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from wattgram_edge.gateway.boards import Boards
from wattgram_edge.programs.levers import Outgoing
from wattgram_edge.programs.site import Site
from wattgram_protocols.link import messages

__all__ = ["PacketTest"]


class _Request(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    board: str = Field(min_length=1, max_length=100)
    begin: bool = False


class PacketTest:
    """The client asks again every few seconds, which keeps the test going."""

    def __init__(self, boards: Boards, site: Site, send: Callable[[Outgoing], None]) -> None:
        self._boards = boards
        self._site = site
        self._send = send

    def __call__(self, fields: dict[str, Any]) -> dict[str, Any]:
        request, now = _Request.model_validate(fields), time.monotonic()
        board_id = self._boards.find(request.board).row.id
        test = self._site.commissioning.keep(now, board_id, request.begin)
        board = self._site.roster.boards.get(board_id)
        if board and request.begin:
            self._send(self._site.levers.orders([board]))
        # An older report may be from the bench, before the board was wired.
        if not board or board.heard_s < test.begun_s:
            return {"id": board_id.hex(), "heard": False}
        has_probe = not board.report.flags & messages.NO_TEMPERATURE
        return {
            "id": board_id.hex(),
            "heard": True,
            "granted": test.granted,
            "on": bool(board.report.flags & messages.ON),
            "lock_s": max(0, math.ceil(board.free_s - now)),
            "temperature_c": board.report.temperature_mc / 1000 if has_probe else None,
        }
