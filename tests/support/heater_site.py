"""Simulated heaters under one gateway, stepped coarsely so that hours take a moment."""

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
