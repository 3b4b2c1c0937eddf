"""An SHT4x behind `machine.I2C`, and a BL0942, a WTS01 or a host's device behind a UART."""

import select

from .world import time, world

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_EIO = 5
_ETIMEDOUT = 110


class I2C:
    def __init__(self, id: int, sda: "Any", scl: "Any", **_: int) -> None:
        self._wired = (id, sda.id, scl.id) == world.wired("room_sensor")
        self._ready_ms = self._raw = 0

    def _address(self, address: int) -> None:
        world.tick()
        fault = world.faults.get("sensor")
        if fault == "shorted":
            raise OSError(_ETIMEDOUT)
        if fault == "dead" or address != 0x44 or not self._wired:
            raise OSError(_EIO)

    def writeto(self, address: int, data: bytes) -> None:
        self._address(address)
        if data == b"\xfd" and world.faults.get("sensor") != "brownout":
            self._ready_ms = time.ticks_ms() + 9
            self._raw = max(0, min(65535, (world.sensed_mc() + 45000) * 65535 // 175000))

    def readfrom_into(self, address: int, buffer: bytearray) -> None:
        self._address(address)
        if not 0 < self._ready_ms <= time.ticks_ms():
            raise OSError(_EIO)
        self._ready_ms = 0
        for at in range(0, 6, 3):
            word = 0x8000 if at else self._raw
            buffer[at] = word >> 8
            buffer[at + 1] = word & 0xFF
            rest = (word ^ 0xFF00) << 8
            for bit in range(15, -1, -1):
                if rest >> bit & 0x100:
                    rest ^= 0x131 << bit
            buffer[at + 2] = rest


class UART:
    _device: "Any" = None
    _poller: "Any" = None

    @classmethod
    def attach(cls, path: str) -> None:
        cls._device = open(path, "r+b")  # noqa: SIM115
        __import__("termios").setraw(cls._device.fileno())
        cls._poller = select.poll()
        cls._poller.register(cls._device, select.POLLIN)

    def __init__(self, id: int, baudrate: int, rx: "Any", tx: "Any" = None, **_: int) -> None:
        wiring = id, tx and tx.id, rx.id
        self._probe_ms = time.ticks_ms() if rx.id == world.wired("probe") else 0
        line = world.line()
        self._meter = wiring == world.wired("meter") and baudrate == 4800
        self._enable = line[3] if line and wiring == line[:3] and self._device else None
        self._received = bytearray(32 if self._meter else 320)
        self._count = 0
        self._byte = bytearray(1)

    def _readable(self) -> bool:
        for event in self._poller.ipoll(0):
            return bool(event[1] == select.POLLIN)
        return False

    def any(self) -> int:
        if self._probe_ms and time.ticks_ms() - self._probe_ms >= 1000:
            self._probe_ms += (time.ticks_ms() - self._probe_ms) // 1000 * 1000
            self._send_temperature()
        # One byte at a time, because a longer read of a file waits until it is filled.
        while self._enable is not None and self._count < len(self._received) and self._readable():
            if not self._device.readinto(self._byte):
                break
            self._received[self._count] = self._byte[0]
            self._count += 1
        return self._count

    def readinto(self, buffer: bytearray, most: int) -> "int | None":
        count = min(most, self._count)
        received = self._received
        for index in range(self._count):
            if index < count:
                buffer[index] = received[index]
            else:
                received[index - count] = received[index]
        self._count -= count
        return count or None

    def write(self, data: bytes) -> int:
        world.tick()
        if self._meter and data == b"\x58\xaa":
            self._measure()
        elif world.levels.get(self._enable):
            try:
                self._device.write(data)
            except OSError:
                # The other end has been unplugged.
                pass
        return len(data)

    def txdone(self) -> bool:
        return True

    def _send_temperature(self) -> None:
        world.tick()
        fault = world.faults.get("sensor")
        if world.faults.get("probe_part") != "wts01" or fault in ("dead", "shorted", "brownout"):
            return
        size = abs(world.sensed_mc()) // 10
        degrees = size // 100 | (0x80 if world.sensed_mc() < 0 else 0)
        frame = bytes((0x55, 1, 1, 4, 1, 0x11, degrees, size % 100))
        frame += bytes((sum(frame) + (fault == "noisy") & 0xFF,))
        if world.high("probe_power") and self._count + len(frame) <= len(self._received):
            self._received[self._count : self._count + len(frame)] = frame
            self._count += len(frame)

    def _measure(self) -> None:
        """The meter is fed from the mains. Only its power register is filled in."""
        if not world.mains() or world.faults.get("meter") == "dead":
            return
        reply, counts = self._received, world.power_w() * world.pins.meter_counts_per_w
        total = 0x58
        for index in range(22):
            reply[index] = counts >> 8 * (index - 10) & 0xFF if 10 <= index < 13 else 0
            total += reply[index]
        reply[0] = 0x55
        reply[22] = ~(total + 0x55) & 0xFF
        self._count = 23
