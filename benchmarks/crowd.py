"""Thousands of scripted boards, each on a socket of its own. They ask, obey and answer."""

import math
import os
import selectors
import socket
import struct
import time
from collections.abc import Callable
from contextlib import suppress
from itertools import cycle

from wattgram_protocols.link import energy, messages, wishes
from wattgram_protocols.link.board_end import BoardEnd

_BLANK = messages.decode(bytes([1]) + bytes(200))._replace(
    rated_w=4500, low_mc=48_900, set_mc=52_000, high_mc=55_100, storage_wh_per_c=290
)
_IN_FLIGHT = 128
# The set point, its bounds, and the least and most that it may be.
_SETTINGS_MC = 52_000, 48_900, 55_100, 45_000, 60_000
_BOOTED_S = time.monotonic()


def identity(number: int) -> tuple[bytes, bytes]:
    return number.to_bytes(8, "big"), number.to_bytes(16, "big")


def _answer(question: bytes) -> bytes | None:
    """To the gateway's questions about a board's count of energy, and its occupant's settings."""
    if question == energy.QUERY:
        up_s = int(time.monotonic() - _BOOTED_S)
        return struct.pack(">BII", energy.COUNT, up_s, up_s // 4)
    if question[0] == wishes.WISH:
        number = struct.unpack_from(wishes.WISH_LAYOUT, question)[1]
        return struct.pack(wishes.OUTCOME_LAYOUT, wishes.OUTCOME, number, 0, 0, 1, 1, *_SETTINGS_MC)
    return None


class _Board:
    def __init__(self, number: int, port: int) -> None:
        self.link = BoardEnd(*identity(number), os.urandom)
        self.socket = socket.socket(type=socket.SOCK_DGRAM)
        self.socket.connect(("127.0.0.1", port))
        self.socket.setblocking(False)
        self.sent_s: float | None = None
        self.number = self.packet = 0
        self.request = 1
        self._resting = _BLANK._replace(temperature_mc=49_500 + number % 5000)
        self.restate()

    def restate(self) -> None:
        fields = {"reason": messages.WAITING, "request": self.request}
        if self.packet:
            fields = {"reason": messages.PACKET, "packet": self.packet, "packet_s": 900}
            fields |= {"flags": messages.ON, "power_w": 4500}
        self._rest = messages.encode(self._resting._replace(**fields))[3:]

    def report(self) -> None:
        self.number = self.number % 0xFFFF + 1
        self.sent_s = time.perf_counter()
        self.socket.send(self.link.seal(b"\1" + self.number.to_bytes(2, "big") + self._rest))

    def hear(self) -> float | None:
        """Return how long the answer to the last report took, if this is it."""
        payload = self.link.open(self.socket.recv(512))
        if not payload or payload[0] != 2:
            if payload and (answer := _answer(payload)):
                self.socket.send(self.link.seal(answer))
            return None
        if payload[8] != messages.NO_VERDICT:
            self._obey(messages.decode(payload))
        if self.sent_s is None or int.from_bytes(payload[1:3], "big") != self.number:
            return None
        taken_s, self.sent_s = time.perf_counter() - self.sent_s, None
        return taken_s

    def _obey(self, order: messages.Order) -> None:
        if order.verdict == messages.RECALL:
            self.packet = 0
        elif order.request == self.request:
            self.packet = self.request * (order.verdict == messages.GRANT)
            self.request += 1
        self.restate()


class Crowd:
    def __init__(self, count: int, port: int) -> None:
        self._boards = [_Board(number, port) for number in range(1, count + 1)]
        self._turns = cycle(self._boards)
        self._selector = selectors.DefaultSelector()
        for board in self._boards:
            self._selector.register(board.socket, selectors.EVENT_READ, board)

    def close(self) -> None:
        self._selector.close()
        for board in self._boards:
            board.socket.close()

    def connect(self) -> None:
        deadline_s = time.monotonic() + 60
        while waiting := [board for board in self._boards if not board.link.connected]:
            assert time.monotonic() < deadline_s, "the server does not answer"
            for board in (batch := waiting[:_IN_FLIGHT]):
                with suppress(ConnectionRefusedError):
                    board.socket.send(board.link.hello())
            # A second HELLO would void the answer to the first, so a slow server is given time.
            until_s = time.monotonic() + 1
            while time.monotonic() < until_s and not all(each.link.connected for each in batch):
                self._answers(0.02)

    def flat_out(self, seconds: float, each_turn: Callable[[], None]) -> float:
        """Return the answers a second, with a fixed number of reports always on their way."""
        began_s, answered, due = time.perf_counter(), 0, _IN_FLIGHT
        while (taken_s := time.perf_counter() - began_s) < seconds:
            for _ in range(due):
                next(self._turns).report()
            each_turn()
            due = len(self._answers(0.1))
            answered += due
        while self._answers(0.2):
            pass
        return answered / taken_s

    def paced(self, seconds: float, per_s: int, each_turn: Callable[[], None]) -> list[float]:
        """Return how long each answer took. One that never came took for ever."""
        began_s, sent, taken_s = time.perf_counter(), 0, []
        while sent < seconds * per_s:
            while sent < (time.perf_counter() - began_s) * per_s:
                next(self._turns).report()
                sent += 1
            each_turn()
            taken_s += self._answers(1 / per_s)
        while late := self._answers(0.2):
            taken_s += late
        return taken_s + [math.inf] * (sent - len(taken_s))

    def _answers(self, timeout_s: float) -> list[float]:
        taken_s = []
        for key, _ in self._selector.select(timeout_s):
            with suppress(OSError):
                if (seconds := key.data.hear()) is not None:
                    taken_s.append(seconds)
        return taken_s
