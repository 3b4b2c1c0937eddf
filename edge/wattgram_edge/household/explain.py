"""What steers a site now, and what each device will do next, in an occupant's words."""

from datetime import datetime, tzinfo
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

from wattgram_edge.devices.resource import Kind
from wattgram_edge.household.devices import Device
from wattgram_edge.household.hot_by import Fill
from wattgram_edge.household.hot_water import heating_s
from wattgram_edge.programs.board import Board
from wattgram_edge.programs.market.outlook import quote
from wattgram_edge.programs.schedule import Profile, Ramp, Regulation, Response, Target
from wattgram_edge.programs.site import Site
from wattgram_edge.service.attendance import Event
from wattgram_edge.service.clock import Now
from wattgram_protocols.link import messages

_DAY_S = 86_400
_NOTICED_C = 0.2
_AS_THERMOSTAT = (messages.THERMOSTAT, messages.OPTED_OUT, messages.SATISFIED)
_BY_RELAY = (messages.SHED, messages.ABSORBING, messages.LOW_FREQUENCY)


class Rule(NamedTuple):
    name: Literal[
        "Frequency relay", "Limit", "Peak event", "Aggregator", "Schedule", "Tariff", "Thermostat"
    ]
    text: str


def zone_of(site: Site) -> tzinfo | None:
    """The home's clocks: the tariff's if it names a zone. None is this machine's."""
    tariff = site.levers.tariff
    return ZoneInfo(tariff.timezone) if tariff and tariff.timezone else site.levers.forecaster.zone


class Explanation:
    """Made for one moment. It says nothing of any device but those that it is asked about."""

    def __init__(self, site: Site, now: Now) -> None:
        self._site, self._now = site, now
        status = site.status(now.monotonic_s)
        self._limit_kw = status.limit_kw
        self._shared_limit = site.levers.lead.bounds(now.monotonic_s)
        self._in_event = status.program == "shed"
        self._recovering = status.program == "recovery"
        self._steered = status.reference_kw is not None or site.levers.lead.steers(now.monotonic_s)
        quoted = quote(site.schedule, now.monotonic_s)
        self._price = quoted[0] if quoted else None
        self._by_price = bool(quoted) and site.program.plans(now.monotonic_s)

    @property
    def holds_back(self) -> bool:
        """Whether something other than a price makes devices wait."""
        limited = self._limit_kw is not None or self._shared_limit or self._recovering
        return limited or self._in_event or self._steered

    def rules(self, boards: list[Board], scheduled: bool = False) -> list[Rule]:
        """Those in force, the strongest first. `scheduled` says that one of these has a week."""
        rules = []
        if any(board.report.reason in _BY_RELAY for board in boards):
            text = "The grid is out of balance, and your devices are helping for a few minutes."
            rules.append(Rule("Frequency relay", text))
        elif self._site.schedule.newest(self._now.monotonic_s, Response):
            text = "Standing by. It may switch a device for a few minutes if the grid falters."
            rules.append(Rule("Frequency relay", text))
        if self._limit_kw is not None:
            text = f"Devices take turns, to keep the site under {round(self._limit_kw, 1):g} kW."
            rules.append(Rule("Limit", text))
        elif self._shared_limit and not self._in_event:
            rules.append(Rule("Limit", "Devices take turns, under a limit that many homes share."))
        elif self._recovering:
            rules.append(Rule("Limit", "Devices take turns for a while, after being held back."))
        if self._in_event:
            free = self._site.levers.guard.leavers.free
            text = "Devices wait, as far as your comfort allows."
            left = boards and all(board.key in free for board in boards)
            rules.append(Rule("Peak event", "You have left it." if left else text))
        if self._steered:
            text = f"Your aggregator chooses when devices run{self._until()}, within your settings."
            rules.append(Rule("Aggregator", text))
        if scheduled:
            rules.append(Rule("Schedule", "Your weekly times are being followed."))
        if self._price is not None:
            rules.append(Rule("Tariff", self._tariff(self._price)))
        return rules or [Rule("Thermostat", "Nothing is steering. Devices run when they need to.")]

    def next_step(self, device: Device, board: Board | None) -> str:
        if board is None:
            return "If it has power, it carries on by itself with its last settings."
        return f"{self._step(device, board)} {self._moved(device, board)}".strip()

    def _moved(self, device: Device, board: Board) -> str:
        """Why a room is away from its set point, if that is for the price."""
        shift_c = board.report.shift_mc / 1000
        by_price = self._by_price and board.own_index and not self._in_event
        if not by_price or board.kind is not Kind.ROOM or abs(shift_c) < _NOTICED_C:
            return ""
        side = "cooler" if (shift_c > 0) == device.cools else "warmer"
        why = "before the price rises" if shift_c > 0 else "to use less in the dear hours"
        return f"For now the room is kept {abs(shift_c):.1f} °C {side}, {why}."

    def _step(self, device: Device, board: Board) -> str:
        if not board.kind.is_thermal:
            return ""
        report, settings = board.report, device.settings
        if device.sg_ready:
            if report.reason == messages.PAUSED:
                return "It gets no advice until you resume. Only its own panel can switch it off."
            return "It is blocked only while the room is comfortable, three times a day at most."
        if report.flags & messages.CANNOT_WAIT and report.reason in _AS_THERMOSTAT:
            if settings and settings.mode == "emergency":
                return "The compressor stays off until you choose another mode."
            return "Until the heat pump has heat to spare, no event or setback holds it back."
        runs = "Cools" if device.cools else "Heats"
        tank = board.kind is Kind.WATER_HEATER
        need = "the hot water runs low" if tank else "it reaches the edge of your comfort range"
        match report.reason:
            case messages.OVERHEATED | messages.SENSOR_FAILED | messages.NO_RISE:
                return ""
            case messages.OVERRIDDEN:
                return "No plan or peak event moves it until the override ends on its own panel."
            case messages.PAUSED if settings and device.own_control:
                return f"Holds back until {self._clock(settings.pause_s)}, but heats if {need}."
            case messages.PAUSED if settings and settings.pause_s and settings.mode != "off":
                return f"Starts again at {self._clock(settings.pause_s)}."
            case messages.PAUSED:
                return "Stays off until you switch it on, unless it is about to freeze."
            case messages.SATISFIED if settings and settings.boost_s:
                until = self._clock(settings.boost_s)
                return f"The boost has nothing to add now. Until {until} it restarts if needed."
            case messages.SATISFIED:
                return f"Rests until {'hot water is used' if tank else 'it is needed again'}."
            case messages.SHED | messages.LOW_FREQUENCY:
                return f"{runs} again when the grid is steady, or sooner if {need}."
            case messages.LOCKED if not device.on:
                return f"May start again at {self._clock(report.lock_s)}."
            case messages.WAITING if tank or self.holds_back or not self._by_price:
                return f"{runs} {self._awaited(device)}, or sooner if {need}."
            case messages.HYGIENE:
                return "Holds the tank at 60 °C against Legionella, then goes back to normal."
            case messages.FROST:
                return "Heats until the risk of frost is over."
        if not device.on:
            return f"{runs} when its thermostat calls."
        if tank:
            return f"Full at about {self._clock(heating_s(board))}, if it runs on and none is used."
        return f"{runs} until it is {'cool' if device.cools else 'warm'} enough."

    def hot_by(self, fill: Fill, device: Device) -> str:
        by = self.clock_at(fill.by_s)
        if fill.stage == "filled":
            return f"It has been heated for {by}, and tops up only if much is used."
        why = {"price": ", while the price is low", "event": ", before it has to hold back"}
        if fill.stage == "planned":
            start = self.clock_at(300 * round(fill.start_s / 300))
            return f"To be hot by {by}, it heats from about {start}{why.get(fill.why or '', '')}."
        if device.on and self._held_by_event(device) and fill.stage == "overdue":
            return f"It is too cool to wait out the peak event, and heats to be hot by {by}."
        if device.on:
            return f"It is heating to be hot by {by}{why.get(fill.why or '', '')}."
        return f"To be hot by {by}, it is first in line. It may be late if it has to wait long."

    def event(self, device: Device, event: Event) -> str:
        start, end = event.start.timestamp(), event.end.timestamp()
        day = datetime.fromtimestamp(start, zone := zone_of(self._site))
        until = f"{datetime.fromtimestamp(end, zone):%H:%M}"
        when = f"Peak event on {day:%a} {day.day} {day:%b}, from {day:%H:%M} to {until}."
        if event.phase == "running":
            when = f"Peak event now, until {self.clock_at(end)}."
        if event.left:
            return f"{when} You have left it, so this device runs as usual."
        if device.overridden:
            return f"{when} It takes no part while the heater's override is on."
        if device.sg_ready:
            return f"{when} It is blocked for up to two hours of it, as far as comfort allows."
        if device.kind not in ("water_heater", "thermostat"):
            return f"{when} This device waits if it can."
        if event.phase == "running":
            return f"{when} It waits as far as comfort allows."
        return f"{when} It runs beforehand, then waits as far as comfort allows."

    def _held_by_event(self, device: Device) -> bool:
        return self._in_event and not (device.event and device.event.left)

    def _awaited(self, device: Device) -> str:
        if self._held_by_event(device):
            return "after the peak event"
        if self._by_price and self._price is not None:
            price = self._price
            cheaper_s = next((in_s for in_s, later in self._prices() if later < price), None)
            if cheaper_s is not None:
                return f"after the price falls at {self._clock(cheaper_s)}"
            return "while the price is low, as far as the coming hours need"
        if self._steered:
            return "when your aggregator gives it a turn"
        limited = self._limit_kw is not None or self._shared_limit
        return "when it has its turn" + " under the limit" * limited

    def _tariff(self, price: float) -> str:
        text = f"{self._per_kwh(price)} a kWh now"
        for in_s, later in self._prices():
            if later != price:
                text += f", and {self._per_kwh(later)} from {self._clock(in_s)}"
                break
        if self._by_price:
            return f"{text}. Devices run when that costs least."
        return f"{text}. Prices are not steering devices at the moment."

    def _per_kwh(self, per_mwh: float) -> str:
        tariff = self._site.levers.tariff
        return f"{round(per_mwh / 1000, 4):g} {tariff and tariff.currency or ''}".strip()

    def _prices(self) -> list[tuple[float, float]]:
        """The coming day's steps, each with the seconds until it starts."""
        now = at_s = self._now.monotonic_s
        steps = []
        # A second into each step, so that rounding cannot return the one before.
        while at_s < now + _DAY_S and (quoted := quote(self._site.schedule, at_s + 1)):
            steps.append((at_s - now, quoted[0]))
            at_s = quoted[1]
        return steps[1:]

    def _until(self) -> str:
        now = self._now.monotonic_s
        ends_s = [
            entry.end_s - now
            for entry in self._site.schedule.in_force(now)
            if isinstance(entry.instruction, Target | Ramp | Regulation | Profile)
        ]
        return f" until {self._clock(max(ends_s))}" if ends_s and max(ends_s) < _DAY_S else ""

    def clock_at(self, utc_s: float) -> str:
        return self._clock(utc_s - self._now.utc_s)

    def _clock(self, in_s: float) -> str:
        then = datetime.fromtimestamp(
            60 * round((self._now.utc_s + in_s) / 60), zone_of(self._site)
        )
        return f"{then:%H:%M}" + f" on {then:%a} {then.day} {then:%b}" * (
            not 0 <= in_s <= 0.75 * _DAY_S
        )
