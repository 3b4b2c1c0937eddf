"""Carries out a policy's commands through the guard, and falls back on packets when it fails.

A policy fails if it raises, is slow, ends its process, names an unknown device or asks one for a
power outside its range. A new instance is tried after a minute, then after twice as long each time,
up to an hour.
"""

import math
from collections.abc import Sequence
from concurrent.futures import Future

from wattgram_edge.programs.levers import Levers, Message, Outgoing
from wattgram_edge.programs.pem import Pem
from wattgram_edge.programs.policy.interface import View
from wattgram_edge.programs.policy.runner import Answer, Failed, PolicyConfig, Runner, check
from wattgram_edge.programs.policy.view import view_of
from wattgram_edge.programs.roster import Board
from wattgram_protocols.link import messages

# A load runs until the policy stops it, so its packet is only a backstop.
_PACKET_S = 3600, 7200
_ACT_EVERY_S = 1.0
# The rest after a failure doubles each time. An hour without one is a fresh start.
_FIRST_REST_S, _LONGEST_REST_S = 60.0, 3600.0
_COMPLAINT_S = 300.0
_TOO_MUCH = "the policy asks for more than the limit allows, so the most urgent loads go first"


class ByPolicy:
    """Packets also take over while a coordinator steers."""

    def __init__(self, levers: Levers, config: PolicyConfig, runner: Runner) -> None:
        self._levers, self._config, self._runner = levers, config, runner
        self._pem = Pem(levers)
        self._wishes_w: dict[str, float] | None = None
        """By a resource's id. None while the policy is not in charge."""
        self._asked: tuple[View, Future[Answer]] | None = None
        self._ask_s = self._act_s = self._failed_s = self._refused_s = -math.inf
        self._rest_s = 0.0
        self._failure = ""
        self._decisions = self._failures = 0

    def figures(self) -> dict[str, float]:
        return {"decisions": self._decisions, "failures": self._failures}

    def problems(self, now: float) -> list[str]:
        failing = now < self._failed_s + self._rest_s + _COMPLAINT_S
        return [self._failure] * failing + [_TOO_MUCH] * (now < self._refused_s + _COMPLAINT_S)

    def plans(self, now: float) -> bool:
        return self._wishes_w is not None and not self._levers.lead.steers(now)

    def board_program(self, now: float) -> int:
        return messages.USE_BIDS if self.plans(now) else self._pem.board_program(now)

    def hear(self, now: float, board: Board) -> Sequence[Message]:
        return (self._levers.order(board),) if self.plans(now) else self._pem.hear(now, board)

    def tick(self, now: float) -> Outgoing:
        levers = self._levers
        if not self._asked and now >= self._ask_s and not levers.lead.steers(now):
            view = view_of(levers, now)
            self._asked, self._ask_s = (view, self._runner.ask(view)), now + self._config.every_s
        if self._asked and self._asked[1].done():
            self._take(now, *self._asked)
        if self._wishes_w is None or levers.lead.steers(now):
            return self._pem.tick(now)
        if now < self._act_s:
            return []
        self._act_s = now + _ACT_EVERY_S
        return levers.orders(self._act(now, self._wishes_w))

    def _take(self, now: float, view: View, future: Future[Answer]) -> None:
        self._asked = self._wishes_w = None
        try:
            if (answer := future.result()) is not None:
                check(answer, view)
                self._wishes_w = {id: 1000 * kw for id, kw in answer}
                self._decisions += 1
        except Failed as failure:
            again = now < self._failed_s + self._rest_s + _LONGEST_REST_S
            self._rest_s = min(_LONGEST_REST_S, 2 * self._rest_s) if again else _FIRST_REST_S
            self._failed_s, self._ask_s = now, now + self._rest_s
            self._failure = f"the policy {failure}, so the site fell back on packets"
            self._failures += 1

    def _act(self, now: float, wishes_w: dict[str, float]) -> list[Board]:
        """A battery asks to charge and to discharge in turn, so it may take half a minute."""
        guard, packets = self._levers.guard, self._levers.packets
        told = guard.resize(now, lambda board: wishes_w.get(board.key, math.inf))
        for board in packets.recallable(now, for_limit=True):
            wish_w = wishes_w.get(board.key, math.inf)
            if (wish_w < 0 if board.discharges else wish_w <= 0) and self._switch(now, board):
                told.append(board)
        for board in packets.grantable(now, math.inf):
            wish_w = wishes_w.get(board.key, math.nan)
            if board.discharges:
                wanted = not wish_w < 0
            else:
                wanted = board.calling if math.isnan(wish_w) else wish_w > 0
            if wanted and self._switch(now, board):
                told.append(board)
            elif wish_w > 0 and board.size_w > guard.limit_room_w() + packets.recalling_w:
                self._refused_s = now
        return told

    def _switch(self, now: float, board: Board) -> bool:
        return self._levers.guard.switch(now, board, self._levers.rng.randint(*_PACKET_S))
