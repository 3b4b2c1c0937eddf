"""Takes an occupant's wishes to a board, and brings back what the board then holds."""

import asyncio
import secrets
import struct
from collections import defaultdict
from dataclasses import dataclass, replace

from wattgram_edge.household.link import Boards
from wattgram_protocols.errors import InputError
from wattgram_protocols.link import wishes

__all__ = ["Outcome", "Wishes"]

_MODES = ("off", "heat", "cool", "auto", "emergency")
_FANS = ("auto", "on")
# Numbers and amounts stay small integers on a 32-bit board.
_LARGEST = (1 << 30) - 1
_HEAD = struct.calcsize(wishes.OUTCOME_LAYOUT)
_TAIL = struct.calcsize(wishes.TAIL_LAYOUT)


@dataclass(frozen=True, slots=True)
class Outcome:
    """The occupant's own settings, which no ramp moves. `least_mc` to `most_mc` may be asked."""

    boost_s: int
    pause_s: int
    mode: str
    modes: tuple[str, ...]
    set_mc: int
    low_mc: int
    high_mc: int
    least_mc: int
    most_mc: int
    held_mc: int | None = None
    """A set point that stands in for `set_mc`, or 0. None from firmware that cannot hold one."""
    hygiene_in_s: int = -1
    hygiene_ago_s: int = -1
    """Each is -1 where the board has no cycle, or does not say."""
    fan: str | None = None
    """None where there is no such setting."""


class Wishes:
    """One for each gateway. A wish is sent every `repeat_s`, for at most `patience_s`."""

    def __init__(
        self, boards: Boards, repeat_s: float = 0.5, patience_s: float = 10, with_tail: bool = False
    ) -> None:
        """Only `with_tail` does an outcome have the fields after `most_mc`."""
        self._ending = bytes((wishes.WITH_TAIL,)) if with_tail else b""
        self._boards = boards
        self._repeat_s = repeat_s
        self._patience_s = patience_s
        # A board remembers its last number through a restart of the gateway.
        self._number = secrets.randbelow(_LARGEST)
        self._turns: defaultdict[bytes, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._waiting: dict[tuple[bytes, int], asyncio.Future[bytes]] = {}
        boards.listeners[wishes.OUTCOME] = self._take_outcome

    async def ask(
        self,
        board_id: bytes,
        *,
        set_mc: int | None = None,
        mode: str | None = None,
        boost_s: int | None = None,
        pause_s: int | None = None,
        resume: bool = False,
        hold_mc: int | None = None,
        hygiene: bool = False,
        fan: str | None = None,
    ) -> Outcome:
        """Make one change, or with none only ask. Raises InputError on a refusal or silence."""
        if mode is not None and mode not in _MODES:
            raise InputError(f"the mode is one of {', '.join(_MODES)}, not {mode!r}")
        subject, amount = _only(
            (wishes.SETPOINT, set_mc),
            (wishes.MODE, None if mode is None else _MODES.index(mode)),
            (wishes.BOOST, boost_s),
            (wishes.PAUSE, pause_s),
            (wishes.RESUME, 0 if resume else None),
            (wishes.HOLD, hold_mc),
            (wishes.FAN, None if fan is None else _FANS.index(fan)),
            (wishes.HYGIENE, 0 if hygiene else None),
        )
        board = self._boards.enrolled.get(board_id)
        if board is None:
            raise InputError(f"no board {board_id.hex()} is enrolled here")
        try:
            # One at a time, or a repeat of an earlier wish could undo a later one.
            async with asyncio.timeout(self._patience_s), self._turns[board_id]:
                payload = await self._deliver(board_id, subject, amount)
        except TimeoutError:
            doubt = ", and may or may not have made the change" if subject else ""
            raise InputError(
                f"{board.label} does not answer{doubt}: check its power, link and firmware version"
            ) from None
        sentence, _, tail = payload[_HEAD:].partition(b"\0")
        if refusal := sentence.decode(errors="replace"):
            raise InputError("".join(filter(str.isprintable, refusal)))
        _, _, boost, pause, now, highest, *mc = struct.unpack_from(wishes.OUTCOME_LAYOUT, payload)
        word = _MODES[now] if now < len(_MODES) else "unknown"
        more = struct.unpack_from(wishes.TAIL_LAYOUT, tail) if len(tail) >= _TAIL else ()
        outcome = Outcome(boost, pause, word, _MODES[: highest + 1], *mc, *more)
        return replace(outcome, fan=_FANS[tail[_TAIL] > 0]) if len(tail) > _TAIL else outcome

    async def _deliver(self, board_id: bytes, subject: int, amount: int) -> bytes:
        number = self._number = self._number % _LARGEST + 1
        wish = struct.pack(wishes.WISH_LAYOUT, wishes.WISH, number, subject, amount) + self._ending
        answered: asyncio.Future[bytes] = asyncio.get_running_loop().create_future()
        self._waiting[board_id, number] = answered
        try:
            while not answered.done():
                self._boards.send(board_id, wish)
                await asyncio.wait([answered], timeout=self._repeat_s)
            return answered.result()
        finally:
            del self._waiting[board_id, number]

    def _take_outcome(self, board_id: bytes, payload: bytes) -> None:
        answered = self._waiting.get((board_id, int.from_bytes(payload[1:5], "big")))
        if answered and not answered.done() and len(payload) >= _HEAD:
            answered.set_result(payload)


def _only(*amounts: tuple[int, int | None]) -> tuple[int, int]:
    given = [(subject, amount) for subject, amount in amounts if amount is not None]
    if len(given) > 1:
        raise InputError("a wish changes one thing: send the others after it")
    subject, amount = given[0] if given else (wishes.NOTHING, 0)
    if type(amount) is not int or abs(amount) > _LARGEST:
        raise InputError(f"{amount!r} is too large, or not a whole number")
    return subject, amount
