"""The packet automaton of Almassalkhi et al.: idle, then a request, then a packet.

An exponential budget is drawn once and spent at the rate that the temperature gives, which is
exact for any step length. Each denial lengthens the mean time to request by a step, and each grant
shortens it.
"""

from math import log

from wattgram_firmware.control.comfort import UNIT_RATE
from wattgram_protocols.link import messages
from wattgram_protocols.link.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable

# The mean time to request is 2, 3 or 4 halves of the configured one.
_EAGER = const(2)
_PATIENT = const(4)


class Automaton:
    """`request` and `packet` are the numbers of the open request and the running packet, or 0."""

    def __init__(self, request_s: int, random_bits: "Callable[[int], int]") -> None:
        self.request_s = request_s
        self.request = 0
        self.packet = 0
        self.packet_ms = 0
        self.budget = 0
        self._random_bits = random_bits
        self._patience = _PATIENT
        self._number = random_bits(15)
        self._draw()

    def elapse(self, ms: int, rate: int) -> None:
        if self.packet:
            self.packet_ms -= ms
            if self.packet_ms <= 0:
                self.packet = 0
        elif rate and not self.request:
            # Dividing first keeps the product a small integer after a long sleep.
            self.budget = 0 if ms > self.budget // rate else self.budget - ms * rate

    def ask_if_due(self, always: bool) -> None:
        if (always or not self.budget) and not (self.request or self.packet):
            self.request = self._next_number()
            self._draw()

    def answer(self, verdict: int, subject: int, packet_s: int) -> bool:
        """Apply a verdict. Return False if it is about something that is no longer open."""
        if verdict == messages.EXTEND:
            if subject == self.packet:
                self.packet_ms = packet_s * 1000
            # False causes a report, which tells the gateway that the extension arrived.
            return False
        if verdict == messages.RECALL:
            if subject != self.packet:
                return False
            self.packet = 0
        elif not subject or subject != self.request:
            return False
        elif verdict == messages.GRANT:
            self.request = 0
            self.packet = subject
            self.packet_ms = packet_s * 1000
            self._patience = max(_EAGER, self._patience - 1)
            self._draw()
        elif verdict == messages.DENY:
            self.request = 0
            self._patience = min(_PATIENT, self._patience + 1)
            self._draw()
        return True

    def carry_on(self, packet_s: int) -> None:
        """Let a load that is already on continue as a packet, which saves a start."""
        self.request = 0
        self.packet = self._next_number()
        # From half to one and a half times the length, so that such packets do not end together.
        self.packet_ms = packet_s * (500 + self._random_bits(10))

    def _next_number(self) -> int:
        self._number = self._number % 0xFFFF + 1
        return self._number

    def _draw(self) -> None:
        # An exponential draw, in thousandths of its mean. The cap keeps the budget a small integer.
        share = min(8000, int(-1000 * log((self._random_bits(16) + 1) / 65536)))
        self.budget = share * (self.request_s * self._patience // 2) * UNIT_RATE
