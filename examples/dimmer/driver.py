"""A water heater whose element is on a dimmer that speaks JSON over HTTP.

The dimmer is made up, and `pretend.py` plays it. For a real one, change `read` and `apply`.
"""

import aiohttp

from wattgram import Continuous, Driver, Kind, Nameplate, Reading

KWH_PER_LITRE_C = 0.00115
TIMEOUT_S = 30


class Dimmer(Driver):
    def __init__(self, url: str, element_kw: float, litres: float) -> None:
        self.url, self.element_kw = url, element_kw
        low_c, high_c = 49, 55
        self.nameplate = Nameplate(
            Kind.WATER_HEATER,
            Continuous(element_kw / 10, element_kw),
            capacity_kwh=KWH_PER_LITRE_C * litres * (high_c - low_c),
            band=(low_c, high_c),
            timeout_s=TIMEOUT_S,
            # A dimmer has no contacts to spare.
            min_on_s=1,
            min_off_s=1,
        )

    async def read(self) -> Reading:
        async with aiohttp.request("GET", self.url, raise_for_status=True) as response:
            state = await response.json()
        return Reading(state["watts"] / 1000, temperature_c=state["celsius"])

    async def apply(self, power_kw: float) -> None:
        level = {"share": power_kw / self.element_kw, "for_s": TIMEOUT_S}
        async with aiohttp.request("POST", self.url, json=level, raise_for_status=True):
            pass
