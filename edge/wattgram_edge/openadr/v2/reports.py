"""2.0b's usage telemetry: what is offered, what the VTN has asked for, and what is due."""

from datetime import UTC, datetime, timedelta
from typing import Any

from pydantic import BaseModel

from wattgram_edge.openadr.book import KEPT_S
from wattgram_edge.openadr.event import FOREVER_S, duration_s, shown, time_s
from wattgram_edge.openadr.usage import Usage
from wattgram_edge.openadr.v2.messages import Node

__all__ = ["Subscription", "offer"]

_SPECIFIER = "usage"
_NAME = "TELEMETRY_USAGE"
_LONGEST_STEP_S = 86_400
_MOST_STEPS = 300
_MEASURES: dict[str, dict[str, Any]] = {
    "power": {
        "name": "powerReal",
        "description": "RealPower",
        "unit": "W",
        # The schema demands these. Zero says that they are not known.
        "power_attributes": {"hertz": 0, "voltage": 0, "ac": True},
    },
    "energy": {"name": "energyReal", "description": "RealEnergy", "unit": "Wh"},
}


def offer(ven_name: str, step_s: int) -> dict[str, Any]:
    """The report for `oadrRegisterReport`."""
    rate = {
        "min_period": timedelta(seconds=step_s),
        "max_period": timedelta(seconds=_LONGEST_STEP_S),
        "on_change": False,
    }
    descriptions = [
        {
            "r_id": r_id,
            "report_data_source": {"resource_id": ven_name},
            "report_type": "usage",
            "reading_type": "Summed",
            "measurement": {**measure, "scale": "k"},
            "sampling_rate": rate,
        }
        for r_id, measure in _MEASURES.items()
    ]
    return {
        "report_specifier_id": _SPECIFIER,
        "report_name": f"METADATA_{_NAME}",
        "duration": timedelta(seconds=KEPT_S),
        "created_date_time": datetime.now(UTC),
        "report_descriptions": descriptions,
    }


class Subscription(BaseModel):
    """One `oadrReportRequest`. Everything before `sent_s` has been reported."""

    r_ids: list[str]
    step_s: float
    every_s: float
    sent_s: float
    end_s: float

    @classmethod
    def read(cls, specifier: Node, now_s: float, usage: Usage) -> "Subscription":
        """Raises ValueError for one that was not offered."""
        r_ids = sorted({each.text("rID") for each in specifier.all("specifierPayload")})
        if specifier.text("reportSpecifierID") != _SPECIFIER or not r_ids:
            raise ValueError(f"only the report {_SPECIFIER!r} is offered")
        if unknown := set(r_ids) - _MEASURES.keys():
            raise ValueError(f"{shown(min(unknown))} is not offered")
        every_s = duration_s(specifier.text("reportBackDuration/duration", "PT0S"))
        step_s = duration_s(specifier.text("granularity/duration", "PT0S")) or every_s
        step_s = min(max(step_s, usage.step_s), _LONGEST_STEP_S)
        # Steps begin on round times, so that those of many VENs line up.
        start_s, end_s = now_s // step_s * step_s, FOREVER_S
        if period := specifier.all("reportInterval/properties"):
            start_s = time_s(period[0].text("dtstart/date-time"), utc_by_default=True)
            end_s = start_s + (duration_s(period[0].text("duration/duration")) or FOREVER_S)
        if every_s <= 0 and end_s >= FOREVER_S:
            # Asked for once, with no period: the last whole step.
            end_s = usage.known_until_s(now_s) // step_s * step_s
            start_s = end_s - step_s
        every_s = max(every_s if every_s > 0 else end_s - start_s, step_s)
        return cls(r_ids=r_ids, step_s=step_s, every_s=every_s, sent_s=start_s, end_s=end_s)

    def due(self, known_s: float) -> list[tuple[float, float]]:
        """The steps to report now, which after an outage go back as far as was offered."""
        if known_s < min(self.sent_s + self.every_s, self.end_s):
            return []
        skipped = max(0, (known_s - KEPT_S - self.sent_s) // self.step_s)
        starts_s = (self.sent_s + (skipped + n) * self.step_s for n in range(_MOST_STEPS))
        steps = [(at_s, min(at_s + self.step_s, self.end_s)) for at_s in starts_s]
        return [(start_s, end_s) for start_s, end_s in steps if start_s < end_s <= known_s]

    async def report(
        self, id: str, steps: list[tuple[float, float]], usage: Usage
    ) -> dict[str, Any] | None:
        """A step with no record is left out, as a zero would be believed."""
        intervals: list[dict[str, Any]] = []
        for start_s, end_s in steps:
            if used := await usage.between(start_s, end_s):
                quality = f"Quality {'Good' if used.whole else 'Uncertain'} - Non Specific"
                values = {"power": used.kw, "energy": used.kwh}
                intervals += [
                    {
                        "dtstart": datetime.fromtimestamp(start_s, UTC),
                        "duration": timedelta(seconds=end_s - start_s),
                        "report_payload": {
                            "r_id": r_id,
                            "value": f"{values[r_id]:f}",
                            "data_quality": quality,
                        },
                    }
                    for r_id in self.r_ids
                ]
        if not intervals:
            return None
        return {
            "dtstart": intervals[0]["dtstart"],
            "intervals": intervals,
            "report_id": f"{id}-{steps[0][0]:.0f}",
            "report_request_id": id,
            "report_specifier_id": _SPECIFIER,
            "report_name": _NAME,
            "created_date_time": datetime.now(UTC),
        }
