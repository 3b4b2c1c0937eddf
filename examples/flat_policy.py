"""A policy that draws the same power all day, and gives it to the emptiest stores first."""

from collections.abc import Iterator
from statistics import fmean

from wattgram import Command, Policy, View


class Flat(Policy):
    def __init__(self, refill_hours: float = 4) -> None:
        self.refill_hours = refill_hours

    def decide(self, view: View) -> Iterator[Command]:
        stores = [each for each in view.resources if each.kind.is_thermal]
        # The day's mean demand, and a little more or less to keep the stores three quarters full.
        lack_kwh = sum(0.75 * each.capacity_kwh - each.stored_kwh for each in stores)
        budget_kw = fmean(view.demand_kw) + lack_kwh / self.refill_hours
        budget_kw -= sum(each.power_kw for each in stores if each.opted_out)
        # A load that is running keeps its place for a while, which spares its contactor.
        stores.sort(key=lambda each: each.urgency + 0.25 * (each.power_kw > 0), reverse=True)
        for each in stores:
            if not each.opted_out:
                # A store that is running low does not wait for the budget.
                most_kw = each.power_range.most_kw if each.urgency > 0.6 else budget_kw
                power_kw = each.power_range.fit(most_kw) if each.urgency > 0.15 else 0
                budget_kw -= power_kw
                yield Command(each.id, power_kw)
