"""A member's turn-taking with its coordinator: when a batch is due, and which share counts."""

import math
from collections.abc import Callable

from wattgram_protocols.mqtt.battery import Battery
from wattgram_protocols.mqtt.group import Share

BATCH_EVERY_S = 5.0
"""A member with no news still sends a batch this often."""

_SHORTEST_GAP_S = 0.5
# A coordinator that is not sharing out packets needs no fresh offers.
_UNLED_GAP_S = 4.0
_LATE_SHARE_S = 3.0
_DESCRIBE_EVERY_S = 30.0
_LONGEST_LEASE_S = 120.0


class Lead:
    """What a member's coordinator is doing with it, by the last share that it took."""

    def __init__(self) -> None:
        self.until_s = -math.inf
        self.regulating = False
        """Whether the grants and recalls follow a regulation signal."""
        self.index = 0
        """The ramping index."""
        self._bounds_only = self._leased = False

    def holds(self, now: float) -> bool:
        """Whether nothing may start without the coordinator's grant."""
        return now < self.until_s

    def steers(self, now: float) -> bool:
        """Whether it follows a reference, and so chooses what starts and stops."""
        return now < self.until_s and not self._bounds_only

    def bounds(self, now: float) -> bool:
        """Whether it only keeps a limit, within which the member does as it would alone."""
        return now < self.until_s and self._bounds_only

    def take(self, now: float, share: Share) -> None:
        self.until_s = now + min(share.lease_s, _LONGEST_LEASE_S)
        self.regulating, self.index = bool(share.regulating), share.index or 0
        self._bounds_only, self._leased = bool(share.bounds_only), share.lease_s > 0

    def is_just_lost(self, now: float) -> bool:
        """True once, when a lease runs out that the coordinator did not end."""
        lost = self._leased and now >= self.until_s
        self._leased &= not lost
        return lost


class Exchange:
    """A share counts once, and only for a recent batch, so an old or repeated one moves nothing."""

    def __init__(self, first_number: int, lead: Lead | None = None) -> None:
        self.answered = 0
        self.due_s = -math.inf
        self._lead = lead or Lead()
        self._number = first_number
        self._sent_s = -math.inf
        self._usable_until_s: dict[int, float] = {}

    @property
    def led_until_s(self) -> float:
        return self._lead.until_s

    def note_change(self) -> None:
        if self.due_s <= self._sent_s + _SHORTEST_GAP_S:
            return
        gap_s = _SHORTEST_GAP_S if self._lead.holds(self._sent_s) else _UNLED_GAP_S
        self.due_s = min(self.due_s, self._sent_s + gap_s)

    def next_batch(self, now: float) -> int:
        """Return the number for a batch that is being sent now."""
        self._usable_until_s = {
            number: min(end_s, now + _LATE_SHARE_S)
            for number, end_s in self._usable_until_s.items()
            if end_s > now
        }
        self._number += 1
        self._usable_until_s[self._number] = now + BATCH_EVERY_S + _LATE_SHARE_S
        self._sent_s = now
        self.due_s = now + BATCH_EVERY_S
        return self._number

    def take_lease(self, now: float, share: Share) -> bool:
        """Return False, and take nothing, unless the share is for a recent batch."""
        if self._usable_until_s.get(share.batch, -math.inf) < now:
            return False
        self._lead.take(now, share)
        return True

    def spend(self, now: float, share: Share) -> bool:
        """Say whether to grant or recall for it."""
        if share.batch <= self.answered or not (share.grant_kw > 0 or share.recall_kw > 0):
            return False
        self.answered = share.batch
        self.due_s = now
        return True


class Description:
    """Says when a member is to work out its battery and its forecast afresh, for a batch."""

    def __init__(self, settle_s: float) -> None:
        self.battery: Battery | None = None
        self._settle_s = settle_s
        self._due_s: float | None = None

    def renew(self, now: float, joining: bool, describe: Callable[[float], Battery]) -> bool:
        """The first waits until devices have stopped `joining`: the member would look too small."""
        if (joining and self.battery is None) or self._due_s is None:
            self._due_s = now + self._settle_s
        elif now >= self._due_s:
            self.battery, self._due_s = describe(now), now + _DESCRIBE_EVERY_S
            return True
        return False
