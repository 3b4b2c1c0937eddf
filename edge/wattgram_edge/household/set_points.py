"""Keeps a room at the set point that its weekly schedule has for now.

The board saves only the schedule's most comfortable set point. It holds any other for a short
time, which the gateway renews, so a room whose gateway dies goes back to comfort.
"""

from collections.abc import Sequence
from datetime import tzinfo

from wattgram_edge.household import week
from wattgram_edge.household.devices import Settings, Wish
from wattgram_edge.household.plan_book import PlanBook
from wattgram_protocols.link.wishes import HOLD_S

_RENEW_S = HOLD_S / 3


def comfort_mc(steps: Sequence[week.Step], mode: str) -> int:
    return (min if mode == "cool" else max)(map(_mc, steps))


class SetPoints:
    def __init__(self, book: PlanBook) -> None:
        self._book = book
        self._held_s: dict[str, float] = {}

    def due(self, key: str, settings: Settings, utc_s: float, zone: tzinfo | None) -> list[Wish]:
        plan, wishes = self._book.of(key), []
        if not (steps := plan.set_points.get(settings.mode)):
            return []
        own_mc, until_s = comfort_mc(steps, settings.mode), plan.overruled_until_s
        if until_s is None and settings.saved_mc != own_mc:
            # Someone has changed it at the board.
            self.overrule(key, settings.mode, utc_s, zone)
        if utc_s < (self._book.of(key).overruled_until_s or 0.0):
            return [Wish(hold_mc=0)] if settings.held_mc else []
        if settings.saved_mc == own_mc:
            self._book.put(key, overruled_until_s=None)
        else:
            wishes.append(Wish(set_mc=own_mc))
        wanted_mc = _mc(week.latest(steps, utc_s, zone).step)
        hold_mc = 0 if wanted_mc == own_mc else wanted_mc
        fresh = 0 <= utc_s - self._held_s.get(key, 0.0) < _RENEW_S
        if hold_mc != settings.held_mc or (hold_mc and (wishes or not fresh)):
            self._held_s[key] = utc_s
            wishes.append(Wish(hold_mc=hold_mc))
        return wishes

    def overrule(self, key: str, mode: str, utc_s: float, zone: tzinfo | None) -> None:
        if steps := self._book.of(key).set_points.get(mode):
            self._book.put(key, overruled_until_s=week.coming(steps, utc_s, zone).at_s)


def _mc(step: week.Step) -> int:
    return round(1000 * (step.set_c or 0.0))
