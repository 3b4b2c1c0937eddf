"""What a site has learned of its tanks and rooms, in the form in which it is saved."""

from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, NonNegativeFloat

from wattgram_edge.programs.battery.rooms import Rooms
from wattgram_edge.programs.charge import Charge
from wattgram_edge.programs.roster import Roster


class LearnedStores(BaseModel):
    """Without it a restart would change the fleet's charge, and so its baselines and offers."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    tanks: dict[str, tuple[float, NonNegativeFloat]] = {}
    wary_s: dict[str, NonNegativeFloat] = {}
    rooms: list[tuple[float, float, Annotated[float, Field(gt=0)]]] = []

    @classmethod
    def of(cls, roster: Roster, rooms: Rooms) -> Self:
        tanks = {name: each.learned for name, each in roster.charges.items() if any(each.learned)}
        wary_s = {name: each.wary_s for name, each in roster.charges.items() if each.wary_s > 0}
        return cls.model_construct(tanks=tanks, wary_s=wary_s, rooms=rooms.fits)

    def restore(self, roster: Roster, rooms: Rooms) -> None:
        """Call it before any board has been heard."""
        roster.charges.update((name, Charge(learned)) for name, learned in self.tanks.items())
        for name, wary_s in self.wary_s.items():
            roster.charges.setdefault(name, Charge()).wary_s = wary_s
        rooms.add_fits(self.rooms)
