"""What is read from a building, what is written to it, and its operator's limits."""

from dataclasses import dataclass
from typing import Annotated, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

_Pressure = Annotated[float, Field(ge=25, le=2500)]
_Room = Annotated[float, Field(ge=15, le=32)]
_Water = Annotated[float, Field(ge=3, le=20)]


class Limits(BaseModel):
    """Each pair is the lowest and the highest set point that may be written."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    pressure_pa: tuple[_Pressure, _Pressure]
    """The lowest and highest duct pressure to write."""
    zone_c: tuple[_Room, _Room]
    """The same for zones."""
    water_c: tuple[_Water, _Water]
    """The same for chilled water."""
    swing: float = Field(default=0.35, gt=0, le=0.5)
    """The most regulation to sell, as a share of the fans' power."""

    @model_validator(mode="after")
    def _run_upwards(self) -> Self:
        for name in ("pressure_pa", "zone_c", "water_c"):
            low, high = getattr(self, name)
            if low >= high:
                raise ValueError(f"{name} must be [lowest, highest]")
        return self


class SetPoints(NamedTuple):
    """None stands for a point that the gateway leaves to the building."""

    pressures_pa: tuple[float | None, ...]
    zones_c: tuple[float | None, ...]
    water_c: float | None

    def flat(self) -> tuple[float | None, ...]:
        return (*self.pressures_pa, *self.zones_c, self.water_c)

    def inside(self, limits: Limits) -> "SetPoints":
        """Leave out those beyond the limits, such as a night setback."""

        def kept(value: float | None, bounds: tuple[float, float]) -> float | None:
            return value if value is not None and bounds[0] <= value <= bounds[1] else None

        return SetPoints(
            tuple(kept(pa, limits.pressure_pa) for pa in self.pressures_pa),
            tuple(kept(c, limits.zone_c) for c in self.zones_c),
            kept(self.water_c, limits.water_c),
        )


@dataclass(frozen=True, slots=True)
class Sample:
    """One reading of the whole building."""

    fans_kw: tuple[float, ...]
    chillers_kw: float
    zones_c: tuple[float, ...]
    normal: SetPoints
    """What the building would use without the gateway. None where its operator has taken over."""

    @property
    def power_kw(self) -> float:
        return sum(self.fans_kw) + self.chillers_kw


def clip(value: float, low: float, high: float) -> float:
    return max(low, min(high, value))


def toward(normal: float, bounds: tuple[float, float], share: float) -> float:
    """That share of the way to the upper bound, or if it is negative to the lower."""
    return normal + abs(share) * (bounds[share > 0] - normal)
