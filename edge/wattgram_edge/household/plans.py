"""Carries out each device's weekly schedule and absence, and times its hygiene cycle."""

import asyncio
from collections.abc import Awaitable, Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from datetime import datetime

from wattgram_edge.devices.resource import Kind
from wattgram_edge.household import hot_by, hygiene, week
from wattgram_edge.household.devices import LONGEST_PAUSE_S, Change, Household, Settings, Wish
from wattgram_edge.household.explain import zone_of
from wattgram_edge.household.hot_by import Fill
from wattgram_edge.household.hot_water import heating_s
from wattgram_edge.household.plan_book import Plan, PlanBook
from wattgram_edge.household.set_points import SetPoints, comfort_mc
from wattgram_edge.household.timing import SPARE_S, Timing, allowance_s
from wattgram_edge.programs.board import Board
from wattgram_edge.programs.site import Site
from wattgram_edge.service.clock import Now
from wattgram_edge.service.store import Store
from wattgram_protocols.errors import InputError
from wattgram_protocols.link import messages

EVERY_S = 20.0
"""How often to call `Plans.carry_out`."""

_PER_TURN = 100
_ROOM_RETURN_S = 4 * 3600.0
_RETURN_WITHIN_S = 12 * 3600.0
_LONGEST_AWAY_S = 366 * 86_400
# A board's count of seconds and the gateway's clock agree to within this.
_SAME_TIME_S = 600.0


class Plans:
    def __init__(
        self, site: Site, household: Household, store: Store, save: Callable[[], Awaitable[bool]]
    ) -> None:
        self._site, self._household, self._save = site, household, save
        self._clock = household.clock
        self._book = PlanBook(store)
        self._set_points = SetPoints(self._book)
        self.fills: dict[str, Fill] = {}
        """By device: how its next deadline stands."""
        self._room_w = 0.0
        self.changed = asyncio.Event()
        """Set when an occupant's change should not wait for the next round."""
        self._round = asyncio.Lock()
        household.on_change.append(self._overruled)

    def restore(self, state: Mapping[str, str]) -> None:
        self._book.restore(state)

    def of(self, key: str) -> Plan:
        return self._book.of(key)

    async def set_week(self, id: Hashable, steps: Sequence[week.Step]) -> None:
        """A room's steps are for the mode that it is in. With none, there is no schedule."""
        key, (board, settings) = self._household.key(id), await self._reach(id)
        async with self._round:
            if board.kind is not Kind.WATER_HEATER:
                await self._set_room(key, board, settings, steps)
            elif any(step.set_c is not None for step in steps):
                raise InputError("A water heater's schedule has times, and no temperatures.")
            else:
                self._book.put(key, hot_by=tuple(steps), filled_for_s=None)
            await self._keep()
        await self.carry_out(self._clock.read(), id)

    async def set_away(self, id: Hashable, until: datetime) -> None:
        """`until` is on the home's clocks. The board ends the pause itself, gateway or none."""
        key, (board, settings) = self._household.key(id), await self._reach(id)
        if board.report.flags & messages.NO_TEMPERATURE:
            raise InputError("Only the heater can switch itself off: use its own vacation mode.")
        if board.report.flags & messages.SG_READY:
            raise InputError("Only the heat pump can turn itself down: use its own holiday mode.")
        # The calendar's first and last years cannot be turned into a timestamp.
        until = until if 1970 < until.year < 9999 else datetime(1971, 1, 1)
        until_s = until.replace(tzinfo=zone_of(self._site)).timestamp()
        left_s = until_s - self._clock.read().utc_s
        if not 0 < left_s <= _LONGEST_AWAY_S:
            raise InputError("Choose a return within the coming year.")
        pause_s = int(left_s - _return_s(board, settings))
        if pause_s < 60:
            raise InputError("That is too soon: it would have to start again at once.")
        async with self._round:
            await self._household.change(key, Change(pause_s=min(pause_s, LONGEST_PAUSE_S)))
            self._book.put(key, away_until_s=until_s, returning=False)
            await self._keep()
        await self.carry_out(self._clock.read(), id)

    async def carry_out(self, now: Now, only: Hashable | None = None) -> None:
        async with self._round:
            timing, guard = Timing(self._site, now), self._site.levers.guard
            self._room_w, sending = guard.limit_room_w(), []
            ids = {*self._household.names(), *guard.filling} if only is None else {only}
            for count, id in enumerate(ids, 1):
                if count % _PER_TURN == 0:
                    # A large site's boards are answered in between.
                    await asyncio.sleep(0)
                key, board = self._household.key(id), self._site.roster.boards.get(id)
                last = self.fills.pop(key, None)
                guard.filling.pop(id, None)
                if not (board and board.kind.is_thermal and isinstance(id, bytes)):
                    continue
                if wishes := self._due(key, board, timing, now):
                    sending.append(asyncio.create_task(self._send(id, wishes)))
                if fill := self._fill(key, board, last, timing, now):
                    self.fills[key] = fill
                    if fill.is_under_way:
                        guard.filling[id] = fill.stage == "overdue"
            self._book.hand_to_store()
        await asyncio.gather(*sending)

    def _due(self, key: str, board: Board, timing: Timing, now: Now) -> list[Wish]:
        plan, tank = self.of(key), board.kind is Kind.WATER_HEATER
        away = plan.away_until_s is not None
        wanted = tank or away or plan.set_points
        settings = self._household.settings(board.id, rarely=not away) if wanted else None
        wishes = []
        if settings and plan.away_until_s is not None:
            wishes = self._absence(key, board, settings, plan.away_until_s - now.utc_s, timing)
        if settings and tank:
            wishes += self._hygiene(key, board, settings, timing, now.utc_s)
        elif settings:
            wishes += self._set_points.due(key, settings, now.utc_s, zone_of(self._site))
        return wishes

    def _fill(
        self, key: str, board: Board, last: Fill | None, timing: Timing, now: Now
    ) -> Fill | None:
        plan, levers = self.of(key), self._site.levers
        by_s = plan.away_until_s
        if by_s is None and plan.hot_by:
            by_s = week.coming(plan.hot_by, now.utc_s, zone_of(self._site)).at_s
        resting = board.report.reason == messages.PAUSED or board.report.reason < messages.LOCKED
        if by_s is None or resting or board.kind is not Kind.WATER_HEATER:
            return None
        if not last or last.by_s != by_s:
            last = Fill(by_s, "filled" if plan.filled_for_s == by_s else "planned")
        bounds_kw = levers.reference.limit_kw, levers.reference.reference_kw
        queued = bounds_kw != (None, None) or levers.lead.holds(now.monotonic_s)
        fill = hot_by.review(last, board, timing, now.utc_s, queued)
        if fill.stage == "filled":
            self._book.put(key, filled_for_s=by_s)
        return fill

    def _absence(
        self, key: str, board: Board, settings: Settings, left_s: float, timing: Timing
    ) -> list[Wish]:
        if left_s <= 0 and not settings.pause_s:
            self._book.put(key, away_until_s=None, returning=False)
            return []
        run_s = _return_s(board, settings)
        pause_s = int(left_s - run_s)
        within_s = _RETURN_WITHIN_S if board.kind is Kind.WATER_HEATER else 0.0
        if self.of(key).returning or not timing.start(board, run_s, pause_s, within_s).in_s:
            self._book.put(key, returning=True)
            # Early for the price, or because a board counts no time while it has no power.
            return [Wish(resume=True)] if settings.pause_s else []
        if pause_s > SPARE_S and not (settings.pause_s or board.report.reason == messages.PAUSED):
            # Someone has ended the pause at the board.
            self._book.put(key, away_until_s=None)
        elif settings.pause_s < min(pause_s, LONGEST_PAUSE_S - 86_400) - SPARE_S:
            return [Wish(pause_s=min(pause_s, LONGEST_PAUSE_S))]
        elif settings.hygiene_in_s and settings.pause_s:
            # The board then starts the cycle as its pause ends, gateway or none.
            return [Wish(hygiene=True)]
        return []

    def _hygiene(
        self, key: str, board: Board, settings: Settings, timing: Timing, utc_s: float
    ) -> list[Wish]:
        if settings.hygiene_ago_s is not None:
            held_s = utc_s - settings.hygiene_ago_s
            if abs(held_s - (self.of(key).hygiene_s or 0.0)) > _SAME_TIME_S:
                self._book.put(key, hygiene_s=held_s)
        if not settings.hygiene_in_s or board.report.reason == messages.PAUSED:
            return []
        start = hygiene.next_cycle(board, settings.hygiene_in_s, timing)
        # The cycle is stronger than a limit, so it is brought forward only where there is room.
        more_w = max(0, board.report.rated_w - board.report.power_w)
        if start.in_s or more_w > self._room_w:
            return []
        self._room_w -= more_w
        return [Wish(hygiene=True)]

    async def _set_room(
        self, key: str, board: Board, settings: Settings, steps: Sequence[week.Step]
    ) -> None:
        mode, weeks = settings.mode, dict(self.of(key).set_points)
        if mode == "off":
            raise InputError("It is switched off. A schedule is for heating, or for cooling.")
        if board.report.flags & messages.SG_READY and steps:
            raise InputError("The heat pump keeps its own temperature: set its own schedule.")
        if settings.held_mc is None and steps:
            raise InputError("This thermostat needs a firmware update before it takes a schedule.")
        least_c, most_c = settings.least_c, settings.most_c
        if not all(step.set_c is not None and least_c <= step.set_c <= most_c for step in steps):
            raise InputError(f"Each time needs a set point from {least_c:g} to {most_c:g} °C.")
        if steps:
            await self._household.arrange(board.id, Wish(set_mc=comfort_mc(steps, mode)))
            weeks[mode] = tuple(steps)
        elif weeks.pop(mode, None) and settings.held_mc:
            await self._household.arrange(board.id, Wish(hold_mc=0))
        self._book.put(key, set_points=weeks, overruled_until_s=None)

    async def _send(self, id: bytes, wishes: list[Wish]) -> None:
        for wish in wishes:
            # A board that does not answer is asked again on the next round.
            with suppress(InputError):
                await self._household.arrange(id, wish)

    def _overruled(self, key: str, change: Change, mode: str) -> None:
        """Whatever else an occupant asks for, but for a set point or the fan, ends an absence."""
        if change.set_c is not None:
            self._set_points.overrule(key, mode, self._clock.read().utc_s, zone_of(self._site))
        elif change.fan is None:
            self._book.put(key, away_until_s=None, returning=False)
        if change.resume and self.of(key).overruled_until_s:
            self._book.put(key, overruled_until_s=self._clock.read().utc_s)
        if self._book.hand_to_store():
            asyncio.ensure_future(self._save())
            self.changed.set()

    async def _reach(self, id: Hashable) -> tuple[Board, Settings]:
        board = self._site.roster.boards.get(id)
        if not (board and board.kind.is_thermal and isinstance(id, bytes)):
            raise InputError("It is not answering, or takes no changes.")
        return board, self._household.settings(id) or await self._household.arrange(id, Wish())

    async def _keep(self) -> None:
        if self._book.hand_to_store() and not await self._save():
            raise InputError("It is set, but the gateway cannot save it: a restart would lose it.")


def _return_s(board: Board, settings: Settings) -> float:
    """How long before a return the pause ends, at the latest."""
    if board.kind is not Kind.WATER_HEATER:
        return _ROOM_RETURN_S
    has_cycle = settings.hygiene_in_s is not None
    run_s = hygiene.cycle_s(board, True) if has_cycle else heating_s(board, from_cold=True)
    return allowance_s(board, run_s) + 2 * SPARE_S
