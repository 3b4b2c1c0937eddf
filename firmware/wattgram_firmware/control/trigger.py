"""A threshold on a value that the gateway relays. Passing it switches the thermostat."""

from wattgram_firmware.control.timer import Timer, time_left
from wattgram_protocols.link import messages
from wattgram_protocols.link.compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable

_LONGEST_LEASE_S = const(1800)
_NO_STEP = const(-1)


class Trigger:
    """Each threshold acts once, however often it or a signal is repeated."""

    lease_ms = time_left("lease")

    def __init__(self, random_bits: "Callable[[int], int]") -> None:
        self.lease = Timer()
        self.terms: messages.Threshold | None = None
        self._random_bits = random_bits
        self._spent = False
        self._step = _NO_STEP

    def set(self, terms: messages.Threshold) -> None:
        if not self.terms or terms.number != self.terms.number:
            self._spent = False
            self._step = _NO_STEP
        self.terms = terms
        self.lease.left_ms = min(terms.lease_s, _LONGEST_LEASE_S) * 1000

    def fires(self, signal: messages.Signal, on: bool) -> bool:
        """The rising signal starts a load that is off, and the falling one stops one that is on."""
        terms = self.terms
        if not (terms and self.lease.left_ms) or self._spent or signal.number != terms.number:
            return False
        threshold = terms.fall if on else terms.rise
        if threshold == messages.DRAWN and signal.step != self._step:
            threshold = 1 + self._random_bits(16)
        self._step = signal.step
        self._spent = 0 < threshold <= (signal.fall if on else signal.rise)
        return self._spent
