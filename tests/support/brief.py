"""Simulations that take a moment: a short warm-up, and coarse ticks."""

from unittest.mock import patch

from wattgram import Simulation
from wattgram_simulator import simulation

STIRRED = {"heaters.probes": 1, "heaters.tank.nodes": 1, "heaters.draws": "steady"}


def brief(devices, settings=(), seed=1, warm_up_h=6, **more):
    settings = {"devices": devices, "packets.heartbeat_s": 60, **dict(settings)}
    with patch.object(simulation, "WEEK_S", 3600 * warm_up_h):
        sim = Simulation("day", seed, settings, **more)
    sim._network.tick_ms = 2000
    return sim
