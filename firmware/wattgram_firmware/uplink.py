"""Keeps a connection to the gateway, and passes messages between it and the controller."""

from random import getrandbits

from wattgram_firmware.clock import now_ms, since_ms
from wattgram_protocols.link import messages
from wattgram_protocols.link.compat import const

# As a constant, this lets MicroPython's compiler leave out the block below.
TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from wattgram_firmware.control.controller import Controller
    from wattgram_firmware.ports import Transport
    from wattgram_protocols.link.board_end import BoardEnd

# After this many unanswered reports the gateway may have restarted and lost the connection.
_PATIENCE = const(3)
_FIRST_HELLO_MS = const(1000)
_LONGEST_HELLO_MS = const(8000)
# A flood of frames must not hold up the control loop.
_FRAMES_PER_POLL = const(4)


class Uplink:
    """Call `poll` often, and `send` with each report. `overhear` is shown every payload."""

    def __init__(
        self,
        end: "BoardEnd",
        transport: "Transport",
        overhear: "Callable[[bytes], None] | None" = None,
    ) -> None:
        self.up = False
        self._end = end
        self._transport = transport
        # Whether the gateway waits for each answer, as on RS-485.
        self.is_polled: bool = getattr(transport, "is_polled", False)
        self._overhear = overhear
        self._hello_ms = now_ms()
        self._backoff_ms = _FIRST_HELLO_MS
        self._wait_ms = getrandbits(10)

    def send(self, message: "tuple[Any, ...]") -> None:
        self.send_payload(messages.encode(message))

    def send_payload(self, payload: bytes) -> None:
        if self._end.connected:
            self._transport.send(self._end.seal(payload))

    def poll(self, controller: "Controller") -> None:
        for _ in range(_FRAMES_PER_POLL):
            frame = self._transport.receive()
            if frame is None:
                break
            payload = self._end.open(frame)
            if payload is None:
                continue
            self._transport.heard()
            if payload:
                controller.receive(now_ms(), messages.decode(payload))
                if self._overhear:
                    self._overhear(payload)
            else:
                # An empty payload is the end of a handshake. Report at once.
                controller.linked = True
                controller.reporter.unanswered = controller.reporter.timer.left_ms = 0
        self.up = self._end.connected and controller.reporter.unanswered < _PATIENCE
        if self.up:
            self._backoff_ms = _FIRST_HELLO_MS
            self._wait_ms = 0
        elif since_ms(self._hello_ms) >= self._wait_ms:
            self._transport.silent()
            self._transport.send(self._end.hello())
            self._hello_ms = now_ms()
            self._wait_ms = self._backoff_ms + getrandbits(10)
            self._backoff_ms = min(_LONGEST_HELLO_MS, 2 * self._backoff_ms)
