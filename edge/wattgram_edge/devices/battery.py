"""A battery that asks to charge and to discharge, as in section 1.3.1 of Almassalkhi et al."""

from collections.abc import Callable
from copy import copy

from wattgram_edge.devices.settings import FULL
from wattgram_firmware.control.config import COOL, HEAT, Config
from wattgram_firmware.control.controller import Controller
from wattgram_protocols.link import messages
from wattgram_protocols.link.compat import TICKS_MASK
from wattgram_protocols.link.messages import Event, Report

_TURN_MS = 30_000
# A discharge stops this far above the lower bound, where the battery would opt out and charge.
_SPARE = FULL // 50


class Battery(Controller):
    """Charging is the controller's heating and discharging its cooling, so they never overlap.

    While idle it takes turns at asking for each, the fuller the more often to discharge. It
    discharges only on a packet, so without a gateway it comes to rest.
    """

    def __init__(self, config: Config, now_ms: int, random_bits: Callable[[int], int]) -> None:
        super().__init__(config, now_ms, random_bits)
        self._charging = config
        self._discharging = copy(config)
        self._discharging.mode = COOL
        # Out of reach, because nothing may force a full battery to discharge.
        self._discharging.high_mc = FULL + FULL // 10
        self._discharging.low_mc = config.low_mc + _SPARE
        self._turned_ms = now_ms

    def step(self, now_ms: int) -> Report | Event | None:
        self.elapse(now_ms)
        waited_ms = (now_ms - self._turned_ms) & TICKS_MASK
        by_packets = self.lease_ms and self.program != messages.USE_THERMOSTAT
        # A bid stands for ever, so it must give way to the other direction.
        asking = self.automaton.request and self.program != messages.USE_BIDS
        idle = not (self.output.state or asking or self.automaton.packet)
        # A thermostat's call would carry on until the battery was full.
        self.calling = False
        if not by_packets:
            self.automaton.packet = 0
        if not by_packets or (idle and self.temperature_mc <= self._charging.low_mc):
            self._face(now_ms, self._charging)
        elif idle and waited_ms >= _TURN_MS:
            self._turned_ms, waited_ms = now_ms, 0
            low_mc, high_mc = self._charging.low_mc, self._charging.high_mc
            drawn_mc = low_mc + (high_mc - low_mc) * self.random_bits(10) // 1024
            self._face(
                now_ms, self._discharging if self.temperature_mc > drawn_mc else self._charging
            )
        message = super().step(now_ms)
        if by_packets and waited_ms < _TURN_MS:
            self.wake_ms = min(self.wake_ms, _TURN_MS - waited_ms)
        return message

    def measure(self, now_ms: int, millihertz: int) -> None:
        """Ignored: the frequency relay would switch a discharge the wrong way."""

    def power_w(self) -> int:
        return -super().power_w() if self.output.state == COOL else super().power_w()

    def _face(self, now_ms: int, config: Config) -> None:
        if config is not self.config:
            self.automaton.request = 0
            self.configure(now_ms, config)

    def compose_report(self) -> Report:
        """Always as a store that charging fills. A discharge has a negative rating."""
        report, charging = super().compose_report(), self._charging
        discharges = (self.output.state or self.config.mode) != HEAT
        return report._replace(
            kind=messages.BATTERY,
            flags=report.flags & ~messages.COOLS,
            rated_w=-report.rated_w if discharges else report.rated_w,
            low_mc=charging.low_mc,
            high_mc=charging.high_mc,
        )
