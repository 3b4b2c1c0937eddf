"""Times of the mains' rising zero crossings, taken by PIO and stored by DMA.

Neither needs the processor, so interrupts that are off for a flash write cost no accuracy and no
edges. The FIFO alone would hold 133 ms of them, and erasing one sector can take 400 ms.
"""

from array import array

import rp2
from machine import Pin
from micropython import const
from uctypes import addressof

from wattgram_firmware.clock import now_ms, since_ms

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

# X counts down once in every four cycles, on every path. An edge counts only after the pin has
# been low for as many counts as OSR holds, so a slow edge that chatters gives one time.
PROGRAM = (
    0xA047,  # high: mov y, osr
    0x0142,  # jmp x-- test [1]
    0x00C0,  # test: jmp pin high
    0x0144,  # jmp x-- low [1]
    0x0082,  # low: jmp y-- test
    0x00C8,  # armed: jmp pin edge
    0x0147,  # jmp x-- again [1]
    0x0005,  # again: jmp armed
    0x403E,  # edge: in x, 30
    0x8000,  # push noblock
    0x0140,  # jmp x-- high [1]
)
_PULL = const(0x80A0)
# Both 125 and 150 MHz divide to this exactly.
_CLOCK_HZ = const(4000000)
_QUIET_US = const(200)
_MASK = const(0x3FFFFFFF)
# A ring of 2^9 bytes holds 2 s of edges.
_RING_BITS = const(9)
_SLOTS = const(128)
# The DMA's count of edges: a whole number of rings, enough for 25 days. It leaves the count's top
# bits clear, because an RP2350 reads them as a mode.
_TRANSFERS = const(1 << 27)
_DREQ_PIO0_RX0 = const(4)
# The periods that can be the mains.
_SHORTEST_US = const(15000)
_LONGEST_US = const(22500)
# Noise must not starve the main loop. So the interrupt is turned off once this many in a row have
# each come within the gap, and on again after a rest.
_MOST_IN_A_BURST = const(6)
_GAP_MS = const(4)
_REST_MS = const(1000)


def _assemble(words: tuple[int, ...] = PROGRAM) -> None:
    # `asm_pio` replaces this module's globals with its own while it runs this.
    for instruction in words:
        word(instruction)  # type: ignore[name-defined]  # noqa: F821


class Crossings:
    def __init__(self, pin: int) -> None:
        # DMA wraps an address by masking it, so the ring must be aligned to its own size.
        space = array("I", bytes(8 * _SLOTS))
        start = -addressof(space) % (4 * _SLOTS) // 4
        self._ring = memoryview(space)[start : start + _SLOTS]
        self._left = _TRANSFERS
        self._edge_ms = now_ms()
        self._edge_us = self._period_us = 0
        self._handler: Callable[[], None] | None = None
        self._on_edge = self._interrupt
        self._burst = self._called_ms = 0
        source = self._pin = Pin(pin, Pin.IN, Pin.PULL_UP)
        program = rp2.asm_pio()(_assemble)
        pio = self._pio = rp2.StateMachine(0, program, freq=_CLOCK_HZ, jmp_pin=source)
        while pio.rx_fifo():
            pio.get()
        pio.put(_QUIET_US)
        pio.exec(_PULL)
        dma = self._dma = rp2.DMA()
        control = dma.pack_ctrl(
            inc_read=False, ring_sel=True, ring_size=_RING_BITS, treq_sel=_DREQ_PIO0_RX0
        )
        dma.config(read=pio, write=self._ring, count=_TRANSFERS, ctrl=control, trigger=True)
        pio.active(1)

    def watch(self, handler: "Callable[[], None]") -> None:
        """The interrupt only says when to look. The times still come from PIO."""
        self._handler = handler
        self._burst = 0
        self._called_ms = now_ms()
        self._pin.irq(self._on_edge, Pin.IRQ_RISING, hard=True)

    def poll(self) -> None:
        """Restore an interrupt that noise has turned off, or MicroPython after an exception."""
        if self._handler and since_ms(self._called_ms) > _REST_MS:
            self.watch(self._handler)

    def _interrupt(self, pin: Pin) -> None:
        self._burst = self._burst + 1 if since_ms(self._called_ms) < _GAP_MS else 0
        if self._burst > _MOST_IN_A_BURST:
            pin.irq(None)
        elif self._handler:
            self._handler()
        self._called_ms = now_ms()

    def next_us(self) -> int:
        """Return the oldest unread time, or -1."""
        left: int = self._dma.count  # type: ignore[attr-defined]  # Missing from the stubs.
        if left == self._left:
            if not left:
                # Starting it reloads the count. Meanwhile edges wait in the FIFO.
                self._left = _TRANSFERS
                self._dma.active(True)
            return -1
        # Skip what has been overwritten, or is about to be.
        if self._left > left + _SLOTS - 4:
            self._left = left + _SLOTS - 4
        time_us = self._ring[-self._left % _SLOTS] ^ _MASK
        self._left -= 1
        period_us = (time_us - self._edge_us) & _MASK
        if period_us >= _SHORTEST_US:
            self._edge_us, self._period_us, self._edge_ms = time_us, period_us, now_ms()
        return time_us

    def diagnose(self) -> tuple[bool, str]:
        if since_ms(self._edge_ms) > 1000 or not self._period_us:
            return False, "no zero crossings: check the sensing input and its fuse"
        return self._period_us < _LONGEST_US, "%.1f Hz" % (1000000 / self._period_us)

    def close(self) -> None:
        """A transfer left running would write into the heap of the next program."""
        self._handler = None
        self._pin.irq(None)
        self._pio.active(0)
        self._dma.active(False)
