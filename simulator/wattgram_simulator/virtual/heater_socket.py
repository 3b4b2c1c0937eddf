"""A water heater's end of CTA-2045, with no I/O. It shares only the codec with the module."""

import math
import struct
from typing import NamedTuple

from wattgram_protocols import cta2045
from wattgram_simulator.physics.heat_pump_tanks import HeatPumpTanks

__all__ = ["BY_THE_RULES", "SPARING", "HeaterSocket", "Manner"]


class Manner(NamedTuple):
    acknowledges_s: float
    replies_s: float
    deaf_s: float
    """It misses a frame that comes sooner than this after it has spoken."""
    counts_energy: bool


BY_THE_RULES = Manner(0.05, 0.2, 0.0, True)
SPARING = Manner(0.0, 0.5, 0.5, False)
"""As the owner of one real heater describes it. The two half seconds are assumed."""

_TIMED = (cta2045.SHED, cta2045.CRITICAL_PEAK, cta2045.GRID_EMERGENCY, cta2045.LOAD_UP)
_ASKS_AGAIN_S = 5.0
_CUT_S = 0.1
_HEAT_PUMP_WATER_HEATER = 3


class HeaterSocket:
    """Speaks for the first heater of `plant`. Making one is the heater's start."""

    def __init__(self, plant: HeatPumpTanks, manner: Manner = SPARING) -> None:
        self.manner = manner
        self.faulty = False
        self.ignores_commands = False
        """It then still acknowledges them."""
        self.command: tuple[int, float] | None = None
        """The last one, and its duration in seconds."""
        self._plant = plant
        self._reader = cta2045.Reader()
        self._outbox: list[tuple[float, bytes]] = []
        # What it has to say by itself. The first is repeated until it is answered.
        self._own = [
            cta2045.frame(cta2045.BASIC),
            cta2045.pair(cta2045.DATA_LINK, cta2045.ASK_LARGEST),
        ]
        self._asked_s = self._spoke_s = self._heard_s = -math.inf
        self._last_s: float | None = None
        self._overridden = False
        self._wh = 0.0
        plant.tell(0, cta2045.END_SHED, 0)

    def exchange(self, now_s: float, received: bytes) -> bytes:
        """Take the bytes that have come, and return those that it sends now."""
        self._wh += self._plant.power_w[0] * (now_s - (self._last_s or now_s)) / 3600
        self._last_s = now_s
        if received:
            self._heard_s = now_s
        elif now_s > self._heard_s + _CUT_S:
            self._reader.end()
        for byte in received:
            if found := self._reader.feed(byte):
                self._receive(now_s, found, self._reader.payload)
        if self._plant.overridden[0] != self._overridden:
            self._overridden = not self._overridden
            self._own.append(cta2045.pair(cta2045.BASIC, cta2045.OVERRIDE, self._overridden))
        quiet = not self._outbox and now_s > max(self._heard_s, self._spoke_s) + 2 * _CUT_S
        if self._own and quiet and now_s > self._asked_s + _ASKS_AGAIN_S:
            self._asked_s = now_s
            self._outbox.append((now_s, self._own[0]))
        if not self._outbox or self._outbox[0][0] > now_s:
            return b""
        self._spoke_s = now_s
        return self._outbox.pop(0)[1]

    def _receive(self, now_s: float, kind: int, payload: bytes) -> None:
        if kind == cta2045.LINK_ACK or kind >> 8 == cta2045.LINK_NAK >> 8:
            if self._own and self._spoke_s == self._asked_s and len(self._own[0]) == 6:
                self._answered()
            return
        if now_s < self._spoke_s + self.manner.deaf_s:
            return
        answer, reply = cta2045.LINK_ACK, None
        if kind < 0:
            answer = cta2045.LINK_NAK - kind
        elif not cta2045.BASIC <= kind <= cta2045.DATA_LINK:
            answer = cta2045.LINK_NAK + cta2045.UNKNOWN_TYPE
        elif len(payload) == 2 and kind == cta2045.BASIC:
            reply = self._basic(*payload)
        elif payload and (reply := self._other(kind, payload)) is None:
            answer = cta2045.LINK_NAK + cta2045.UNKNOWN_REQUEST
        self._outbox.append((now_s + self.manner.acknowledges_s, answer.to_bytes(2)))
        if reply:
            self._outbox.append((now_s + self.manner.replies_s, cta2045.frame(kind, reply)))

    def _answered(self) -> None:
        del self._own[:1]
        self._asked_s = -math.inf

    def _basic(self, opcode: int, value: int) -> bytes:
        if opcode in (cta2045.ACK, cta2045.NAK):
            self._answered()
            return b""
        if opcode == cta2045.ASK_STATE:
            return bytes((cta2045.STATE, cta2045.FAULT if self.faulty else self._plant.state[0]))
        if opcode in _TIMED and self._overridden:
            return bytes((cta2045.NAK, cta2045.OVERRIDDEN))
        if opcode in (*_TIMED, cta2045.END_SHED):
            self.command = opcode, 2 * value**2 if 0 < value < 255 else math.inf
            if not self.ignores_commands:
                self._plant.tell(0, *self.command)
        elif opcode != cta2045.OUTSIDE_LINK:
            return bytes((cta2045.NAK, cta2045.UNSUPPORTED))
        return bytes((cta2045.ACK, opcode))

    def _other(self, kind: int, payload: bytes) -> bytes | None:
        """None refuses it, as it does any question about a temperature."""
        plant = self._plant
        match kind, *payload:
            case cta2045.DATA_LINK, cta2045.ASK_LARGEST, _:
                return bytes((cta2045.LARGEST, cta2045.LARGEST_CODE))
            case cta2045.DATA_LINK, cta2045.LARGEST, _:
                self._answered()
                return b""
            case cta2045.INTERMEDIATE, cta2045.INFORMATION, 1:
                fields = b"A", _HEAT_PUMP_WATER_HEATER, b"Virtual heater"
                return b"\x01\x81\0" + struct.pack(">2s2xH7x16s21x", *fields)
            case cta2045.INTERMEDIATE, cta2045.COMMODITIES, 0:
                records = (
                    (cta2045.ELECTRICITY, plant.power_w[0], self._wh * self.manner.counts_energy),
                    (cta2045.CAPACITY, 0, plant.capacity_wh[0]),
                    (cta2045.TAKE, 0, plant.take_wh[0]),
                )
                return b"\x06\x80\0" + b"".join(
                    bytes((code,)) + round(rate).to_bytes(6) + round(total).to_bytes(6)
                    for code, rate, total in records
                )
        return None
