"""Packetized energy management on the gateway: grants, denials and recalls.

After Almassalkhi et al., "Asynchronous coordination of distributed energy resources with
packetized energy management", 2018, with three additions. Packets are long and of random length.
The gateway can recall one. And a request stands for some seconds before it is denied, so there is
a pool to grant from when the reference jumps.

While the power follows a signal, requests stand until they are granted and packets are longer. The
signal makes turns enough, and each packet that ran out would cost a start. A small tank whose lower
probe is below the bound is granted at once and is not recalled for the signal, since one bath
reaches its upper probe.
"""

import math
from collections.abc import Callable, Hashable
from operator import attrgetter
from random import Random

from pydantic import BaseModel, ConfigDict, Field

from wattgram_edge.programs.roster import Board
from wattgram_protocols.link import messages

CONFIRM_S = 1.0
"""A verdict that is unconfirmed after this long is taken for lost, and sent again."""

WORTH_SWITCHING = 0.6
"""Switch a load when the error is this share of it. Above a half, so that nothing chatters."""

_PATIENT_TIMES = 4
_URGENCY = attrgetter("urgency")


class PacketPolicy(BaseModel):
    """How a gateway hands out packets."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    packet_s: int = Field(default=900, ge=1, le=7200)
    """Mean length of a packet."""
    spread: float = Field(default=0.5, ge=0, lt=1)
    """Lengths are uniform within this share of the mean."""
    recall: bool = True
    """Packets may be ended early."""
    hold_s: float = Field(default=20.0, ge=0, le=300)
    """How long a request may stand before it is denied."""
    heartbeat_s: int = Field(default=30, ge=1, le=600)
    """How often a board with no news reports."""
    ramp_kw_per_min: float | None = Field(default=None, gt=0)
    """The fastest that grants may raise the power."""

    @classmethod
    def textbook(cls, packet_s: int = 300) -> "PacketPolicy":
        """The paper's policy: fixed packets that run to their end, and an answer at once."""
        return cls(packet_s=packet_s, spread=0, recall=False, hold_s=0)

    @property
    def lease_s(self) -> int:
        """Silence for this long returns a board to its thermostat."""
        return 2 * self.heartbeat_s + max(2, self.heartbeat_s // 2)


class Packets:
    """The standing requests, the running packets, and the verdicts on their way."""

    def __init__(self, policy: PacketPolicy, rng: Random) -> None:
        self.policy = policy
        self.patient = False
        """Under regulation, requests stand and packets run long: the signal makes turns enough."""
        self.asked = 0
        """Counts requests."""
        self.granting_w = 0
        """Every unconfirmed grant. Any of them may have arrived, so a limit counts them all."""
        self.expected_w = 0
        """Grants less recalls, of those too recent to be taken for lost."""
        self.requests: dict[Board, float] = {}
        """When each is to be denied, soonest first."""
        self.unconfirmed: dict[Board, None] = {}
        self._running: dict[Hashable, Board] = {}
        self._discharging: dict[Board, None] = {}
        self._has_batteries = False
        """Until a board has asked to discharge, the requests need no search for one that does."""
        self._resizing_w: dict[Board, int] = {}
        """Changes in the size of running packets, each until its device next reports."""
        self._smallest_w = math.inf
        """Of all that has been on offer. A smaller error needs no search of the offers."""
        self._rng = rng

    def hear(self, now: float, board: Board) -> None:
        """Bring the books into line with the board's latest report."""
        report = board.report
        if self._resizing_w:
            self._end_resizing(board)
        if board.verdict:
            still = report.request if board.verdict == messages.GRANT else report.packet
            if still != board.subject:
                self._settle(board)
        if report.request and not board.verdict:
            self._has_batteries |= board.discharges
            if board not in self.requests:
                self.asked += 1
                self.requests[board] = now + self.policy.hold_s
                self._smallest_w = min(self._smallest_w, board.size_w)
        else:
            self.requests.pop(board, None)
        running = report.packet and report.flags & messages.ON and not board.verdict
        if running and abs(report.power_w) < self._smallest_w:
            self._smallest_w = float(abs(report.power_w))
        if running and not board.discharges:
            self._running[board.id] = board
        else:
            self._running.pop(board.id, None)
        if running and board.discharges:
            self._discharging[board] = None
        elif self._discharging:
            self._discharging.pop(board, None)

    def forget(self, board: Board) -> None:
        self._settle(board)
        self._end_resizing(board)
        self.requests.pop(board, None)
        self._running.pop(board.id, None)
        self._discharging.pop(board, None)

    def grantable(
        self,
        now: float,
        room_w: float,
        only: Callable[[Board], bool] | None = None,
        most: int | None = None,
    ) -> list[Board]:
        """What would raise the power and fits in `room_w` together, most urgent first.

        That is each standing request to consume, and each discharge that can be recalled. The list
        ends at `most` boards.
        """
        offers = list(self.requests)
        if self._has_batteries:
            offers = [board for board in offers if not board.discharges]
        if self._discharging and self.policy.recall:
            offers += [board for board in self._discharging if board.free_s <= now]
        fitting = []
        for board in sorted(filter(only, offers), key=_URGENCY, reverse=True):
            if (size_w := board.size_w) <= room_w:
                room_w -= size_w
                fitting.append(board)
                if len(fitting) == most:
                    break
        return fitting

    def recallable(self, now: float, for_limit: bool = False) -> list[Board]:
        """What would lower the power, least urgent first.

        That is each packet that has had its minimum on time, and each request to discharge.
        Regulation spares a needy tank, unless it is `for_limit`.
        """
        offers = [b for b in self.requests if b.discharges] if self._has_batteries else []
        if self.policy.recall:
            spared = self.patient and not for_limit
            offers += [
                board
                for board in self._running.values()
                if board.free_s <= now and not (spared and board.charge.needy)
            ]
        return sorted(offers, key=_URGENCY)

    def may_recall(self, now: float, board: Board) -> bool:
        running = board.id in self._running or board in self._discharging
        return running and board.free_s <= now and self.policy.recall

    def grant_up_to(self, now: float, wanted_w: float, room_w: float) -> list[Board]:
        granted: list[Board] = []
        if wanted_w < WORTH_SWITCHING * self._smallest_w:
            return granted
        for board in self.grantable(now, room_w):
            size_w = board.size_w
            if wanted_w < WORTH_SWITCHING * size_w:
                break
            wanted_w -= size_w
            granted.append(self.switch(now, board))
        return granted

    def switch(self, now: float, board: Board, packet_s: int = 0) -> Board:
        """Take up one of the offers that `grantable` or `recallable` lists."""
        if board in self.requests:
            return self.grant(now, board, packet_s)
        return self.recall(now, board)

    def grant(self, now: float, board: Board, packet_s: int = 0) -> Board:
        """Grant a standing request. Without a length, the policy draws one."""
        del self.requests[board]
        board.packet_s = packet_s or self._length_s()
        change_w = -board.size_w if board.discharges else board.size_w
        self._send(now, board, messages.GRANT, board.report.request, change_w)
        return board

    def recall(self, now: float, board: Board) -> Board:
        self._running.pop(board.id, None)
        self._discharging.pop(board, None)
        self._send(now, board, messages.RECALL, board.report.packet, -board.report.power_w)
        return board

    def resize(self, board: Board, size_w: int) -> bool:
        """Set what an adjustable device draws on a packet. Return whether it is to be told now."""
        if board.verdict or board in self._resizing_w:
            return False
        board.sized_w = size_w
        self._smallest_w = min(self._smallest_w, size_w)
        if board.id not in self._running:
            return False
        change_w = self._resizing_w[board] = size_w - board.report.power_w
        self.expected_w += change_w
        self.granting_w += max(0, change_w)
        return True

    def recall_up_to(self, now: float, wanted_w: float, needed_w: float = 0.0) -> list[Board]:
        """Recall about `wanted_w`, and at least `needed_w`."""
        recalled: list[Board] = []
        if needed_w <= 0 and wanted_w < WORTH_SWITCHING * self._smallest_w:
            return recalled
        for board in self.recallable(now, needed_w > 0):
            power_w = abs(board.report.power_w or board.size_w * (board in self.requests))
            if needed_w <= 0 and wanted_w < WORTH_SWITCHING * power_w:
                break
            wanted_w -= power_w
            needed_w -= power_w
            recalled.append(self.switch(now, board))
        return recalled

    def ending_by(self, end_s: float) -> list[Board]:
        return [b for b in self._running.values() if b.heard_s + b.report.packet_s <= end_s]

    def deny_expired(self, now: float) -> list[Board]:
        denied = []
        for board, end_s in self.requests.items():
            if end_s > now:
                break
            denied.append(board)
        for board in denied:
            del self.requests[board]
        return denied

    def overdue(self, now: float) -> list[Board]:
        """Stop expecting the verdicts that seem lost, and return their boards, to tell again."""
        late = [board for board in self.unconfirmed if now - board.sent_s >= CONFIRM_S]
        for board in late:
            board.sent_s = now
            self._stop_expecting(board)
        return late

    def _length_s(self) -> int:
        policy = self.policy
        mean_s = policy.packet_s * (_PATIENT_TIMES if self.patient else 1)
        return max(1, round(mean_s * (1 + policy.spread * self._rng.uniform(-1, 1))))

    def _send(self, now: float, board: Board, verdict: int, subject: int, change_w: int) -> None:
        board.verdict, board.subject, board.verdict_w = verdict, subject, change_w
        board.sent_s, board.fresh = now, True
        self.expected_w += change_w
        self.granting_w += max(0, change_w)
        self.unconfirmed[board] = None

    def _end_resizing(self, board: Board) -> None:
        change_w = self._resizing_w.pop(board, 0)
        self.expected_w -= change_w
        self.granting_w -= max(0, change_w)

    def _stop_expecting(self, board: Board) -> None:
        if board.fresh:
            board.fresh = False
            self.expected_w -= board.verdict_w

    def _settle(self, board: Board) -> None:
        if board.verdict:
            self._stop_expecting(board)
            self.granting_w -= max(0, board.verdict_w)
            board.verdict = messages.NO_VERDICT
            del self.unconfirmed[board]

    @property
    def recalling_w(self) -> int:
        """The recalls that are too recent to be taken for lost."""
        changes_w = [b.verdict_w for b in self.unconfirmed if b.fresh]
        return -sum(w for w in (*changes_w, *self._resizing_w.values()) if w < 0)
