"""Reads each site's records once, and settles its events."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np

from wattgram_edge.service.energy import Energy, Period
from wattgram_edge.settlement import baselines
from wattgram_edge.settlement.baselines import Baseline, NoBaselineError
from wattgram_edge.settlement.calendar import REACH_DAYS, Calendar, Plan
from wattgram_edge.settlement.remote import RemoteSite
from wattgram_edge.settlement.rules import Method, Rules
from wattgram_edge.settlement.sources import SiteFacts, Source
from wattgram_edge.settlement.statement import Amounts, Line, SiteEvent, Statement
from wattgram_edge.verification.trace import Clock
from wattgram_protocols.errors import InputError
from wattgram_protocols.mqtt.connection import BrokerError
from wattgram_protocols.mqtt.records import Mark

__all__ = ["settle"]


async def settle(
    sources: Sequence[Source], controls: Sequence[Source], rules: Rules, *, logs: bool = False
) -> Statement:
    """A gateway that cannot be reached is listed as missing, and the others are settled."""
    statement = Statement(rules)
    since_s = Clock(True).parse(rules.start) - (REACH_DAYS + 3) * 86_400 if rules.start else 0.0
    sites: dict[Source, SiteFacts] = {}
    for source in sources:
        try:
            sites[source] = await source.facts(since_s)
        except InputError as error:
            _miss(statement, source, error)
    if not sites:
        raise InputError("; ".join(statement.missing))
    guides = [await control.facts(since_s) for control in controls]
    rules = statement.rules = _checked(rules, list(sites.values()), guides)
    calendars = {source: Calendar(site, rules) for source, site in sites.items()}
    others = [Calendar(site, rules, control=True) for site in guides]
    plans = {s: [each.plan(e, others) for e in each.events] for s, each in calendars.items()}
    statement.zone = next(iter(calendars.values())).zone
    statement.notes += [
        note for each in (*calendars.values(), *others) for note in _notes(each, rules)
    ]
    every = [period for each in plans.values() for plan in each for period in plan.hours]
    control = await _Readings.of(controls, every) if controls else None
    for source, calendar in calendars.items():
        name = calendar.site.name
        try:
            plans[source], readings = await _read(source, plans[source], rules)
            if logs:
                statement.logs[name] = await source.log(
                    calendar.period.start_s, calendar.period.end_s
                )
        except InputError as error:
            _miss(statement, source, error)
            continue
        for plan in plans[source]:
            clash = any(each.is_disturbed(plan.hours[0]) for each in others)
            statement.parts.append(_settle(name, plan, readings, None if clash else control, rules))
    return statement


class _Readings:
    """Events share their like days, so each period is read once."""

    def __init__(self, periods: Sequence[Period], energy: Energy) -> None:
        self._columns = {period: column for column, period in enumerate(periods)}
        self._energy = energy

    @classmethod
    async def of(cls, sources: Sequence[Source], wanted: Iterable[Period]) -> "_Readings":
        periods = sorted(set(wanted))
        if not periods:
            return cls([], Energy.empty([], 0))
        names, *arrays = zip(*[await source.energy(periods) for source in sources], strict=True)
        households = [name for each in names for name in each]
        return cls(periods, Energy(households, *map(np.vstack, arrays)))

    def over(self, periods: Sequence[Period]) -> Energy:
        households, *arrays = self._energy
        columns = [self._columns[period] for period in periods]
        return Energy._make((households, *(np.take(each, columns, axis=1) for each in arrays)))


async def _read(source: Source, plans: list[Plan], rules: Rules) -> tuple[list[Plan], _Readings]:
    """A programme with an event on every weekday has no like days. An event moves energy within
    a day, so whole days then say how a site's forecast is shared. Returns the plans to follow.
    """
    readings = await _Readings.of([source], (p for plan in plans for p in plan.hours + plan.before))
    if rules.baseline != "forecast":
        return plans, readings
    note = "It has too few like days, so shares go by the week before it."
    chosen = [
        replace(plan, hours=plan.week, notes=(note, *plan.notes))
        if baselines.lacks_shares(readings.over(plan.hours))
        else plan
        for plan in plans
    ]
    if chosen != plans:
        readings = await _Readings.of([source], (p for plan in chosen for p in plan.hours))
    return chosen, readings


def _miss(statement: Statement, source: Source, error: InputError) -> None:
    if not isinstance(source, RemoteSite) or isinstance(error, BrokerError):
        raise error
    statement.missing.append(str(error))


def _checked(rules: Rules, sites: list[SiteFacts], controls: list[SiteFacts]) -> Rules:
    names = [site.name for site in sites + controls]
    if twice := {name for name in names if names.count(name) > 1}:
        raise InputError(
            f"two sites are named {min(twice)}. Give each once, or rename a meter file"
        )
    meters = [site.name for site in sites if site.sheds is None]
    if meters and not rules.events:
        raise InputError(
            f"the meter file {meters[0]} does not say when the events were. Give --event"
            " START/END, or --events FILE"
        )
    usual: Method = "days" if rules.events else "forecast"
    rules = replace(rules, baseline=rules.baseline or ("control" if controls else usual))
    if meters and rules.baseline == "forecast":
        raise InputError(f"the meter file {meters[0]} has no forecast. Use --baseline days")
    if bool(controls) != (rules.baseline == "control"):
        raise InputError(
            "--baseline control goes with --control or --control-site, and no other does"
        )
    return rules


def _notes(calendar: Calendar, rules: Rules) -> list[str]:
    site = calendar.site
    notes = [
        f"{site.name}: {event.id} is still running, and is left out." for event in calendar.running
    ]
    if not rules.zone and not isinstance(site.zone, ZoneInfo):
        notes.append(
            f"{site.name}: Its time zone is not known, so days, and times with no offset, are in"
            f" {calendar.zone}. If its clocks differ or change, give --timezone."
        )
    return [*site.notes, *notes]


def _settle(
    site: str, plan: Plan, readings: _Readings, control: _Readings | None, rules: Rules
) -> SiteEvent:
    event, hours = plan.event, readings.over(plan.hours)
    try:
        baseline = _baseline(plan, hours, readings, control, rules)
    except NoBaselineError as error:
        baseline = Baseline(np.full(len(hours.households), np.nan), f"Not settled. {error}")
    wh_per_kw = (event.end - event.start).total_seconds() / 3.6
    left, lines = set(event.left), []
    for row in np.flatnonzero(hours.devices.any(axis=1) | (hours.marks[:, 0] > 0)).tolist():
        name, counted = hours.households[row], hours.devices[row, 0] > 0
        used_wh, other_wh = (round(kw[row, 0] * wh_per_kw) for kw in (hours.kw, hours.other_kw))
        amounts = Amounts(unsettled_wh=other_wh, marks=Mark(int(hours.marks[row, 0])))
        if not counted or np.isnan(baseline.kw[row]):
            amounts = amounts._replace(unsettled_wh=used_wh + other_wh)
            lines.append(
                Line(name, amounts, False, "no baseline" if counted else "too little record")
            )
            continue
        amounts = amounts._replace(baseline_wh=round(baseline.kw[row] * wh_per_kw), used_wh=used_wh)
        if name in left:
            lines.append(Line(name, amounts, True, "left the event"))
        else:
            lines.append(Line(name, amounts.credited(rules.rate), True))
    return SiteEvent(site, event, " ".join((baseline.basis, *plan.notes)), lines)


def _baseline(
    plan: Plan, hours: Energy, readings: _Readings, control: _Readings | None, rules: Rules
) -> Baseline:
    if not hours.devices[:, 0].any():
        raise NoBaselineError("There is too little record of its hours.")
    if rules.baseline == "forecast":
        return baselines.by_forecast(hours, plan.event.forecast, rules)
    if rules.baseline == "days":
        return baselines.by_days(hours, readings.over(plan.before) if plan.before else None, rules)
    if control is None:
        raise NoBaselineError("The control group had an event of its own.")
    return baselines.by_control(hours, control.over(plan.hours))
