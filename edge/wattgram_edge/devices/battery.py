"""A battery that asks to charge and to discharge, as in section 1.3.1 of Almassalkhi et al.

An idle one chooses again and again whether to ask to charge or to discharge, and the fuller it is
the more often it picks discharge. It runs only on a packet or for the frequency, and rests between
directions. It can pass its upper bound by its minimum on time. A discharge has a negative
`rated_w`, and makes room under a limit only once the battery has reported it.
"""

from collections.abc import Callable
from copy import copy

from wattgram_edge.devices.settings import FULL
from wattgram_firmware.control.config import COOL, HEAT, Config
from wattgram_firmware.control.controller import _ON, Controller
from wattgram_protocols.link import messages
from wattgram_protocols.link.compat import TICKS_MASK
from wattgram_protocols.link.messages import Event, Report

_TURN_MS = 30_000
# A discharge stops this far above the lower bound, where the battery would opt out and charge.
_SPARE = FULL // 50


class Battery(Controller):
    """Charging is the controller's heating and discharging its cooling, so they never overlap.

    While idle it takes turns at asking for each, the fuller the more often to discharge. It
    discharges only on a packet or on a gateway's threshold, so without a gateway it comes to rest.

    The frequency relay moves it one step. A shed stops a charge, or starts a discharge from rest.
    Absorbing stops a discharge, or starts a charge from rest.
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
        self._tripped = False
        # Whether a shed found it at rest, and so has it discharge.
        self._supporting = False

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
        self._follow_relay(now_ms)
        flat = idle and self.temperature_mc <= self._charging.low_mc
        if flat or not (by_packets or self._supporting):
            self._face(now_ms, self._charging)
        elif idle and waited_ms >= _TURN_MS and not self._tripped:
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

    def _follow_relay(self, now_ms: int) -> None:
        """As the relay trips, a battery at rest turns the way that helps."""
        relay = self.relay
        tripped = relay.shed.active or relay.absorb.active
        if tripped and not self._tripped and not self.output.state:
            self._supporting = bool(relay.shed.active and relay.terms and relay.terms.under_mhz)
            self._face(now_ms, self._discharging if self._supporting else self._charging)
        self._tripped = tripped
        self._supporting = self._supporting and relay.shed.active and not relay.absorb.active

    def _arbitrate(self) -> int:
        relay = self.relay
        if self.config is self._charging or not relay.busy:
            return super()._arbitrate()
        # The controller's rules for the relay are a load's, so a discharge is ruled without them.
        relay.busy = False
        ruling = super()._arbitrate()
        relay.busy = True
        if ruling & ~_ON < messages.SHED or not (self._supporting or relay.absorb.active):
            return ruling
        self.automaton.packet = 0
        return messages.SHED | _ON if self._supporting else messages.ABSORBING

    def _switched(self, reason: int) -> None:
        super()._switched(reason)
        if self.recorder and reason in (messages.SHED, messages.ABSORBING):
            size_w = abs(self.recorder.change_w)
            self.recorder.change_w = -size_w if reason == messages.SHED else size_w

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
