"""Carries out "hot by" and "away until", with the pauses and boosts that every board knows."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Hashable, Mapping
from contextlib import suppress
from datetime import datetime, time, timedelta, tzinfo

from pydantic import BaseModel, ConfigDict, TypeAdapter, ValidationError

from wattgram_edge.devices.resource import Kind
from wattgram_edge.household.devices import LONGEST_PAUSE_S, Change, Household, Settings
from wattgram_edge.household.explain import zone_of
from wattgram_edge.household.hot_water import heating_s
from wattgram_edge.programs.board import Board
from wattgram_edge.programs.site import Site
from wattgram_edge.service.clock import Now
from wattgram_edge.service.store import Store
from wattgram_protocols.errors import InputError
from wattgram_protocols.link import messages

EVERY_S = 20.0
"""How often to call `Plans.carry_out`."""

# Boosts are short and renewed, so that a limit or a lost gateway soon ends them.
_BOOST_S, _RENEW_S = 600, 90
# Heating starts this much earlier than it must, and each device up to as much again.
_SPARE_S = 900.0
_SLOWER = 1.25
_ROOM_RETURN_S = 4 * 3600.0
_LONGEST_AWAY_S = 366 * 86_400
# A boost would add nothing, or would overrule the occupant or the frequency relay.
_LEFT_ALONE = (messages.SATISFIED, messages.PAUSED, messages.SHED, messages.LOW_FREQUENCY)

_log = logging.getLogger(__name__)


class Plan(BaseModel):
    model_config = ConfigDict(frozen=True)

    hot_by: time | None = None
    """Every day, on the home's clocks."""
    away_until_s: float | None = None
    skipped_s: float | None = None
    """A "hot by" whose heating the occupant has ended."""


_SAVED = TypeAdapter(dict[str, Plan])


def next_time_s(clock: time, utc_s: float, zone: tzinfo | None) -> float:
    """A time that the clocks skip comes an hour later, and one that they repeat comes once."""
    today = datetime.fromtimestamp(utc_s, zone).date()
    times_s = (datetime.combine(today + timedelta(n), clock, zone).timestamp() for n in range(3))
    return next(each for each in times_s if each > utc_s)


class Plans:
    """By the id under which a device is shown, so a replacement board takes its plan over."""

    def __init__(
        self, site: Site, household: Household, store: Store, save: Callable[[], Awaitable[bool]]
    ) -> None:
        self._site, self._household, self._store, self._save = site, household, store, save
        self._plans: dict[str, Plan] = {}
        self._heating_for_s: dict[str, float] = {}
        household.on_change.append(self._overruled)

    def restore(self, state: Mapping[str, str]) -> None:
        try:
            self._plans = _SAVED.validate_json(state.get("plans", "{}"))
        except ValidationError:
            _log.warning('the saved "hot by" and "away until" cannot be read: set them again')

    def of(self, key: str) -> Plan:
        return self._plans.get(key) or Plan()

    async def set_hot_by(self, id: Hashable, clock: time | None) -> None:
        if clock is not None and self._board(id).kind is not Kind.WATER_HEATER:
            raise InputError("Only a water heater can be hot by a set time.")
        await self._keep(self._household.key(id), hot_by=clock, skipped_s=None)

    async def set_away(self, id: Hashable, until: datetime, now: Now) -> None:
        """`until` is on the home's clocks. The board ends the pause itself, gateway or none."""
        key, board = self._household.key(id), self._board(id)
        # The calendar's first and last years cannot be turned into a timestamp.
        until = until if 1970 < until.year < 9999 else datetime(1971, 1, 1)
        until_s = until.replace(tzinfo=zone_of(self._site)).timestamp()
        if not 0 < until_s - now.utc_s <= _LONGEST_AWAY_S:
            raise InputError("Choose a return within the coming year.")
        pause_s = int(until_s - self._return_s(board) - now.utc_s)
        if pause_s < 60:
            raise InputError("That is too soon: it would have to start again at once.")
        await self._household.change(key, Change(pause_s=min(pause_s, LONGEST_PAUSE_S)))
        await self._keep(key, away_until_s=until_s)

    async def carry_out(self, now: Now) -> None:
        room_w, sending = self._site.levers.guard.limit_room_w(), []
        for id, name in self._household.names().items() if self._plans else ():
            key, board = self._household.key(id), self._site.roster.boards.get(id)
            if not (board and key in self._plans):
                continue
            settings = self._household.device(id, name).settings
            if not (settings and (change := self._due(key, board, settings, now.utc_s))):
                continue
            if change.boost_s:
                # A boost is stronger than a limit, so it is the plan that must wait for room.
                more_w = max(0, board.report.rated_w - board.report.power_w)
                if more_w > room_w:
                    continue
                room_w -= more_w
            sending.append(self._send(key, change))
        await asyncio.gather(*sending)

    def _due(self, key: str, board: Board, settings: Settings, utc_s: float) -> Change | None:
        plan = self.of(key)
        if (until_s := plan.away_until_s) is not None:
            pause_s = int(until_s - self._return_s(board) - utc_s)
            if pause_s <= 0 and settings.pause_s:
                # A board counts no time while it has no power, so its pause can run late.
                return Change(resume=True)
            paused = settings.pause_s or board.report.reason == messages.PAUSED
            if utc_s >= until_s or (pause_s > _SPARE_S and not paused):
                # It is over, or someone has ended the pause at the board.
                self._put(key, away_until_s=None)
            elif pause_s <= 0:
                return _boost(board, settings, until_s - utc_s)
            elif settings.pause_s < min(pause_s, LONGEST_PAUSE_S - 86_400) - _SPARE_S:
                return Change(pause_s=min(pause_s, LONGEST_PAUSE_S))
        elif plan.hot_by is not None and not settings.pause_s:
            by_s = next_time_s(plan.hot_by, utc_s, zone_of(self._site))
            if by_s - utc_s <= self._lead_s(board, heating_s(board)):
                self._heating_for_s[key] = by_s
            if self._heating_for_s.get(key) == by_s != plan.skipped_s:
                return _boost(board, settings, by_s - utc_s)
        return None

    def _lead_s(self, board: Board, run_s: float) -> float:
        """Under a limit it may have to wait its turn, so it sets out twice as early."""
        limited = self._site.levers.reference.limit_kw is not None
        return (1 + limited) * (_SLOWER * run_s + _SPARE_S * (1 + board.turn))

    def _return_s(self, board: Board) -> float:
        """How long before a return the pause ends."""
        if board.kind is not Kind.WATER_HEATER:
            return _ROOM_RETURN_S
        return _SLOWER * heating_s(board, from_cold=True) + 4 * _SPARE_S

    async def _send(self, key: str, change: Change) -> None:
        # A board that does not answer is asked again on the next round.
        with suppress(InputError):
            await self._household.change(key, change, planned=True)

    def _overruled(self, key: str, change: Change) -> None:
        """Whatever else an occupant asks for, but for a set point, ends an absence."""
        if key in self._plans and change.set_c is None:
            skipped_s = self._heating_for_s.get(key) if change.resume else self.of(key).skipped_s
            if self._put(key, away_until_s=None, skipped_s=skipped_s):
                asyncio.ensure_future(self._save())

    def _board(self, id: Hashable) -> Board:
        board = self._site.roster.boards.get(id)
        if not (board and isinstance(id, bytes)):
            raise InputError("It is not answering, or takes no changes.")
        return board

    def _put(self, key: str, **changes: object) -> bool:
        before = self.of(key)
        plan = self._plans[key] = before.model_copy(update=changes)
        if plan.hot_by is None and plan.away_until_s is None:
            del self._plans[key]
        if plan != before:
            self._store.put_state("plans", _SAVED.dump_json(self._plans).decode())
        return plan != before

    async def _keep(self, key: str, **changes: object) -> None:
        if self._put(key, **changes) and not await self._save():
            raise InputError("It is set, but the gateway cannot save it: a restart would lose it.")


def _boost(board: Board, settings: Settings, left_s: float) -> Change | None:
    if board.report.reason in _LEFT_ALONE or settings.boost_s >= min(_RENEW_S, left_s - EVERY_S):
        return None
    return Change(boost_s=min(_BOOST_S, int(left_s)))
