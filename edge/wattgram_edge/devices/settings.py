"""Controller settings for stores of electricity, cold appliances, and any nameplate.

The controller knows only a level between two bounds. For a store of electricity that level is the
state of charge, from 0 to `FULL`, in the fields that a board uses for millidegrees.
"""

import math

from wattgram_edge.devices.driver import Nameplate
from wattgram_edge.devices.resource import Kind
from wattgram_firmware.control.config import COOL, HEAT, Config, thermostat

FULL = 100_000
"""The level of a full store."""

_NEVER_MC = 1_000_000


def for_nameplate(nameplate: Nameplate) -> Config:
    kind, (low, high) = nameplate.kind, nameplate.band
    sizes = kw, kwh = nameplate.power_range.most_kw, nameplate.capacity_kwh
    if kind is Kind.APPLIANCE:
        return appliance(kw, 3600 * kwh / kw)
    if kind is Kind.BATTERY:
        config = battery(*sizes, low, high)
    elif kind is Kind.VEHICLE:
        # A bound below empty lets a vehicle that has had nothing yet be in no hurry.
        config = store(*sizes, -0.01, 1)
    elif kind is Kind.REFRIGERATOR:
        config = refrigerator(kw, low, high, _wh_per_c(nameplate))
    else:
        config = thermostat(COOL if nameplate.cools else HEAT) if kind is Kind.ROOM else Config()
        _set_band(config, kw, low, high, _wh_per_c(nameplate))
    config.min_on_s, config.min_off_s = nameplate.min_on_s, nameplate.min_off_s
    return config


def store(power_kw: float, capacity_kwh: float, low: float, high: float) -> Config:
    """For a battery or a vehicle. `low` and `high` are states of charge, from 0 to 1.

    For a vehicle, `capacity_kwh` is what the charger draws to fill it, losses included.
    """
    config = Config()
    config.tank = False
    config.rated_w = round(power_kw * 1000)
    config.storage_wh_per_c = max(1, round(capacity_kwh * 10))
    config.low_mc, config.high_mc = round(low * FULL), round(high * FULL)
    config.set_mc = (config.low_mc + config.high_mc) // 2
    # The device's own management system guards its cells.
    config.trip_mc, config.frost_mc, config.rise_s = _NEVER_MC, -_NEVER_MC, 0
    # It has no contactor of ours to wear out.
    config.starts_a_day = 0
    return config


def battery(power_kw: float, capacity_kwh: float, low: float, high: float) -> Config:
    """A store behind an inverter, which has no contacts to spare."""
    config = store(power_kw, capacity_kwh, low, high)
    config.min_on_s = config.min_off_s = 10
    config.request_s = 30
    return config


def appliance(power_kw: float, cycle_s: float) -> Config:
    """For a cycle that may wait but not be interrupted. Its level is the part that is done."""
    # A bound below empty lets an appliance that has not begun be in no hurry.
    config = store(power_kw, 0, -10, 1)
    config.storage_wh_per_c = math.ceil(power_kw * cycle_s / 360)
    config.min_on_s = math.ceil(cycle_s)
    return config


def refrigerator(power_kw: float, low_c: float, high_c: float, storage_wh_per_c: int) -> Config:
    """For a refrigerator or a freezer, which has no heater to keep frost away."""
    config = thermostat(COOL)
    _set_band(config, power_kw, low_c, high_c, storage_wh_per_c)
    config.frost_mc = -_NEVER_MC
    return config


def _set_band(config: Config, power_kw: float, low_c: float, high_c: float, wh_per_c: int) -> None:
    config.rated_w = round(power_kw * 1000)
    config.storage_wh_per_c = wh_per_c
    config.low_mc, config.high_mc = round(low_c * 1000), round(high_c * 1000)
    config.set_mc = (config.low_mc + config.high_mc) // 2


def _wh_per_c(nameplate: Nameplate) -> int:
    low_c, high_c = nameplate.band
    return max(1, round(1000 * nameplate.capacity_kwh / (high_c - low_c)))
