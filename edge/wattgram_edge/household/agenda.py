"""What a device's plans hold for it, as its card on the page shows that."""

from datetime import datetime

from wattgram_edge.household import hygiene, week
from wattgram_edge.household.devices import Device, Settings
from wattgram_edge.household.explain import Explanation, zone_of
from wattgram_edge.household.plan_book import Plan
from wattgram_edge.household.plans import Plans
from wattgram_edge.household.timing import Timing
from wattgram_edge.programs.board import Board
from wattgram_edge.programs.site import Site
from wattgram_edge.service.clock import Now
from wattgram_protocols.link import messages

# A board takes a set point above this only behind a mixing valve.
_UNMIXED_C = 57


class Agenda:
    """Made for one moment."""

    def __init__(self, site: Site, plans: Plans, explanation: Explanation, now: Now) -> None:
        self._plans, self._explanation, self._utc_s = plans, explanation, now.utc_s
        self._timing, self._zone = Timing(site, now), zone_of(site)

    def of(self, device: Device, board: Board | None) -> dict[str, object]:
        plan, settings = self._plans.of(device.id), device.settings
        steps = plan.hot_by or (plan.set_points.get(settings.mode, ()) if settings else ())
        active = bool(settings and settings.mode != "off" and not settings.pause_s)
        text = self._explanation.next_step(device, board)
        if active and (fill := self._plans.fills.get(device.id)):
            waits = board and board.report.reason == messages.WAITING
            # A tank that is being filled does not wait for a lower price.
            keeps = not (waits and fill.is_under_way) or self._explanation.holds_back
            text = f"{text * keeps} {self._explanation.hot_by(fill, device)}".strip()
        shown: dict[str, object] = {
            "next": text,
            "event_text": device.event and self._explanation.event(device, device.event),
            "week": steps,
            "follows_week": active and bool(steps),
            "away_until": plan.away_until_s and self._day_and_time(plan.away_until_s),
        }
        if active and steps and not plan.hot_by:
            due = week.coming(steps, self._utc_s, self._zone)
            shown["next_step"] = {
                "at": self._explanation.clock_at(due.at_s),
                "set_c": due.step.set_c,
                "overruled": self._utc_s < (plan.overruled_until_s or 0.0),
            }
        if board and settings and device.kind == "water_heater":
            shown["hygiene"] = self._hygiene(plan, board, settings)
        return shown

    def _hygiene(self, plan: Plan, board: Board, settings: Settings) -> str:
        if settings.hygiene_in_s is None and settings.most_c > _UNMIXED_C:
            return "Weekly. The board needs a firmware update to say when."
        if settings.hygiene_in_s is None:
            return ""
        ago_s = settings.hygiene_ago_s
        held_s = plan.hygiene_s if ago_s is None else self._utc_s - ago_s
        last = f"Last held at {self._day_and_time(held_s)}." if held_s else "None on record yet."
        if board.report.reason == messages.HYGIENE:
            return f"{last} One is running now."
        if settings.mode == "off" or settings.pause_s > settings.hygiene_in_s:
            return f"{last} Next when it starts heating again."
        start = hygiene.next_cycle(board, settings.hygiene_in_s, self._timing)
        when = self._day_and_time(300 * round((self._utc_s + start.in_s) / 300))
        if start.why == "price":
            return f"{last} Next at about {when}, while the price is low."
        return f"{last} Next {'at about' if start.why else 'by'} {when}."

    def _day_and_time(self, utc_s: float) -> str:
        then = datetime.fromtimestamp(utc_s, self._zone)
        return f"{then:%H:%M} on {then:%a} {then.day} {then:%b}"
