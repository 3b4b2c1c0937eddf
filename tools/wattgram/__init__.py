"""Wattgram's public Python interface. docs/python.md describes it."""

from wattgram_protocols.errors import InputError
from wattgram_protocols.mqtt.operations import Refused
from wattgram_simulator.fleet.plants import Grid, TankPlant
from wattgram_simulator.simulation import Simulation

__all__ = ["Grid", "InputError", "Refused", "Simulation", "TankPlant"]
