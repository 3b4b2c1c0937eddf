"""What a building's page shows: each reading, beside its set point and who has set it."""

from typing import NamedTuple

from wattgram_edge.programs.building.site import BuildingSite

__all__ = ["shown"]


class _Point(NamedTuple):
    reading: float
    normal: float | None
    """None where it is under a higher priority, or outside the limits."""
    held: float | None
    """None where the gateway leaves it to the building."""


def shown(site: BuildingSite) -> dict[str, object]:
    """While the building does not answer, only the limits are known."""
    control, held = site.control, site.held
    state: dict[str, object] = {"limits": control.limits}
    if (sample := control.sample) is None or held is None:
        return state
    readings = *sample.fans_kw, *sample.zones_c, sample.chillers_kw
    rows = zip(readings, sample.normal.flat(), held.flat(), strict=True)
    *points, chillers = (_Point(*row)._asdict() for row in rows)
    fans = len(sample.fans_kw)
    return state | {"fans": points[:fans], "zones": points[fans:], "chillers": chillers}
