"""What is on the pins of an emulated `pico-w-water-heater`."""

from collections import deque
from random import Random

from rp2040py.gpio_pin import GPIOPinState
from rp2040py.peripherals.peripheral import BasePeripheral

from chip.emulator.mends import Uart

_ENABLE, _BUTTON, _HEAT, _CROSSING, _PROBE, _LED = 2, 14, 15, 16, 22, 25


class Contactor:
    """`switches` holds the time of each change, the first being a start."""

    def __init__(self):
        self.switches = []

    @property
    def on(self):
        return len(self.switches) % 2 == 1

    def attach(self, pico):
        def follow(state, _=None):
            if (state == GPIOPinState.HIGH) != self.on:
                self.switches.append(pico.now_s)

        follow(GPIOPinState.INPUT)
        pico.chip.gpio[_HEAT].add_listener(follow)
        pico.chip.gpio[_BUTTON].set_input_value(True)


class Mains:
    """A square wave, whose edges jitter by 25 µs RMS. At 0 Hz it stands still."""

    def __init__(self, hertz=60.0):
        self.hertz = hertz
        self.random = Random(0)
        self._level = False

    def attach(self, pico):
        self._pico, clock = pico, pico.chip.clock
        self._edge = clock.create_alarm(self._flip)
        self._settled = clock.create_alarm(pico.pio.catch_up)
        self._due_ns = clock.nanos
        self._flip()

    def step_to(self, hertz):
        """Change the frequency now, with no jump in phase."""
        now_ns = self._pico.chip.clock.nanos
        self._due_ns = now_ns + (self._due_ns - now_ns) * self.hertz / hertz
        self.hertz = hertz
        self._plan()

    def _flip(self):
        self._pico.pio.catch_up()
        if self.hertz:
            self._level = not self._level
            self._pico.chip.gpio[_CROSSING].set_input_value(self._level)
            self._settled.schedule(3000)
        self._due_ns += 5e8 / (self.hertz or 60)
        self._plan()

    def _plan(self):
        jitter_ns = self.random.gauss(0, 25_000) if self.hertz < 100 else 0
        self._edge.schedule(max(0, self._due_ns + jitter_ns - self._pico.chip.clock.nanos))


def _with_crc(data):
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0x8C * (crc & 1)
    return bytes(data) + bytes([crc])


def _bits(data):
    return [byte >> place & 1 for byte in data for place in range(8)]


class Probes:
    """Two DS18B20s on one wire. Each is a generator that yields a slot's bit, and is sent its."""

    ROMS = tuple(_with_crc(b"\x28" + bytes([n]) * 6) for n in (0x11, 0x5A))

    def __init__(self, celsius):
        self.celsius = celsius

    def attach(self, pico):
        self._pico, self._pin = pico, pico.chip.gpio[_PROBE]
        self._pads = {rom: bytearray(b"\x50\x05\x4b\x46\x7f\xff\x0c\x10") for rom in self.ROMS}
        self._talks, self._fell_s = {}, None
        self._release = pico.chip.clock.create_alarm(lambda: self._pin.set_input_value(True))
        self._pin.set_input_value(True)
        self._pin.add_listener(self._follow)

    def _follow(self, state, _):
        if state == GPIOPinState.LOW:
            self._fell_s = self._pico.now_s
            if not all(self._talks.values()):
                self._hold_low(30)
        elif self._fell_s is not None:
            low_us, self._fell_s = (self._pico.now_s - self._fell_s) * 1e6, None
            if low_us > 400:
                self._talks = {talk: next(talk) for talk in map(self._talk, self.ROMS)}
                self._hold_low(150)
            else:
                self._talks = {talk: talk.send(int(low_us < 15)) for talk in self._talks}

    def _hold_low(self, us):
        self._pin.set_input_value(False)
        self._release.schedule(us * 1000)

    def _talk(self, rom):
        pad, command = self._pads[rom], (yield from self._hear(1))
        if command == b"\xf0":
            for bit in _bits(rom):
                yield bit
                yield 1 - bit
                if (yield 1) != bit:
                    break
        elif command == b"\xcc" or command == b"\x55" and (yield from self._hear(8)) == rom:
            command = yield from self._hear(1)
            if command == b"\x4e":
                pad[2:5] = yield from self._hear(3)
            elif command == b"\xbe":
                for bit in _bits(_with_crc(pad)):  # noqa: UP028
                    yield bit
            elif command == b"\x44":
                pad[:2] = round(self.celsius * 16).to_bytes(2, "little", signed=True)
                done_s = self._pico.now_s + 0.75
                while self._pico.now_s < done_s:
                    yield 0
        while True:
            yield 1

    def _hear(self, count):
        value = 0
        for place in range(8 * count):
            value |= (yield 1) << place
        return value.to_bytes(count, "little")


class Transceiver:
    """RS-485. A byte reaches `sent` only if the driver is still enabled as it ends."""

    def __init__(self):
        self.sent = bytearray()

    def attach(self, pico):
        self._enable = pico.chip.gpio[_ENABLE]
        self._uart = Uart(pico.chip, 0, self._send)

    def feed(self, data):
        self._uart.feed(data)

    def _send(self, byte):
        if self._enable.value == GPIOPinState.HIGH:
            self.sent.append(byte)


class Radio(BasePeripheral):
    """Carries the frames of the modules in radio/, through three registers. A call of 1 is a join.

    While it is `hung`, each call to it blocks for 2 s, and so does each change of the LED, which
    hangs on the radio of a Pico W. As in that radio's driver, only hard interrupts run meanwhile.
    """

    _CALL, _BYTE, _FRAME = 0, 4, 8

    def __init__(self):
        self.hung = False
        self.blocks = self.joins = 0
        self.to_board, self.from_board = deque(), deque()

    def attach(self, pico):
        super().__init__(pico.chip, "radio")
        pico.chip.peripherals[0x40070] = self
        pico.chip.gpio[_LED].add_listener(self._call)
        self._reading, self._writing = deque(), bytearray()

    def _call(self, *_):
        if self.hung:
            self.blocks += 1
            self.rp2040.held_until_ns = self.rp2040.clock.nanos + 2e9

    def read_uint32(self, offset):
        if offset == self._BYTE:
            return self._reading.popleft()
        if self.to_board and not (self._reading or self.hung):
            self._reading.extend(self.to_board.popleft())
        return len(self._reading)

    def write_uint32(self, offset, value):
        if offset == self._CALL:
            self.joins += value
            self._call()
        elif offset == self._BYTE:
            self._writing.append(value)
        else:
            if not self.hung:
                self.from_board.append(bytes(self._writing))
            self._writing.clear()
