"""The scores of the `services` scenario, as sentences and as tables beside their targets."""

import math
from collections.abc import Mapping

from wattgram_edge.scoring.reserves import TABLE_1, Score
from wattgram_simulator.output.result import Mark, Table

__all__ = ["TARGETS", "sentence", "tables"]

TARGETS = (
    "The targets are those of Bhattacharya et al., PNNL-28724, 2019. A service begins at 10 % of"
    " what is asked, and is reached at 95 %. It is held, or available, while it is within 5 %."
)
_SERVICES = {"response": "frequency response", "regulation": "regulation", "ramp": "the ramp"}
_MOST_NAMED = 3
# Each line of a score: its name, which side of the target passes, and the words for a miss.
_LINES = {
    "response_s": ("Begins in", "under", "began too late"),
    "ramp_s": ("Reached in", "under", "was not reached in time"),
    "magnitude": ("Share of the load", "over", "was too small"),
    "rmvt": ("Error in size", "under", "was too far from what was asked"),
    "duration_s": ("Held for", "over", "was not held long enough"),
    "availability": ("Available", "over", "was not available enough of the time"),
}


def sentence(case: str, scores: Mapping[str, Score], short_kw: Mapping[str, float]) -> str:
    misses = {name: score.misses(TABLE_1[name]) for name, score in scores.items()}
    missed = sum(map(len, misses.values()))
    if missed:
        brief = missed > _MOST_NAMED
        faults = (_fault(n, scores[n], lines, brief) for n, lines in misses.items() if lines)
        count = f"{missed} of {len(scores) * len(_LINES)} targets"
        text = f"{case}, the fleet missed {count}: {'; '.join(faults)}."
    else:
        services = "all three services" if len(scores) == len(_SERVICES) else "each service"
        text = f"{case}, the fleet met every target for {services}."
    short = [f"{kw:,.0f} kW short of {_SERVICES[n]}" for n, kw in short_kw.items() if kw >= 0.5]
    return f"{text} The coordinator was up to {_listed(short)}." if short else text


def tables(cases: Mapping[str, Mapping[str, Score]]) -> list[Table]:
    """One for each service, with a column for each case."""
    return [
        Table(
            (title.capitalize(), "Target", *cases),
            [_row(line, TABLE_1[name], [each[name] for each in cases.values()]) for line in _LINES],
        )
        for name, title in _SERVICES.items()
        if all(name in each for each in cases.values())
    ]


def _fault(name: str, score: Score, missed: list[str], brief: bool) -> str:
    if math.isnan(score.magnitude):
        return f"{_SERVICES[name]} was never called"
    if brief:
        return f"{len(missed)} for {_SERVICES[name]}"
    return f"{_SERVICES[name]} {_listed([w for n, (_, _, w) in _LINES.items() if n in missed])}"


def _row(line: str, target: Score, scores: list[Score]) -> list[str]:
    title, side, _ = _LINES[line]
    figures = (
        Mark(_figure(line, score), "fail" if line in score.misses(target) else "pass")
        for score in scores
    )
    return [title, f"{side} {_figure(line, target)}", *figures]


def _figure(line: str, score: Score) -> str:
    value = getattr(score, line)
    if not math.isfinite(value):
        return "unknown" if math.isnan(value) else "never"
    if not line.endswith("_s"):
        return f"{round(100 * value, 1):g} %"
    return f"{value:.3g} s" if value < 120 else f"{round(value / 60, 1):g} min"


def _listed(words: list[str]) -> str:
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else words[0]
