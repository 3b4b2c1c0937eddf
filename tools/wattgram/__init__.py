"""Wattgram's public Python interface. docs/python.md describes it.

Each name is imported when it is first used, so a policy on a gateway loads no simulator.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from wattgram._client import Client as Client
    from wattgram._reading import read as read
    from wattgram_edge.devices.driver import Driver as Driver
    from wattgram_edge.devices.driver import Nameplate as Nameplate
    from wattgram_edge.devices.driver import Reading as Reading
    from wattgram_edge.devices.resource import Continuous as Continuous
    from wattgram_edge.devices.resource import Kind as Kind
    from wattgram_edge.devices.resource import Modes as Modes
    from wattgram_edge.devices.resource import OnOff as OnOff
    from wattgram_edge.devices.resource import Resource as Resource
    from wattgram_edge.programs.policy.interface import Command as Command
    from wattgram_edge.programs.policy.interface import Policy as Policy
    from wattgram_edge.programs.policy.interface import View as View
    from wattgram_edge.scoring.pjm import hourly_scores as hourly_scores
    from wattgram_edge.scoring.pjm import pjm_score as pjm_score
    from wattgram_protocols.errors import InputError as InputError
    from wattgram_protocols.mqtt.operations import Refused as Refused
    from wattgram_simulator.cosim.federate import federate as federate
    from wattgram_simulator.fleet.plants import Grid as Grid
    from wattgram_simulator.fleet.plants import TankPlant as TankPlant
    from wattgram_simulator.simulation import Simulation as Simulation

_NAMES = {
    "wattgram._client": ["Client"],
    "wattgram._reading": ["read"],
    "wattgram_edge.devices.driver": ["Driver", "Nameplate", "Reading"],
    "wattgram_edge.devices.resource": ["Continuous", "Kind", "Modes", "OnOff", "Resource"],
    "wattgram_edge.programs.policy.interface": ["Command", "Policy", "View"],
    "wattgram_edge.scoring.pjm": ["hourly_scores", "pjm_score"],
    "wattgram_protocols.errors": ["InputError"],
    "wattgram_protocols.mqtt.operations": ["Refused"],
    "wattgram_simulator.cosim.federate": ["federate"],
    "wattgram_simulator.fleet.plants": ["Grid", "TankPlant"],
    "wattgram_simulator.simulation": ["Simulation"],
}

if not TYPE_CHECKING:
    # Hidden from type checkers, which would otherwise accept any name at all.
    __all__ = sorted(name for names in _NAMES.values() for name in names)

    def __getattr__(name: str) -> object:
        for module, names in _NAMES.items():
            if name in names:
                return getattr(import_module(module), name)
        raise AttributeError(f"module 'wattgram' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
