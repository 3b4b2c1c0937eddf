"""Moves a file's clock to UTC, through the days on which clocks change."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo

import numpy as np
from numpy.typing import NDArray

from wattgram_protocols.errors import InputError
from wattgram_protocols.files._clock import Clock
from wattgram_protocols.files._numbers import Floats
from wattgram_protocols.files._site import Site
from wattgram_protocols.files._stamps import DAY_S
from wattgram_protocols.files._zones import zones_named_in

_EPOCH = datetime(1970, 1, 1)
_GIVE_ZONE = "Give the file's zone with --timezone, such as America/New_York or Europe/Paris"


def to_utc(
    clock: Clock,
    present: NDArray[np.bool_],
    header: str,
    site: Site,
    asked: tzinfo | None,
    notes: list[str],
) -> tuple[Floats, tzinfo | None]:
    """Seconds since 1970 for every row, and the local zone. Only `present` rows have a value."""
    stated = zones_named_in(header) or site.stated
    local = asked or site.local
    offset_s = clock.offset_s
    if offset_s is not None and not np.isnan(offset_s[present]).any():
        own = timezone(timedelta(seconds=offset_s[present][0])) if offset_s[present][0] else None
        return clock.wall_s - offset_s, local or site.usual or own
    # A zone that the file states exactly outranks the user's, which is then the site's zone.
    if len(stated) == 1 and (isinstance(stated[0], timezone) or not asked):
        zone = stated[0]
        if asked and asked != zone:
            notes.append(f"The file says that its times are in {zone}, and they are read so.")
    elif asked:
        zone = asked
    elif stated:
        zone = next((z for z in stated if _fits(clock, present, z)), stated[0])
        notes.append(f"Took the times as {zone}; --timezone changes that.")
    elif known := site.local or site.usual:
        zone = known
        why = "as the file suggests" if site.local else f"as {site.publisher} gives them"
        notes.append(f"Took the times as {zone}, {why}; --timezone changes that.")
    else:
        if (changed := _clock_change(clock, present)) is not None:
            raise InputError(
                f"its clock seems to change on {spell(changed)[:10]}, and it names no zone. "
                f"{_GIVE_ZONE}, or UTC if the clock does not change"
            )
        notes.append(
            "The file names no zone, so its times are taken as UTC; --timezone changes that."
        )
        return clock.wall_s - np.nan_to_num(0.0 if offset_s is None else offset_s), None
    utc_s = _localise(clock, present, zone, notes)
    if offset_s is not None:
        utc_s = np.where(np.isnan(offset_s), utc_s, clock.wall_s - offset_s)
    return utc_s, local or (site.usual if zone == UTC else zone)


def spell(second: float) -> str:
    return (_EPOCH + timedelta(seconds=float(second))).isoformat(" ")


def _offsets(wall_s: Floats, zone: tzinfo) -> tuple[Floats, Floats]:
    """Each time's offset by the rule before a change of clock, and by the rule after it."""
    # The zone is asked about each midnight, and about each quarter of a day on which they differ.
    days, day_at = np.unique(np.floor(wall_s / DAY_S), return_inverse=True)
    starts, ends = _ask(days * DAY_S, zone), _ask((days + 1) * DAY_S, zone)
    changing = (np.ptp(np.vstack([starts, ends]), axis=0) > 0)[day_at]
    quarters, quarter_at = np.unique(wall_s[changing] // 900, return_inverse=True)
    before, after = starts[0][day_at], starts[1][day_at]
    before[changing], after[changing] = _ask(quarters * 900, zone)[:, quarter_at]
    return before, after


def _ask(wall_s: Floats, zone: tzinfo) -> Floats:
    """A row of offsets by the rule before a change of clock, and a row by the rule after it."""
    moments = [_EPOCH + timedelta(seconds=second) for second in wall_s.tolist()]
    shifts = (zone.utcoffset(each.replace(fold=fold)) for fold in (0, 1) for each in moments)
    return np.array([(shift or timedelta()).total_seconds() for shift in shifts]).reshape(2, -1)


def _fits(clock: Clock, present: NDArray[np.bool_], zone: tzinfo) -> bool:
    if isinstance(zone, timezone):
        return _clock_change(clock, present) is None
    before, after = _offsets(clock.wall_s, zone)
    twice = clock.wall_s[before > after]
    skipped = (present & (before < after)).any() and clock.day is None
    return not skipped and (len(twice) == 0 or len(np.unique(twice)) < len(twice))


def _clock_change(clock: Clock, present: NDArray[np.bool_]) -> float | None:
    """A time at which an hour is skipped or repeated early on a Sunday in spring or autumn."""
    if clock.day is not None and (late := present & (clock.wall_s // DAY_S > clock.day)).any():
        return float(clock.day[late][0] * DAY_S)
    times, counts = np.unique(clock.wall_s[present], return_counts=True)
    if len(times) < 2:
        return None
    gaps = np.diff(times)
    step_s = np.median(gaps)
    regular = (gaps == step_s).mean() > 0.5 and step_s <= 3600
    suspects = list(times[counts > counts.min()])
    if regular:
        suspects += list(times[:-1][gaps == step_s + 3600] + step_s)
    for second in suspects:
        moment = _EPOCH + timedelta(seconds=float(second))
        if moment.weekday() == 6 and moment.month in (3, 4, 9, 10, 11) and 1 <= moment.hour <= 3:
            return float(second)
    return None


def _localise(clock: Clock, present: NDArray[np.bool_], zone: tzinfo, notes: list[str]) -> Floats:
    wall_s = clock.wall_s
    if isinstance(zone, timezone):
        return wall_s - zone.utcoffset(None).total_seconds()
    before, after = _offsets(wall_s, zone)
    skipped = present & (before < after)
    numbered = clock.day is not None
    if skipped.any() and not (numbered or clock.ends or _springs_late(wall_s, present, skipped)):
        standard = timezone(timedelta(seconds=before[skipped][0]))
        raise InputError(
            f"{spell(wall_s[skipped][0])} does not exist in {zone}. If the file keeps standard "
            f"time all year, give --timezone {standard}. If its clock does change, remove that hour"
        )
    later = clock.repeated
    if later is None:
        later = _second_sightings(wall_s, np.flatnonzero(before > after).tolist(), notes)
    utc_s = wall_s - np.where(later | (skipped & numbered), after, before)
    if not (numbered or later.any()) and (before > after).any():
        # A clock that goes back an hour late gives the hour after the change twice.
        earlier = _offsets(wall_s - 3600, zone)
        rows = present & (earlier[0] > earlier[1])
        again = _second_sightings(wall_s, np.flatnonzero(rows).tolist(), notes)
        utc_s[rows & ~again & np.isin(wall_s, wall_s[again])] -= 3600
    if clock.day is not None:
        # Hours that are simply counted, 1 to 23 or 1 to 25, run on from midnight.
        for day in np.unique(clock.day[before != after]):
            rows = present & (clock.day == day)
            last_s = wall_s[rows].max(initial=0) - day * DAY_S
            unbroken = len(set(np.diff(np.unique(wall_s[rows])))) == 1
            if last_s >= DAY_S or (skipped[rows].any() and unbroken and last_s < DAY_S - 3600):
                utc_s[rows] = wall_s[rows] - _offsets(np.array([day * DAY_S]), zone)[0]
    return utc_s


def _springs_late(wall_s: Floats, present: NDArray[np.bool_], skipped: NDArray[np.bool_]) -> bool:
    """Some meters write the hour that the clock skips, and leave out the one after it."""
    times = np.unique(wall_s[present])
    hourly = len(times) > 1 and np.median(np.diff(times)) <= 3600 or len(times) < 4
    goes_on = np.isin(wall_s[skipped] + 7200, times).any()
    return bool(hourly and goes_on and not np.isin(wall_s[skipped] + 3600, times).any())


def _second_sightings(wall_s: Floats, rows: Sequence[int], notes: list[str]) -> NDArray[np.bool_]:
    """Of two rows with the same time in a repeated hour, the one further on is the later."""
    steps = np.diff(wall_s)
    rising, falling = (steps > 0).sum(), (steps < 0).sum()
    later = np.zeros(len(wall_s), bool)
    seen = set()
    for row in reversed(rows) if falling > 4 * rising else rows:
        later[row] = wall_s[row] in seen
        seen.add(wall_s[row])
    if later.any() and 4 * min(rising, falling) >= max(rising, falling) > 4:
        notes.append(
            "The rows are unsorted, so the two passes of the repeated hour may be swapped."
        )
    return later
