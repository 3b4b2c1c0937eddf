"""Makes a meter's energy readings into mean power.

Running totals are told from the energy in each row by their name, their publisher and how steadily
they rise. Energies that barely change get a question if they would mean over 1 MW, or over 100 kW
under a name such as "total" or "reading". Below that, a count that stands still passes for a steady
load. A total's rise across a gap is spread evenly over it.
"""

import re

import numpy as np
from numpy.typing import NDArray

from wattgram_protocols.errors import InputError
from wattgram_protocols.files._counter import Counter
from wattgram_protocols.files._lengths import GAP_STEPS, local_steps
from wattgram_protocols.files._numbers import Floats
from wattgram_protocols.files._stamps import DAY_S
from wattgram_protocols.files._table import words
from wattgram_protocols.files.series import Series

_SURELY_A_TOTAL = r"cumul|register|counter|lifetime|stand\b"
_PERHAPS_A_TOTAL = r"total|reading|index|today|\b(im|ex)port t\d\b|\b[12] 8 \d\b"
# A count that has run for long rises by less than this share of itself from row to row.
_SLIGHT = 0.005
# Read row by row, such a count gives a power like this, which few real meters reach.
_SUSPECT_KW = 1000
# Under a name such as "Meter reading", more than a home can draw is enough for doubt.
_SUSPECT_NAMED_KW = 100


def is_total(counter: Counter, midnight: NDArray[np.bool_], label: str, sensor: bool) -> bool:
    """Whether energies are a running total. `sensor` says that its publisher's usually are."""
    kwh, name = counter.kwh, words(label)
    if len(kwh) < 2 or not kwh.any():
        return False
    rises, level = np.diff(kwh), np.median(kwh[kwh != 0])
    ups = np.sort(rises[rises > 0])
    surely = sensor or re.search(_SURELY_A_TOTAL, name) is not None
    slight = len(ups) > 0 and ups[(len(ups) - 1) // 2] < _SLIGHT * level
    falls = (rises < -0.01 * np.ptp(np.percentile(kwh, (10, 90)))).sum()
    doubtful = surely and slight
    if falls <= max(1, 0.6 * len(ups)):
        true = counter.true_readings()
        steps = np.diff(kwh[true])
        restarts = int((steps < 0).sum())
        if surely and restarts <= max(1, len(ups) / 2):
            return True
        # Noise on a rising load makes many small dips, which a count does not have.
        dips = (rises < 0).sum() - restarts
        if true.mean() >= 2 / 3 and (dips <= max(2, len(ups) / 10) or slight and not falls):
            named = re.search(_PERHAPS_A_TOTAL, name) is not None
            least = _rises_needed(kwh[true], midnight[true], slight, named, not true.all())
            if (steps > 0).sum() >= least * max(1, restarts):
                return True
            huge = kwh[true].max() * 3600 / np.median(np.diff(counter.time_s)) > _SUSPECT_KW
            doubtful |= huge and falls == 1 and (rises == 0).mean() >= 1 / 2
    if doubtful:
        raise _total_or_not(label)
    return False


def refuse_slow_total(counter: Counter, label: str) -> None:
    """Large energies that hardly change may be the count of an idle meter, or of a net one."""
    kwh = counter.kwh
    if len(kwh) < 2:
        return
    level, change = abs(np.median(kwh)), np.percentile(np.abs(np.diff(kwh)), 90)
    suspect_kw = _SUSPECT_NAMED_KW if re.search(_PERHAPS_A_TOTAL, words(label)) else _SUSPECT_KW
    large = level * 3600 / np.median(np.diff(counter.time_s)) > suspect_kw
    # A steady load jumps about within its range, where a count moves through it.
    smooth = change <= np.ptp(kwh) / 4 or counter.never_falls()
    if large and smooth and change < _SLIGHT * level:
        raise _total_or_not(label)


def _total_or_not(label: str) -> InputError:
    return InputError(
        f"{label} may be a running total, or the energy in each row. "
        'Give --unit "kWh per row", "kWh total", or "kWh net total" if export turns it back, '
        "with the file's own unit"
    )


def _rises_needed(
    kwh: Floats, midnight: NDArray[np.bool_], slight: bool, named: bool, dipped: bool
) -> int:
    """How many rises, for each restart, show a total. The more other signs, the fewer."""
    restarts = np.flatnonzero(np.diff(kwh) < 0) + 1
    switched = _climbs_and_rests(kwh)
    if not len(restarts):
        return 2 if slight or named and not dipped else 3 if named or switched else 10
    from_little = (kwh[restarts] < kwh[restarts - 1] / 5).all()
    daily = (midnight[restarts] | midnight[restarts - 1]).all()
    from_zero = daily and not kwh[restarts].any()
    if slight or from_zero or named and from_little or switched and (from_little or daily):
        return 4
    return 10 if from_little or daily else 50


def _climbs_and_rests(kwh: Floats) -> bool:
    """The count of a load that switches: equal rises in a row, then the same reading for long."""
    rises = np.diff(kwh)
    climbs = (rises[1:] > 0) & np.isclose(rises[1:], rises[:-1], rtol=0.1)
    rests = (rises < 0.02 * rises.max(initial=0)) & (rises >= 0) & (kwh[1:] > 0)
    return bool(climbs.sum() >= 2 and rests.mean() >= 1 / 3)


def from_total(
    counter: Counter, midnight: NDArray[np.bool_], step_s: float, label: str, notes: list[str]
) -> Series:
    """The mean power from each reading to the next, however far apart they are."""
    notes.append(f"Took {label} as a running total; power is its rise to the next row.")
    true = counter.true_readings()
    if not true.all():
        notes.append(f"Passed over false readings of {label}: {(~true).sum()}.")
    time_s, kwh = counter.time_s[true], counter.kwh[true]
    apart_s, rises = np.diff(time_s), np.diff(kwh)
    power_kw = np.where(Counter(time_s, kwh).leaps(), np.nan, rises * 3600 / apart_s)
    fastest_kw = np.nan_to_num(power_kw).max(initial=0)
    for at in np.flatnonzero(rises < 0):
        # The new count is all of the interval's energy only if it began with the interval.
        since_kw, beside_kw = kwh[at + 1] * 3600 / apart_s[at], power_kw[max(0, at - 1) : at + 2]
        alike = np.isclose(since_kw, beside_kw, rtol=0.25).any()
        at_midnight = midnight[true][at] and 0 < since_kw <= 2 * fastest_kw
        power_kw[at] = since_kw if alike or at_midnight else np.nan
    if not np.isfinite(power_kw).any():
        raise InputError(f"{label} needs two readings in a row to give a power")
    if unknown := int(np.isnan(power_kw).sum()):
        notes.append(f"Left out rows after which {label} starts again or leaps: {unknown}.")
    # Where the count hardly moved, the power is known all through the gap: it is about none.
    moved = rises > 2 * np.median(rises[rises > 0] if (rises > 0).any() else 0)
    spread = moved & (apart_s > (1 + GAP_STEPS) * local_steps(time_s, step_s)[:-1])
    if spread.any():
        notes.append(
            f"Spread the rise of {label} evenly over gaps: {spread.sum()}, "
            f"the longest {apart_s[spread].max():g} s."
        )
    # A false reading keeps its row, with the power between the true ones around it.
    rows = np.cumsum(true)[:-1] - 1
    known = np.isfinite(power_kw[rows])
    return Series(
        counter.time_s[:-1][known],
        power_kw[rows][known],
        None,
        step_s,
        lengths_s=np.diff(counter.time_s)[known],
        spread=spread[rows][known],
    )


def from_net_total(counter: Counter, step_s: float, label: str, notes: list[str]) -> Series:
    """The same for a count that export turns back, in which a fall is no fault."""
    notes.append(f"Took {label} as a net running total; power is its change to the next row.")
    # Only a reading of zero among large ones can be told from export.
    true = (counter.kwh != 0) | (abs(np.median(counter.kwh)) < np.ptp(counter.kwh) / 2)
    true |= not true.any()
    time_s, kwh = counter.time_s[true], counter.kwh[true]
    if len(kwh) < 2:
        raise InputError(f"{label} needs two readings in a row to give a power")
    apart_s = np.diff(time_s)
    spread = apart_s > (1 + GAP_STEPS) * local_steps(time_s, step_s)[:-1]
    power_kw = np.diff(kwh) * 3600 / apart_s
    return Series(time_s[:-1], power_kw, None, step_s, lengths_s=apart_s, spread=spread)


def refuse_uneven(time_s: Floats, step_s: float, label: str) -> None:
    """An energy with no stated length needs a spacing that holds for some rows together."""
    steps = np.diff(time_s) / local_steps(time_s, step_s)[:-1]
    odd = np.abs(steps - 1) > 0.1
    if (odd[:-2] & odd[1:-1] & odd[2:]).any() or (steps < 0.9).any():
        raise InputError(
            f"{label} is an energy, but its rows are not all {step_s:g} s apart. "
            "Add a column of each row's end time or duration (s), or give power in kW"
        )


def from_amounts(
    kwh: Floats, length_s: Floats, step_s: float, label: str, notes: list[str]
) -> Floats:
    """The mean power, from the energy in each interval."""
    # Stamps a little early or late do not change a meter's interval. Days and months do differ.
    usual = (np.abs(length_s / step_s - 1) <= 0.1) & (step_s < DAY_S - 3600)
    each = f"{step_s:g} s" if usual.all() else f"row, of {length_s.min():g} to {length_s.max():g} s"
    notes.append(f"Took {label} as the energy in each {each}.")
    return kwh * 3600 / np.where(usual, step_s, length_s)
