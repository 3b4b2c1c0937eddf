"""What a module says to its heater, and when: the start-up, commands, and regular queries."""

from wattgram_firmware.cta2045.link import Link
from wattgram_protocols import cta2045
from wattgram_protocols.cta2045 import commodities, duration_code, frame, information, pair
from wattgram_protocols.link.compat import TICKS_MASK, TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

# The jobs, in the order in which they are done when several are due. Each is a bit of `_due`.
_REPLY = const(1)
_BASIC = const(2)
_INTERMEDIATE = const(4)
_DATA_LINK = const(8)
_LARGEST = const(16)
_INFORMATION = const(32)
_OUTSIDE = const(64)
_COMMAND = const(128)
_STATE = const(256)
_COMMODITIES = const(512)
_ALL = const(1022)

_REPLY_WITHIN_MS = const(3500)
_ASK_EVERY_MS = const(10000)
# Outside communication is told this often, and a command that shows no effect is sent again.
_REPEAT_EVERY_MS = const(60000)
_REPORT_VALID_MS = const(60000)
# The end of an override can be missed. One that still stands refuses the next command.
_OVERRIDE_MS = const(14400000)

_CURTAILED = (2, 4)
_HEIGHTENED = (3, 6)
_OPTED_OUT = (11, 12)
# More than this in W or Wh is a marker for "no reading".
_IMPLAUSIBLE = const(200000)


class Dialogue:
    """Call `poll` often. `line` has `readinto` and `write`, as a UART that does not block.

    What the heater has reported is None until it does, and again when it has grown old.
    """

    def __init__(self, line: "Any", now_ms: int) -> None:
        self.state: int | None = None
        self.power_w: int | None = None
        self.capacity_wh: int | None = None
        self.take_wh: int | None = None
        self.model = ""
        # Set when there is a new report, for the caller to clear.
        self.news = False
        self.override_ms = 0
        self._link = Link(line, self._take, now_ms)
        self._clock_ms = now_ms
        self._due = _ALL
        # The job under way, and how long its reply may still take.
        self._job = self._wait_ms = 0
        self._reply = b""
        self._linked = False
        # A module that starts ends whatever it had asked for before.
        self._opcode = self._sent = cta2045.END_SHED
        # A bit for each command that the heater does not know.
        self._unsupported = 0
        self._command_ms = self._state_ms = self._commodities_ms = 0
        self._ask_ms, self._repeat_ms = _ASK_EVERY_MS, _REPEAT_EVERY_MS

    def command(self, opcode: int, duration_s: int) -> None:
        """It takes the place of any other, and ends at the heater unless it is given again."""
        self._opcode, self._command_ms = opcode, duration_s * 1000
        self._due |= _COMMAND

    def obeyed(self) -> bool:
        """Whether the heater's state agrees with the command. An ACK proves nothing."""
        opcode, state = self._wanted(), self.state
        if opcode == cta2045.END_SHED:
            return state not in _CURTAILED and state not in _HEIGHTENED
        return state in (_HEIGHTENED if opcode == cta2045.LOAD_UP else _CURTAILED)

    def poll(self, now_ms: int, linked: bool) -> None:
        """`linked` says whether the gateway answers."""
        self._elapse((now_ms - self._clock_ms) & TICKS_MASK)
        self._clock_ms = now_ms
        if linked != self._linked:
            self._linked = linked
            self._due |= _OUTSIDE
        link = self._link
        if not link.poll(now_ms):
            return
        if self._job & (_BASIC | _OUTSIDE | _COMMAND | _STATE) and not link.answer:
            # It is unplugged, or restarting. Either way it will have forgotten everything.
            # Silence at any other frame may mean only that it does not know that one.
            self._due = _ALL
        elif self._wait_ms and link.answer == cta2045.LINK_ACK:
            return
        # This leaves the lowest bit alone.
        job = self._job = self._due & -self._due
        self._due &= ~job
        self._wait_ms = _REPLY_WITHIN_MS if job >= _LARGEST else 0
        if job:
            link.send(now_ms, self._frame(job))

    def _wanted(self) -> int:
        opcode = self._opcode if self._command_ms else cta2045.END_SHED
        if self._unsupported >> opcode & 1:
            return cta2045.END_SHED if opcode == cta2045.LOAD_UP else cta2045.SHED
        return opcode

    def _frame(self, job: int) -> bytes:
        if job == _REPLY:
            return self._reply
        if job == _BASIC:
            return frame(cta2045.BASIC)
        if job == _INTERMEDIATE:
            return frame(cta2045.INTERMEDIATE)
        if job == _DATA_LINK:
            return frame(cta2045.DATA_LINK)
        if job == _LARGEST:
            return pair(cta2045.DATA_LINK, cta2045.ASK_LARGEST)
        if job == _INFORMATION:
            return pair(cta2045.INTERMEDIATE, cta2045.INFORMATION, 1)
        if job == _OUTSIDE:
            return pair(cta2045.BASIC, cta2045.OUTSIDE_LINK, int(self._linked))
        if job == _STATE:
            return pair(cta2045.BASIC, cta2045.ASK_STATE)
        if job == _COMMODITIES:
            return pair(cta2045.INTERMEDIATE, cta2045.COMMODITIES)
        self._due |= _STATE | _COMMODITIES
        opcode = self._sent = self._wanted()
        code = 0 if opcode == cta2045.END_SHED else duration_code(self._command_ms // 1000)
        return pair(cta2045.BASIC, opcode, code)

    def _elapse(self, ms: int) -> None:
        self._wait_ms = max(0, self._wait_ms - ms)
        self._command_ms = max(0, self._command_ms - ms)
        self.override_ms = max(0, self.override_ms - ms)
        self._state_ms = max(0, self._state_ms - ms)
        if not self._state_ms:
            self.state = None
        self._commodities_ms = max(0, self._commodities_ms - ms)
        if not self._commodities_ms:
            self.power_w = self.capacity_wh = self.take_wh = None
        self._ask_ms -= ms
        if self._ask_ms <= 0:
            self._ask_ms = _ASK_EVERY_MS
            self._due |= _STATE | _COMMODITIES
        self._repeat_ms -= ms
        if self._repeat_ms <= 0:
            self._repeat_ms = _REPEAT_EVERY_MS
            self._due |= _OUTSIDE if self.obeyed() or self.override_ms else _OUTSIDE | _COMMAND

    def _take(self, kind: int, payload: bytes) -> int:
        """Act on a frame from the heater, and return the link's answer to it."""
        if not cta2045.BASIC <= kind <= cta2045.DATA_LINK:
            return cta2045.LINK_NAK + cta2045.UNKNOWN_TYPE
        if not payload:
            # A heater asks this as it starts, and it has then forgotten its command.
            self._due |= _OUTSIDE | _COMMAND
        elif len(payload) < 2 or kind != cta2045.INTERMEDIATE and len(payload) > 2:
            return cta2045.LINK_NAK + cta2045.BAD_LENGTH
        elif kind == cta2045.BASIC:
            self._take_basic(payload[0], payload[1])
        elif kind == cta2045.DATA_LINK and payload[0] == cta2045.ASK_LARGEST:
            self._answer(kind, cta2045.LARGEST, cta2045.LARGEST_CODE)
        elif kind == cta2045.DATA_LINK and payload[0] == cta2045.LARGEST:
            self._replied(_LARGEST)
        elif kind == cta2045.INTERMEDIATE and payload[1] & cta2045.REPLY:
            self._take_reply(payload)
        else:
            # That includes the time of day, which a board does not know.
            return cta2045.LINK_NAK + cta2045.UNKNOWN_REQUEST
        return cta2045.LINK_ACK

    def _take_basic(self, opcode: int, value: int) -> None:
        if opcode == cta2045.STATE:
            self._replied(_STATE)
            if value in _OPTED_OUT:
                self.override_ms = _OVERRIDE_MS
            elif self.state in _OPTED_OUT:
                self.override_ms = 0
            self.state, self._state_ms, self.news = value, _REPORT_VALID_MS, True
        elif opcode == cta2045.OVERRIDE:
            self.override_ms = _OVERRIDE_MS if value else 0
            self._due |= _STATE
            self.news = True
            self._answer(cta2045.BASIC, cta2045.ACK, opcode)
        elif opcode == cta2045.ACK:
            self._replied(_OUTSIDE if value == cta2045.OUTSIDE_LINK else _COMMAND)
        elif opcode != cta2045.NAK:
            self._answer(cta2045.BASIC, cta2045.NAK, cta2045.UNSUPPORTED)
        elif self._job == _COMMAND:
            self._replied(_COMMAND)
            if value == cta2045.OVERRIDDEN:
                self.override_ms, self.news = _OVERRIDE_MS, True
            elif value == cta2045.UNSUPPORTED and self._sent > cta2045.END_SHED:
                self._unsupported |= 1 << self._sent
                self._due |= _COMMAND
        else:
            self._replied(_OUTSIDE | _STATE)

    def _take_reply(self, payload: bytes) -> None:
        if payload[0] == cta2045.INFORMATION:
            self._replied(_INFORMATION)
            if found := information(payload):
                vendor, _, model, _ = found
                self.model = model or "vendor %04X" % vendor
        elif payload[0] == cta2045.COMMODITIES:
            self._replied(_COMMODITIES)
            if records := commodities(payload):
                self.power_w = _amount(records, cta2045.ELECTRICITY, 0)
                self.capacity_wh = _amount(records, cta2045.CAPACITY, 1)
                self.take_wh = _amount(records, cta2045.TAKE, 1)
                self._commodities_ms, self.news = _REPORT_VALID_MS, True

    def _replied(self, jobs: int) -> None:
        """A reply stands for the link's acknowledgement too, which a quick heater can lose."""
        if self._job & jobs:
            self._job = self._wait_ms = 0
            self._link.settle()

    def _answer(self, kind: int, opcode: int, value: int) -> None:
        self._reply = pair(kind, opcode, value)
        # It cannot wait behind the tries of a frame of our own, which is sent again afterwards.
        self._due |= _REPLY | self._job
        self._replied(self._job)


def _amount(records: "dict[int, tuple[int, int]]", code: int, part: int) -> "int | None":
    known = code in records and records[code][part] < _IMPLAUSIBLE
    return records[code][part] if known else None
