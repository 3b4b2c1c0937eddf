"""What rp2040py's peripherals lack. Each is put into a new chip, in place of the stock one."""

from collections import deque

from rp2040py.peripherals.peripheral import BasePeripheral
from rp2040py.peripherals.ssi import CMD_PAGE_PROGRAM, CMD_SECTOR_ERASE, RPSSI

# The typical times of the Pico's flash, a W25Q16JV.
ERASE_NS, PROGRAM_NS = 45e6, 0.4e6
_READ_UNIQUE_ID = 0x4B

_DATA, _FLAGS, _MASK, _RAW, _MASKED, _CLEAR = 0x00, 0x18, 0x38, 0x3C, 0x40, 0x44
_BUSY, _RX_EMPTY, _TX_FULL, _TX_EMPTY = 1 << 3, 1 << 4, 1 << 5, 1 << 7
_RX_INTERRUPT, _TX_INTERRUPT = 1 << 4, 1 << 5
_FIFO, _FIFO_LEVEL = 32, 4
_BYTE_NS = 10 / 115_200 * 1e9


class Uart(BasePeripheral):
    """Runs at 115,200 baud, and loses what overflows its FIFO.

    The stock one takes no time, and never stops interrupting. With `instant`, sending takes no time
    here either, as on USB.
    """

    def __init__(self, chip, unit, on_byte, instant=False):
        super().__init__(chip, f"UART{unit}")
        chip.peripherals[0x40034 + 4 * unit] = self
        self._irq, self._on_byte, self._instant = chip.uart[unit].irq, on_byte, instant
        self._wire, self._received, self._unsent = deque(), deque(), deque()
        self._registers, self._latched = {}, 0
        self._arrival = chip.clock.create_alarm(self._arrive)
        self._departure = chip.clock.create_alarm(self._depart)

    def feed(self, data):
        if data and not self._wire:
            self._arrival.schedule(_BYTE_NS * min(len(data), _FIFO_LEVEL))
        self._wire.extend(data)

    def _arrive(self):
        for _ in range(min(len(self._wire), _FIFO_LEVEL)):
            byte = self._wire.popleft()
            if len(self._received) < _FIFO:
                self._received.append(byte)
        self._latched |= _RX_INTERRUPT
        if self._wire:
            self._arrival.schedule(_BYTE_NS * min(len(self._wire), _FIFO_LEVEL))
        self._interrupt()

    def _depart(self):
        self._on_byte(self._unsent.popleft())
        if self._unsent:
            self._departure.schedule(_BYTE_NS)
        if len(self._unsent) == _FIFO_LEVEL:
            self._latched |= _TX_INTERRUPT
            self._interrupt()

    def _interrupt(self):
        self.rp2040.set_interrupt(self._irq, bool(self.read_uint32(_MASKED)))

    def read_uint32(self, offset):
        if offset == _DATA:
            byte = self._received.popleft() if self._received else 0
            self._interrupt()
            return byte
        if offset == _FLAGS:
            sending = _BUSY | _TX_FULL * (len(self._unsent) > _FIFO) if self._unsent else 0
            return sending | _TX_EMPTY * (len(self._unsent) < 2) | _RX_EMPTY * (not self._received)
        if offset in (_RAW, _MASKED):
            # A handler can clear it with bytes still unread, as MicroPython's does when it has
            # interrupted a read. The console's handler takes one byte each time, so there it stays.
            raw = self._latched | _RX_INTERRUPT * self._instant
            raw &= ~0 if self._received else ~_RX_INTERRUPT
            return raw if offset == _RAW else raw & self._registers.get(_MASK, 0)
        return self._registers.get(offset, 0)

    def write_uint32(self, offset, value):
        if offset == _DATA and self._instant:
            self._on_byte(value & 0xFF)
        elif offset == _DATA:
            if not self._unsent:
                self._departure.schedule(_BYTE_NS)
            self._unsent.append(value & 0xFF)
        elif offset == _CLEAR:
            self._latched &= ~value
        else:
            self._registers[offset] = value
        self._interrupt()


class Flash(RPSSI):
    """Has an id, and takes time. `on_write` gets the range changed and what it held before."""

    def __init__(self, chip, unique_id, on_write):
        super().__init__(chip, "SSI")
        chip.peripherals[0x18000] = self
        self._unique_id, self._on_write = unique_id, on_write

    def _shift_byte(self, byte):
        answer = super()._shift_byte(byte)
        sent = self._tx_buffer
        asked = sent[0] == _READ_UNIQUE_ID and len(sent) > 5
        return self._unique_id[len(sent) - 6] if asked else answer

    def _apply_command(self):
        chip, sent = self.rp2040, self._tx_buffer
        if len(sent) < 4 or sent[0] not in (CMD_SECTOR_ERASE, CMD_PAGE_PROGRAM):
            super()._apply_command()
            return
        erasing, start = sent[0] == CMD_SECTOR_ERASE, self._address_from_buffer()
        span = slice(start, start + (4096 if erasing else 256))
        before = bytes(chip.flash[span])
        super()._apply_command()
        chip.stalled_until_ns = chip.clock.nanos + (ERASE_NS if erasing else PROGRAM_NS)
        chip.flush_cache()
        self._on_write(span, before)


class RingOscillator(BasePeripheral):
    """The source of `os.urandom`. The stock one always reads 1."""

    def __init__(self, chip, random):
        super().__init__(chip, "ROSC")
        chip.peripherals[0x40060] = self
        self._random = random

    def read_uint32(self, offset):
        return self._random.getrandbits(1)

    def write_uint32(self, offset, value):
        pass


class LazyPio:
    """Runs the first state machine only when its input changes, and skips its waiting loops.

    Stepping it four million times a second would take longer than the core does.
    """

    def __init__(self, chip):
        self._clock, self._machine = chip.clock, chip.pio[0].machines[0]
        self._done_ns = chip.clock.nanos
        # With no simulator, the stock PIO would start a task of its own.
        chip.simulator = self

    def catch_up(self):
        machine, now_ns = self._machine, self._clock.nanos
        if not machine.enabled:
            self._done_ns = now_ns
            return
        cycle_ns = machine.div_fp / 256 * 8
        began = machine.cycles
        end = began + int((now_ns - self._done_ns) / cycle_ns)
        while machine.cycles < end:
            pc, x, y, cycles = machine.pc, machine.x, machine.y, machine.cycles
            while machine.cycles < end and (machine.cycles == cycles or machine.x == x):
                machine.step()
            # A pass that only counts X down will be repeated until the input changes.
            if (machine.pc, machine.y, machine.x) == (pc, y, x - 1):
                length = machine.cycles - cycles
                passes = min(machine.x, max(0, end - machine.cycles) // length)
                machine.x -= passes
                machine.cycles += passes * length
        self._done_ns += (machine.cycles - began) * cycle_ns
