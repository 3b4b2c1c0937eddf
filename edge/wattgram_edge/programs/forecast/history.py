"""What each kind of appliance at a site has needed, by the half hour.

Demand is the energy drawn less the energy stored, so it shows through any control. It is kept for
each kW of rating, so the record still serves when boards come and go. Nothing is recorded while a
ramp has moved the bands. Probes misjudge a tank that has been run down, so the forecast leaves out
the hours that a peak event disturbs, as long as it has them from two other like days.
"""

from collections.abc import Iterable
from typing import NamedTuple

from wattgram_edge.devices import resource
from wattgram_protocols.link import messages
from wattgram_protocols.link.messages import Report
from wattgram_protocols.mqtt.forecast import STEP_S

KEPT_S = 14 * 86400

TANKS, HEATING, COOLING, OTHER = KINDS = ("tanks", "heating", "cooling", "other")
METER, MEASURED, FORETOLD = _OTHER_RECORDS = ("meter", "measured", "foretold")
"""Kept in the same way: what a site meter shows beyond the boards, as a demand, and the outdoor
temperature as it was measured and as it had been foretold."""
MOST_SPELLS = len(KINDS + _OTHER_RECORDS) * KEPT_S // STEP_S
_WATER_HEATER, _ROOM = resource.Kind.WATER_HEATER, resource.Kind.ROOM


def kind_of(report: Report) -> str:
    """Which of `KINDS` a device is forecast with."""
    kind = resource.kind_of(report)
    if kind is _ROOM:
        return COOLING if report.flags & messages.COOLS else HEATING
    return TANKS if kind is _WATER_HEATER else OTHER


class Spell(NamedTuple):
    """Means over the `span_s` that was watched of the half hour from `start_s`, in Unix time.

    Demand is the energy drawn less the energy stored, so it shows through any control.
    """

    start_s: int
    kind: str
    span_s: float
    rated_kw: float
    demand_kw: float
    opted_out_kw: float
    outdoor_c: float | None
    refill_kw: float = 0.0
    """What thermostats drew beyond the demand. Time under any program counts as 0."""


class History:
    """`changed` holds the spells that have not been saved. Whoever saves them clears it."""

    def __init__(self) -> None:
        self.changed: dict[tuple[int, str], Spell] = {}
        self._spells: dict[tuple[int, str], Spell] = {}

    def restore(self, spells: Iterable[Spell]) -> None:
        sound = (spell for spell in spells if spell.span_s > 0 and spell.rated_kw > 0)
        self._spells.update(((spell.start_s, spell.kind), spell) for spell in sound)

    def add(self, part: Spell) -> None:
        """Take a short spell, which may start anywhere in its half hour."""
        start_s = part.start_s // STEP_S * STEP_S
        key = start_s, part.kind
        old = self._spells.get(key)
        if old is None:
            self._forget()
            spell = part._replace(start_s=start_s)
        else:
            span_s = old.span_s + part.span_s

            def mean(before: float, now: float) -> float:
                return before + (now - before) * part.span_s / span_s

            outdoor_c = old.outdoor_c if part.outdoor_c is None else part.outdoor_c
            if old.outdoor_c is not None and part.outdoor_c is not None:
                outdoor_c = mean(old.outdoor_c, part.outdoor_c)
            refill_kw = mean(old.refill_kw, part.refill_kw)
            means = map(mean, old[3:6], part[3:6])
            spell = Spell._make(
                (start_s, part.kind, min(span_s, STEP_S), *means, outdoor_c, refill_kw)
            )
        self._spells[key] = self.changed[key] = spell

    def has(self, kind: str, unix_s: float) -> bool:
        return (int(unix_s // STEP_S * STEP_S), kind) in self._spells

    def of(self, kind: str, until_s: float) -> list[Spell]:
        """Oldest first. A clock that has been put back leaves later spells unseen."""
        spells = (spell for spell in self._spells.values() if spell.kind == kind)
        return sorted(spell for spell in spells if 0 <= until_s - spell.start_s <= KEPT_S)

    def _forget(self) -> None:
        """By count and not by age, so that a clock that leaps ahead erases nothing."""
        for spells in (self._spells, self.changed):
            if len(spells) > MOST_SPELLS:
                del spells[min(spells)]
