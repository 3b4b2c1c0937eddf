"""Packetized energy management: grant the most urgent requests, recall the least urgent packets.

Urgency is a device's place in its comfort band, so energy goes to those nearest to opting out. A
thermostat's cycle or an opt-out carries on as a packet, which saves a start and lets a program
begin without a dip. At 100 boards or more, a steady target is trimmed by up to 2 kW against the
summed error, because whole loads leave an error that leans one way.

Textbook PEM is `packet_s = 300`, `spread = 0`, `recall = false` and `hold_s = 0` under `[packets]`.
"""

import math
from collections.abc import Sequence

from wattgram_edge.programs.levers import Levers, Message, Outgoing
from wattgram_edge.programs.packets import WORTH_SWITCHING
from wattgram_edge.programs.roster import Board
from wattgram_protocols.link import messages

_TRIM_S = 40.0
_MOST_TRIM_W = 2000.0
# A site this large switches so often that trimming changes when it does, and adds few starts.
_FEWEST_TO_TRIM = 100


class Pem:
    """While a coordinator steers, this only denies the requests that have stood too long."""

    def __init__(self, levers: Levers) -> None:
        self._levers = levers
        self._trim_w = self._trimmed_s = 0.0
        self._extended_s = -math.inf

    def figures(self) -> dict[str, float]:
        return {}

    def plans(self, now: float) -> bool:
        return False

    def board_program(self, now: float) -> int:
        """With nothing to follow, thermostats wear the contactors least."""
        levers = self._levers
        idle = levers.reference.reference_kw is None and not levers.guard.is_needed(now)
        return messages.USE_THERMOSTAT if idle else messages.USE_PACKETS

    def hear(self, now: float, board: Board) -> Sequence[Message]:
        levers = self._levers
        packets, guard = levers.packets, levers.guard
        if board in packets.requests:
            if packets.patient and board.charge.needy:
                guard.switch(now, board)
            # With no rival to rank it against, a request need not wait for the next tick.
            elif len(packets.requests) == 1 and not levers.lead.steers(now):
                if not board.discharges:
                    guard.raise_by(now, levers.shortfall_w() + self._trim_w)
                elif -levers.shortfall_w() >= WORTH_SWITCHING * board.size_w:
                    guard.switch(now, board)
            if not packets.policy.hold_s and packets.requests.pop(board, None) is not None:
                return (levers.order(board, deny=True),)
        return (levers.order(board),)

    def tick(self, now: float) -> Outgoing:
        levers = self._levers
        packets = levers.packets
        outgoing = self._resize(now) if levers.roster.adjustable else []
        shortfall_w = 0.0 if levers.lead.steers(now) else levers.shortfall_w()
        shortfall_w += self._trim(now, shortfall_w)
        if shortfall_w < 0:
            outgoing += levers.orders(levers.guard.lower_by(now, -shortfall_w))
        elif shortfall_w > 0:
            outgoing += levers.orders(levers.guard.raise_by(now, shortfall_w))
        starved = 0 < shortfall_w < math.inf and not packets.requests and packets.policy.recall
        if starved and now >= self._extended_s + 1:
            # Nobody is asking, so a packet that ends could not be replaced. Prolong it instead.
            self._extended_s = now
            outgoing += levers.extensions(now)
        packets.patient = packets.policy.recall and levers.regulating(now)
        if packets.requests and not packets.patient:
            outgoing += levers.orders(packets.deny_expired(now), deny=True)
        return outgoing

    def _resize(self, now: float) -> Outgoing:
        """Loads that can be turned up or down take the error first, since that wears nothing."""
        levers = self._levers

        def wanted_w(board: Board) -> float:
            led = levers.lead.steers(now)
            return math.inf if led else float(board.report.power_w + levers.shortfall_w())

        return levers.orders(levers.guard.resize(now, wanted_w))

    def _trim(self, now: float, shortfall_w: float) -> float:
        """Whole loads leave an error that leans one way. Sum it, so that a steady mean is met."""
        levers = self._levers
        span_s, self._trimmed_s = min(_TRIM_S, now - self._trimmed_s), now
        if (
            levers.reference.program in ("target", "baseline")
            and len(levers.roster.boards) >= _FEWEST_TO_TRIM
            and not levers.lead.steers(now)
        ):
            trim_w = self._trim_w + shortfall_w * span_s / _TRIM_S
            self._trim_w = max(-_MOST_TRIM_W, min(_MOST_TRIM_W, trim_w))
        else:
            self._trim_w = 0.0
        return self._trim_w
