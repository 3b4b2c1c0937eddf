"""The part of a scenario file that describes a fleet.

The defaults of refrigerators, freezers, vehicles and batteries follow Tables 3, 4, 6 and 7 of
Tulabing et al., 2016. States of charge and the appliances' figures are assumed.
"""

import datetime
from itertools import accumulate, pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, field_validator, model_validator

from wattgram_edge.programs.catalogue import ProgramConfig
from wattgram_edge.programs.frequency.reserve import ReservePolicy
from wattgram_edge.programs.packets import PacketPolicy
from wattgram_edge.programs.savings.tariff import Tariff
from wattgram_simulator.physics.houses import HouseSpec
from wattgram_simulator.physics.tanks import TankSpec

KINDS = ("heaters", "homes", "fridges", "freezers", "vehicles", "batteries", "appliances")
"""The tables that describe devices, in the order of every array."""
DEVICE_NAMES = {kind: kind for kind in KINDS} | {
    "heaters": "water heaters",
    "homes": "room thermostats",
    "fridges": "refrigerators",
}


def _ordered(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] > span[1]:
        raise ValueError("a range is two numbers, the smaller first")
    return span


def one_gateway(reason: str) -> AfterValidator:
    """For the `gateways` of a scenario that cannot have a coordinator."""

    def check(count: int) -> int:
        if count != 1:
            raise ValueError(f"must be 1 in this kind of scenario, because {reason}")
        return count

    return AfterValidator(check)


_Size = Annotated[float, Field(ge=0.01, le=1000)]
_Part = Annotated[float, Field(ge=0, le=1)]
_Efficiency = Annotated[float, Field(ge=0.5, le=1)]
_Hour = Annotated[float, Field(ge=0, le=24)]
_Spell = Annotated[float, Field(ge=0.1, le=11)]
# Each device draws its own value uniformly from a range.
_Sizes = Annotated[tuple[_Size, _Size], AfterValidator(_ordered)]
_Parts = Annotated[tuple[_Part, _Part], AfterValidator(_ordered)]
_Efficiencies = Annotated[tuple[_Efficiency, _Efficiency], AfterValidator(_ordered)]
_Hours = Annotated[tuple[_Hour, _Hour], AfterValidator(_ordered)]
_Spells = Annotated[tuple[_Spell, _Spell], AfterValidator(_ordered)]


class Table(BaseModel):
    """A table of a scenario file."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Bounded(Table):
    """An occupant's set point and bounds."""

    low_c: float
    set_c: float
    high_c: float
    band_c: float = Field(default=0, ge=0, le=30)
    """The width that a thermostat works in. 0 is from bound to bound, which no ramp can move."""
    flexible: tuple[float, float] = (1, 1)
    """The range of the occupants' response curves: the share of the way to a bound."""

    @property
    def working_c(self) -> tuple[float, float]:
        half_c = self.band_c / 2 or 100
        return max(self.low_c, self.set_c - half_c), min(self.high_c, self.set_c + half_c)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not self.low_c + 0.2 <= self.set_c <= self.high_c - 0.2:
            raise ValueError("set_c must lie between low_c and high_c, at least 0.2 °C from each")
        if not 0 <= self.flexible[0] <= self.flexible[1] <= 1:
            raise ValueError("flexible must be two shares from 0 to 1, the smaller first")
        if 0 < self.band_c < 0.4:
            raise ValueError("band_c must be 0, or at least 0.4 °C")
        return self


class HeaterGroup(Bounded):
    """Water heaters. `share` is relative to the other kinds of device."""

    share: float = Field(default=1, ge=0)
    low_c: float = Field(default=48.9, ge=30, le=65)
    set_c: float = Field(default=52, ge=30, le=65)
    high_c: float = Field(default=55.1, ge=30, le=65)
    litres_per_day: float = Field(default=200, ge=0, le=5000)
    draws: Literal["steady", "daily"] = "steady"
    tank: TankSpec = TankSpec()
    # The rest is for tanks in layers, whose households have habits.
    kind: Literal["resistance", "heat-pump"] = "resistance"
    """A heat pump keeps `set_c` by itself, has no probes, and takes commands by CTA-2045."""
    probes: Literal[1, 2] = 1
    size_spread: float = Field(default=0.5, ge=0, le=0.8)
    """Each household's use is the record's, times a factor this far from 1 at most."""
    shift_hours: float = Field(default=1.5, ge=0, le=12)
    """The most that a household is earlier or later than the record."""
    doubling: _Part = 0
    """The share of the households whose use doubles when the scored period begins."""

    @property
    def layered(self) -> bool:
        return self.tank.nodes > 2

    @model_validator(mode="after")
    def _has_layers(self) -> Self:
        if not self.layered and (self.probes == 2 or self.doubling):
            raise ValueError("probes and doubling need a tank in layers: set tank.nodes to 12")
        if not self.layered and self.kind == "heat-pump":
            raise ValueError("a heat pump needs a tank in layers: set tank.nodes to 12")
        if self.kind == "heat-pump" and self.set_c < self.tank.inlet_c + 20:
            raise ValueError("a heat pump's set_c must be at least 20 °C above tank.inlet_c")
        return self


class HomeGroup(Bounded):
    """Houses with a room thermostat."""

    share: float = Field(default=0, ge=0)
    low_c: float = Field(default=23, ge=5, le=32)
    set_c: float = Field(default=24, ge=5, le=32)
    high_c: float = Field(default=25, ge=5, le=32)
    house: HouseSpec = HouseSpec()
    kind: Literal["plain", "heat-pump"] = "plain"
    """A heat pump has backup heat. It brings defaults for heating: a band of 1 °C in 18 to 22."""

    @model_validator(mode="before")
    @classmethod
    def _heat_pumps_heat(cls, given: Any) -> Any:
        if not (isinstance(given, dict) and given.get("kind") == "heat-pump"):
            return given
        house = given.get("house", {})
        house = {"mode": "heat"} | house if isinstance(house, dict) else house
        return {"low_c": 18, "set_c": 20, "high_c": 22, "band_c": 1} | given | {"house": house}

    @model_validator(mode="after")
    def _is_modelled(self) -> Self:
        if self.kind == "heat-pump" and self.house.mode != "heat":
            raise ValueError('a heat pump needs house.mode "heat". To cool, leave kind as "plain"')
        return self


class FridgeGroup(Table):
    """Refrigerators, which work from bound to bound."""

    share: float = Field(default=0, ge=0)
    low_c: float = Field(default=1.7, ge=-40, le=15)
    high_c: float = Field(default=4, ge=-40, le=15)
    volume_m3: _Sizes = (0.324, 0.72)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.high_c < self.low_c + 0.4:
            raise ValueError("high_c must be at least 0.4 °C above low_c")
        return self


class FreezerGroup(FridgeGroup):
    low_c: float = Field(default=-23, ge=-40, le=15)
    high_c: float = Field(default=-18, ge=-40, le=15)
    volume_m3: _Sizes = (0.24, 0.72)


class VehicleGroup(Table):
    """Vehicles that come home once a day, and must be full when they leave."""

    share: float = Field(default=0, ge=0)
    power_kw: _Sizes = (3.3, 3.3)
    capacity_kwh: _Sizes = (18, 30)
    efficiency: _Efficiencies = (0.75, 0.9)
    charge: _Parts = (0.3, 0.8)
    """On arrival."""
    arrive_hours: _Hours = (17, 21)
    depart_hours: _Hours = (5, 7)


class BatteryGroup(Table):
    """Home batteries. Power and efficiency are the same each way."""

    share: float = Field(default=0, ge=0)
    power_kw: _Sizes = (2, 3.3)
    capacity_kwh: _Sizes = (7, 13)
    efficiency: _Efficiencies = (0.85, 0.95)
    charge: _Parts = (0.4, 0.8)
    """When the run begins."""
    bounds: _Parts = (0.2, 0.95)

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.bounds[1] - self.bounds[0] < 0.099:
            raise ValueError("bounds must be at least 0.1 apart")
        return self


class ApplianceGroup(Table):
    """Dishwashers and the like: one cycle a day, which may wait but not be interrupted."""

    share: float = Field(default=0, ge=0)
    power_kw: _Sizes = (0.5, 3)
    cycle_hours: _Spells = (0.75, 1.5)
    ready_hours: _Hours = (8, 21)
    wait_hours: _Spells = (2, 6)


class SiteSpec(Table):
    """The rest of the feeder. Sizes are for each of the fleet's devices, so they scale with it."""

    load_kw_per_device: float = Field(default=0, ge=0)
    """The evening peak of the load that nothing controls."""
    solar_kw_per_device: float = Field(default=0, ge=0)
    wind_kw_per_device: float = Field(default=0, ge=0)
    latitude: float = Field(default=35, ge=-66, le=66)
    solar_loss_hours: _Hours | None = None
    solar_loss: _Part = 1
    """The share of the solar output that is lost between those hours."""

    @property
    def metered(self) -> bool:
        return bool(self.load_kw_per_device or self.solar_kw_per_device or self.wind_kw_per_device)


class LinkSpec(Table):
    """Each way, between a board and its gateway. MQTT has the same delay, and loses nothing."""

    delay_ms: int = Field(default=100, ge=0, le=10000)
    loss: float = Field(default=0.01, ge=0, le=1)


class FleetSpec(Table):
    """With more than one gateway, a coordinator leads them."""

    kind: str
    description: str = ""
    devices: int = Field(default=1000, ge=1, le=1_000_000)
    gateways: int = Field(default=1, ge=1)
    start_hour: float = Field(default=12, ge=0, lt=24)
    """Local time at the start of the scored period."""
    weekday: int = Field(default=2, ge=0, le=6)
    """Of the scored period's first day, with Monday as 0."""
    date: str | None = None
    """The day of a weather file to use, such as "08-31". Without it, the hardest."""
    step_s: float | None = Field(default=None, gt=0)
    """The spacing of an input file that has no time column."""
    tariff_per_kwh: float = Field(default=0.15, ge=0)
    """For the report's cost of energy."""
    heaters: HeaterGroup = HeaterGroup()
    homes: HomeGroup = HomeGroup()
    fridges: FridgeGroup = FridgeGroup()
    freezers: FreezerGroup = FreezerGroup()
    vehicles: VehicleGroup = VehicleGroup()
    batteries: BatteryGroup = BatteryGroup()
    appliances: ApplianceGroup = ApplianceGroup()
    site: SiteSpec = SiteSpec()
    link: LinkSpec = LinkSpec()
    packets: PacketPolicy = PacketPolicy()
    program: ProgramConfig = ProgramConfig()
    tariff: Tariff | None = None
    reserve: ReservePolicy = ReservePolicy()

    @field_validator("date")
    @classmethod
    def _is_a_day(cls, text: str | None) -> str | None:
        try:
            return None if text is None else f"{datetime.date.fromisoformat(f'2000-{text}'):%m-%d}"
        except ValueError:
            raise ValueError('date must be a month and a day, such as "08-31"') from None

    @model_validator(mode="after")
    def _has_devices(self) -> Self:
        if not any(getattr(self, kind).share for kind in KINDS):
            raise ValueError("heaters.share and every other share are 0, so there are no devices")
        return self

    @property
    def slices(self) -> dict[str, slice]:
        """Where each of `KINDS` lies in an array of all the devices."""
        sums = list(accumulate((getattr(self, kind).share for kind in KINDS), initial=0))
        edges = [round(self.devices * share / sums[-1]) for share in sums]
        return {kind: slice(*ends) for kind, ends in zip(KINDS, pairwise(edges), strict=True)}

    @property
    def feels_weather(self) -> bool:
        site, homes = self.site, self.slices["homes"]
        return homes.stop > homes.start or bool(site.solar_kw_per_device or site.wind_kw_per_device)

    @property
    def heater_count(self) -> int:
        return int(self.slices["heaters"].stop)
