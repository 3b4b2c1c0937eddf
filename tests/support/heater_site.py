"""Simulated heaters under one gateway, stepped coarsely so that hours take a moment."""

import numpy as np

from wattgram_protocols.link.compat import TICKS_MASK
from wattgram_simulator.fleet.appliances import Surroundings
from wattgram_simulator.fleet.run import Fleet
from wattgram_simulator.fleet.spec import FleetSpec
from wattgram_simulator.fleet.weather import synthetic_day


def heater_site(devices, seed=0, tick_ms=10_000, heartbeat_s=60, **keys):
    """Return a fleet at time 0, and its network."""
    spec = FleetSpec(kind="day", devices=devices, packets={"heartbeat_s": heartbeat_s}, **keys)
    fleet = Fleet(spec, Surroundings(synthetic_day(True)), seed, 0)
    network = fleet.connect()
    network.tick_ms = tick_ms
    return fleet, network


def set_frequency(fleet, millihertz):
    for index, controller in enumerate(fleet.boards.controllers):
        controller.measure(fleet.now_ms & TICKS_MASK, millihertz)
        fleet.boards.step(fleet.now_ms, index)


def minutes_kw(fleet, minutes):
    """Run on, and return the true mean power of each minute."""
    return np.array([np.mean([fleet.step(20_000) for _ in range(3)]) for _ in range(minutes)])
