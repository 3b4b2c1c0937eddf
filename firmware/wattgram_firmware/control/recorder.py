"""Keeps each frequency event, with its trace, until the gateway has taken it.

A trace has up to 48 readings from 2 s before the trip. It starts at 0.25 s a sample, and halves its
rate each time that it fills. The last four records are kept, in memory only.
"""

import struct

from wattgram_firmware.control.relay import Relay
from wattgram_protocols.link import messages
from wattgram_protocols.link.compat import const

_SAMPLES = const(48)
_BEFORE = const(8)
_FIRST_STEP_MS = const(250)
_KEPT = const(4)
# The most first steps between two samples.
_WIDEST = const(128)


class Recorder:
    """A trace begins 8 samples before the trip. When it is full, every other sample goes."""

    def __init__(self) -> None:
        self.recording = False
        self.events: list[messages.Event] = []
        self._trace = bytearray(2 * _SAMPLES)
        self._count = _BEFORE
        self._stride = 1
        self._number = self._due_ms = self._clock_s = self._part_ms = 0
        self._held_ms = self._delay_ms = self.change_w = self._threshold = self._extreme = 0

    def elapse(self, ms: int, millihertz: int) -> None:
        """`millihertz` is the reading that held while the time passed."""
        self._clock_s += (self._part_ms + ms) // 1000
        self._part_ms = (self._part_ms + ms) % 1000
        trace = self._trace
        if self.recording:
            self._held_ms += ms
            if millihertz and (millihertz > self._extreme) == (self._threshold > 0):
                self._extreme = millihertz
        else:
            ms = min(ms, _BEFORE * _FIRST_STEP_MS)
        self._due_ms -= ms
        while self._due_ms <= 0:
            if not self.recording:
                self._count %= _BEFORE
            elif self._count == _SAMPLES:
                if self._stride == _WIDEST:
                    return
                # Keep every second sample. Each has two bytes.
                for index in range(_SAMPLES):
                    trace[index] = trace[2 * index - (index & 1)]
                self._count //= 2
                self._stride *= 2
            struct.pack_into(">H", trace, 2 * self._count, millihertz)
            self._count += 1
            self._due_ms += _FIRST_STEP_MS * self._stride

    def follow(self, relay: Relay) -> None:
        """Record for as long as the relay has tripped."""
        shed = relay.shed.active
        tripped = shed or relay.absorb.active
        if tripped and not self.recording:
            threshold_mhz = -relay.shed.threshold_mhz if shed else relay.absorb.threshold_mhz
            self.begin(threshold_mhz, relay.millihertz)
        elif self.recording and not tripped:
            self.end()

    def begin(self, threshold_mhz: int, millihertz: int) -> None:
        """The threshold is from nominal, and negative for a shed."""
        self.recording = True
        # Between events the first samples are a ring buffer. Put them in order, oldest first.
        trace, at = self._trace, 2 * self._count
        trace[: 2 * _BEFORE] = trace[at : 2 * _BEFORE] + trace[:at]
        self._count = _BEFORE
        self._threshold = threshold_mhz
        self._extreme = millihertz
        self._held_ms = self.change_w = 0
        self._delay_ms = messages.NEVER

    def switched(self, change_w: int) -> None:
        if self._delay_ms == messages.NEVER:
            self._delay_ms = min(self._held_ms, messages.NEVER - 1)
            self.change_w = change_w

    def end(self) -> None:
        held_s = self._held_ms // 1000
        self._number = self._number % 255 + 1
        event = messages.Event(
            self._number,
            self._clock_s - held_s,
            min(held_s, 0xFFFF),
            self._threshold,
            self._extreme,
            self._delay_ms,
            self.change_w,
            self._stride,
            bytes(self._trace[: 2 * self._count]) + bytes(2 * (_SAMPLES - self._count)),
        )
        self.events = self.events[1 - _KEPT :] + [event]
        self.recording = False
        self._stride = 1
        self._due_ms = self._count = 0
        self._trace = bytearray(2 * _SAMPLES)

    def oldest(self, taken: int) -> "messages.Event | None":
        """Forget the event numbered `taken`, and return the next with its age."""
        if self.events and self.events[0].number == taken:
            self.events.pop(0)
        if not self.events:
            return None
        # While an event is kept, its `age_s` holds the time at which it began.
        number, began_s, *rest = self.events[0]
        return messages.Event(number, self._clock_s - began_s, *rest)
