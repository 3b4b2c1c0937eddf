"""Controller settings for stores of electricity and for cold appliances."""

import math

from wattgram_firmware.control.config import COOL, Config, thermostat

FULL = 100_000
"""The level of a full store."""

_NEVER_MC = 1_000_000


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
    config.rated_w = round(power_kw * 1000)
    config.storage_wh_per_c = storage_wh_per_c
    config.low_mc, config.high_mc = round(low_c * 1000), round(high_c * 1000)
    config.set_mc = (config.low_mc + config.high_mc) // 2
    config.frost_mc = -_NEVER_MC
    return config
