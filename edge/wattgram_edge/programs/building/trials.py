"""The two tests that a building is given while nothing is asked of it.

The first finds each fan's delay, lag and gain, and how much of a move the dampers undo. The second
finds how each zone follows, and the power that a degree saves.
"""

from wattgram_edge.programs.building import fan, zones
from wattgram_edge.programs.building.learned import Learned
from wattgram_edge.programs.building.points import Limits, Sample, SetPoints, clip

# Not a whole day, so that a test which fails at one hour is next tried at another.
_RETRY_S = 19 * 3600.0


class FanTrial:
    name = "fans"

    def __init__(self, now: float, limits: Limits) -> None:
        self._start_s, self._limits = now, limits
        self._rows: list[tuple[float, tuple[float, ...], tuple[float, ...]]] = []

    def step(self, now: float, sample: Sample, learned: Learned) -> SetPoints | None:
        """None once it is over, and `learned` has its result."""
        if now - self._start_s >= fan.TEST_S:
            time_s, ratios, powers_kw = zip(*self._rows, strict=True)
            learned.fans = tuple(
                known
                or fan.fit_fan(time_s, [row[n] for row in ratios], [row[n] for row in powers_kw])
                for n, known in enumerate(learned.fans or (None,) * len(sample.fans_kw))
            )
            return None
        ratio, normals = fan.trial_ratio(now - self._start_s), sample.normal.pressures_pa
        set_pa = tuple(pa and clip(ratio * pa, *self._limits.pressure_pa) for pa in normals)
        written = (new / pa if new and pa else 1.0 for new, pa in zip(set_pa, normals, strict=True))
        self._rows.append((now, tuple(written), sample.fans_kw))
        return SetPoints(set_pa, (None,) * len(sample.zones_c), None)


class ZoneTrial:
    name = "zones"

    def __init__(self, now: float, limits: Limits) -> None:
        self._start_s, self._limits = now, limits
        self._rows: list[tuple[float, ...]] = []

    def step(self, now: float, sample: Sample, learned: Learned) -> SetPoints | None:
        elapsed_s, normal, limits = now - self._start_s, sample.normal, self._limits
        if elapsed_s >= zones.TEST_S:
            learned.zones = zones.fit_zones(self._rows)
            return None
        zone_c, water_c = zones.trial_moves_c(elapsed_s)
        points = SetPoints(
            (None,) * len(sample.fans_kw),
            tuple(c and clip(c + zone_c, *limits.zone_c) for c in normal.zones_c),
            normal.water_c and clip(normal.water_c + water_c, *limits.water_c),
        )
        if elapsed_s >= len(self._rows) * zones.ROW_S:
            new, old = ((each.water_c, *each.zones_c) for each in (points, normal))
            moves_c = (a - b if a and b else 0.0 for a, b in zip(new, old, strict=True))
            self._rows.append((sample.power_kw, *moves_c, *sample.zones_c))
        return points


def due_trial(
    now: float, unix_s: float, learned: Learned, limits: Limits
) -> FanTrial | ZoneTrial | None:
    """The test for what is not known, unless it has failed lately."""
    kinds: tuple[type[FanTrial | ZoneTrial], ...] = FanTrial, ZoneTrial
    for kind in kinds:
        is_due = abs(unix_s - learned.tested_unix_s.get(kind.name, 0.0)) >= _RETRY_S
        if is_due and kind.name in learned.unknown():
            return kind(now, limits)
    return None
