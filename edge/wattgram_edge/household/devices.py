"""A site's devices as their occupants see them, for the dashboard and for Home Assistant."""

import asyncio
from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from typing import Literal, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from wattgram_edge.devices.resource import Kind, reported_charge
from wattgram_edge.household import words
from wattgram_edge.household.hot_water import HotWater, hot_water
from wattgram_edge.household.link import Boards
from wattgram_edge.household.peak_events import PeakEvents
from wattgram_edge.household.wishes import Outcome, Wishes
from wattgram_edge.programs.board import key_of
from wattgram_edge.programs.roster import Roster
from wattgram_edge.service.attendance import Event
from wattgram_edge.service.clock import Clock
from wattgram_protocols.errors import InputError
from wattgram_protocols.link import messages
from wattgram_protocols.link.messages import Report

__all__ = ["Change", "Device", "Household", "Settings"]

LONGEST_PAUSE_S = 30 * 86_400
"""A board cuts any pause to this."""

_FRESH_S = 300.0
_MOST_ASKING = 32
# When nobody is looking. It leaves room to ask for those who are.
_RARELY_S = 7200.0
_MOST_ASKING_RARELY = 16
_Kind = Literal["water_heater", "thermostat", "battery", "vehicle", "unknown"]
_KINDS: dict[Kind, _Kind] = {
    Kind.WATER_HEATER: "water_heater",
    Kind.ROOM: "thermostat",
    Kind.BATTERY: "battery",
    Kind.VEHICLE: "vehicle",
}

_NO_BOOST_UNDER_OWN_CONTROL = {
    messages.SENSOR_FAILED: "The heater gives no readings. Use its own panel.",
    messages.OVERRIDDEN: "The override on the heater is on. Use its own panel.",
    messages.SATISFIED: "It is full already, so a boost would do nothing.",
}


class Settings(BaseModel):
    """The occupant's own, which no ramp moves. `least_c` to `most_c` may be asked."""

    set_c: float | None
    """None for a heater under its own control."""
    least_c: float
    most_c: float
    mode: str
    modes: tuple[str, ...]
    boost_s: int
    pause_s: int
    saved_mc: int | None = None
    held_mc: int | None = None
    """A schedule's set point, which `set_c` then is, or 0. None if the board cannot hold one."""
    hygiene_in_s: int | None = None
    hygiene_ago_s: int | None = None
    fan: str | None = None


class Device(BaseModel):
    """`settings` is None until the board has told them, and for a device with no board."""

    id: str
    name: str
    kind: _Kind = "unknown"
    online: bool = False
    on: bool = False
    cools: bool = False
    power_kw: float = 0.0
    temperature_c: float | None = None
    charge_pct: float | None = None
    reason: str = "not answering"
    alarms: list[str] = []
    settings: Settings | None = None
    own_control: bool = False
    """A heater that keeps its own temperature, and tells only its charge."""
    overridden: bool = False
    """The occupant has told such a heater, on its own panel, to ignore commands."""
    backup: bool = False
    """Whether a heat pump's resistance heat is on."""
    sg_ready: Literal["Blocked", "Normal", "Boosted"] | None = None
    """What such a heat pump is being told. Whether it runs is not known."""
    upper_c: float | None = None
    hot_water: HotWater | None = None
    energy_kwh: float = 0.0
    """Taken since the gateway started."""
    returned_kwh: float = 0.0
    event: Event | None = None
    """The peak event that is under way, or the next."""


class Change(BaseModel):
    """One thing that an occupant asks for."""

    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False, frozen=True)

    set_c: float | None = Field(default=None, ge=-100, le=200)
    mode: Literal["off", "heat", "cool", "auto", "emergency"] | None = None
    fan: Literal["auto", "on"] | None = None
    boost_s: int | None = None
    pause_s: int | None = None
    resume: bool = False

    @model_validator(mode="after")
    def _is_one(self) -> Self:
        if len(self.model_dump(exclude_defaults=True)) != 1:
            raise ValueError(f"give one of {', '.join(type(self).model_fields)}")
        return self


class Wish(NamedTuple):
    """One thing that a plan asks of a board. With nothing set, it only asks how things stand."""

    set_mc: int | None = None
    hold_mc: int | None = None
    pause_s: int | None = None
    resume: bool = False
    hygiene: bool = False


class _Known(NamedTuple):
    outcome: Outcome | None
    at_s: float
    signs: object
    """What the reports showed of the settings at the time."""


class Household:
    """A board is asked for its settings only while someone, or a plan, is looking at it."""

    def __init__(self, boards: Boards, roster: Roster, modbus: dict[Hashable, str]) -> None:
        """`modbus` has the names of the devices with no board, by the ids that the roster knows."""
        self._boards = boards
        self._roster = roster
        self._modbus = modbus
        self._names: Mapping[Hashable, str] = {}
        self._named_at: int | None = None
        self._wishes = Wishes(boards, with_tail=True)
        self.clock = Clock()
        self.events: PeakEvents | None = None
        self._known: dict[bytes, _Known] = {}
        self._asking: dict[bytes, asyncio.Task[None]] = {}
        self._changing: list[bytes] = []
        self.counted_kwh: Mapping[str, tuple[float, float]] = {}
        """By `key`: the energy taken, and given back."""
        self.on_change: list[Callable[[str, Change, str], None]] = []
        """Told of each change that an occupant has made, with the device's `key` and its mode."""
        boards.on_revoke.append(self._forget)

    def names(self) -> Mapping[Hashable, str]:
        """Every device's name, by the id that `device` takes.

        It is the same object until a name or a `key` changes, so what follows from it can be kept.
        """
        boards = self._boards
        if self._named_at != boards.revision:
            self._names = {id: board.label for id, board in boards.enrolled.items()} | self._modbus
            self._named_at = boards.revision
        return self._names

    def key(self, id: Hashable) -> str:
        """The id under which a device is shown, which a replacement board takes over."""
        enrolled = self._boards.enrolled.get(id) if isinstance(id, bytes) else None
        return enrolled.known_as if enrolled else key_of(id)

    def device(self, id: Hashable, name: str, *, with_settings: bool = True) -> Device:
        device = Device(id=self.key(id), name=name)
        device.energy_kwh, device.returned_kwh = self.counted_kwh.get(device.id, (0.0, 0.0))
        device.event = self.events.next_for(id) if self.events and with_settings else None
        board = self._roster.boards.get(id)
        if board is None:
            return device
        report = board.report
        device.online, device.on = True, bool(report.flags & messages.ON)
        device.cools = bool(report.flags & messages.COOLS)
        device.backup = bool(report.flags & messages.BACKUP)
        if report.flags & messages.SG_READY:
            blocked = report.flags & messages.BLOCKED
            device.sg_ready = "Blocked" if blocked else "Boosted" if device.on else "Normal"
        device.power_kw = report.power_w / 1000
        device.reason, device.alarms = words.reason(report), words.alarms(report)
        level = None if report.reason == messages.SENSOR_FAILED else report.temperature_mc / 1000
        if not (board.kind.is_thermal and isinstance(id, bytes)):
            device.kind = _KINDS.get(board.kind, "unknown")
        if not board.kind.is_thermal:
            device.charge_pct = level
            return device
        if (charge := reported_charge(report)) is not None:
            device.own_control, device.overridden = True, report.reason == messages.OVERRIDDEN
            device.charge_pct, level = None if level is None else round(100 * charge), None
        device.temperature_c = level
        if board.kind is Kind.WATER_HEATER and level is not None:
            device.upper_c, device.hot_water = report.upper_mc / 1000 or None, hot_water(board)
        if with_settings and isinstance(id, bytes):
            device.settings = settings = self.settings(id)
            if settings and device.own_control:
                settings.set_c = settings.saved_mc = None
            if settings:
                device.kind = "thermostat" if "cool" in settings.modes else "water_heater"
                if (
                    settings.mode == "off"
                    and report.reason == messages.PAUSED
                    and not device.sg_ready
                ):
                    device.reason = "switched off, but for frost protection"
        return device

    def needless_boost(self, board_id: bytes) -> str | None:
        """Why a boost would do nothing now, if that is so."""
        board, known = self._roster.boards.get(board_id), self._known.get(board_id)
        if board is None:
            return None
        if board.report.flags & messages.NO_TEMPERATURE:
            return _NO_BOOST_UNDER_OWN_CONTROL.get(board.report.reason)
        if board.report.reason < messages.LOCKED:
            return "It is off for safety, and a boost cannot start it."
        if known and known.outcome and known.outcome.mode == "off":
            return "It is switched off. Switch it on first."
        if board.report.reason != messages.SATISFIED and board.level < 1:
            return None
        if board.report.flags & messages.COOLS:
            return "It is cool enough already, so a boost would do nothing. Lower the set point."
        return "It is warm enough already, so a boost would do nothing. Raise the set point."

    async def change(self, device_id: str, change: Change) -> None:
        """Raises InputError with a sentence for the occupant."""
        try:
            board_id = bytes.fromhex(device_id)
        except ValueError:
            raise InputError("only a board takes changes, and it is named by its id") from None
        boards = self._boards.enrolled.items()
        board_id = next((id for id, each in boards if each.known_as == board_id.hex()), board_id)
        self._changing.append(board_id)
        try:
            outcome = await self._wishes.ask(
                board_id,
                set_mc=None if change.set_c is None else round(change.set_c * 1000),
                mode=change.mode,
                fan=change.fan,
                boost_s=change.boost_s,
                pause_s=change.pause_s,
                resume=change.resume,
            )
        finally:
            self._changing.remove(board_id)
        self._keep(board_id, outcome)
        for tell in self.on_change:
            tell(self.key(board_id), change, outcome.mode)

    async def attend(self, id: Hashable, takes_part: bool, event_id: str | None = None) -> None:
        if not self.events:
            raise InputError("There are no peak events here.")
        await self.events.attend(id, takes_part, event_id)

    async def arrange(self, board_id: Hashable, wish: Wish) -> Settings:
        """As `change`, for a plan."""
        if not isinstance(board_id, bytes) or board_id in self._changing:
            raise InputError("Another change is under way. Try again.")
        self._changing.append(board_id)
        try:
            outcome = await self._wishes.ask(board_id, **wish._asdict())
        finally:
            self._changing.remove(board_id)
        self._keep(board_id, outcome)
        return _settings(outcome, 0)

    async def close(self) -> None:
        for task in self._asking.values():
            task.cancel()
        await asyncio.gather(*self._asking.values(), return_exceptions=True)

    def settings(self, board_id: Hashable, *, rarely: bool = False) -> Settings | None:
        """As last told. The board is asked again if they may have changed."""
        board = self._roster.boards.get(board_id)
        if not (board and isinstance(board_id, bytes)):
            return None
        known, now = self._known.get(board_id), self.clock.read().monotonic_s
        fresh_s, most = (_RARELY_S, _MOST_ASKING_RARELY) if rarely else (_FRESH_S, _MOST_ASKING)
        stale = not known or now - known.at_s > fresh_s or known.signs != _signs(board.report)
        if stale and board_id not in self._asking and len(self._asking) < most:
            self._asking[board_id] = asyncio.create_task(self._refresh(board_id))
        return _settings(known.outcome, int(now - known.at_s)) if known and known.outcome else None

    async def _refresh(self, board_id: bytes) -> None:
        # Silence is kept as well, or a board that never answers would be asked without a pause.
        outcome = None
        try:
            with suppress(InputError):
                outcome = await self._wishes.ask(board_id)
            self._keep(board_id, outcome)
        finally:
            del self._asking[board_id]

    def _keep(self, board_id: bytes, outcome: Outcome | None) -> None:
        if board := self._roster.boards.get(board_id):
            self._known[board_id] = _Known(
                outcome, self.clock.read().monotonic_s, _signs(board.report)
            )

    def _forget(self, board_id: bytes) -> None:
        self._known.pop(board_id, None)


def _signs(report: Report) -> object:
    """These move when the settings are changed at the board itself, or when it restarts."""
    cools = report.flags & messages.COOLS
    own_mc = report.set_mc + (report.shift_mc if cools else -report.shift_mc)
    timed = report.reason in (messages.BOOST, messages.PAUSED, messages.HYGIENE)
    return own_mc, cools, timed and report.reason


def _settings(outcome: Outcome, gone_s: int) -> Settings:
    return Settings(
        set_c=(outcome.held_mc or outcome.set_mc) / 1000,
        least_c=outcome.least_mc / 1000,
        most_c=outcome.most_mc / 1000,
        mode=outcome.mode,
        modes=outcome.modes,
        boost_s=max(0, outcome.boost_s - gone_s),
        pause_s=max(0, outcome.pause_s - gone_s),
        saved_mc=outcome.set_mc,
        fan=outcome.fan,
        held_mc=outcome.held_mc,
        hygiene_in_s=None if outcome.hygiene_in_s < 0 else max(0, outcome.hygiene_in_s - gone_s),
        hygiene_ago_s=None if outcome.hygiene_ago_s < 0 else outcome.hygiene_ago_s + gone_s,
    )
