"""A small random fleet behind the shipped services, with a handle for each thing that can fail."""

from random import Random
from unittest.mock import patch

import numpy as np

from wattgram import Simulation
from wattgram_edge.programs.catalogue import PROGRAMS
from wattgram_firmware.control.controller import NO_READING
from wattgram_protocols.link.compat import TICKS_MASK
from wattgram_simulator import simulation
from wattgram_simulator.fleet.run import Fleet

DAY_S = 86_400
STEP_S = 60
HEARTBEAT_S = 300

_TARIFF = {"per_kwh": 0.1, "periods": [{"per_kwh": 0.3, "from": "17:00", "to": "21:00"}]}
_FLEETS = {
    "two probes": {},
    "one probe": {"heaters.probes": 1},
    "two elements": {"heaters.tank.elements": 2},
    "a low tank thermostat": {"heaters.probes": 1, "heaters.tank.thermostats_c": [54, 52]},
    "stirred": {"heaters.probes": 1, "heaters.tank.nodes": 1, "heaters.draws": "steady"},
    "rooms": {
        "homes": {"share": 0.4, "low_c": 21, "high_c": 27, "band_c": 2},
        "heaters": {"high_c": 60, "band_c": 6},
    },
    "a metered street": {
        "vehicles.share": 0.2,
        "batteries.share": 0.2,
        "appliances.share": 0.2,
        "site.load_kw_per_device": 0.5,
    },
}


def draw_settings(rng: Random):
    """Groups take several times as long to simulate, so fewer stories have one."""
    return {
        "devices": rng.choice([2, 6, 8, 12]),
        "gateways": rng.choice([1] * 11 + [2]),
        "learned_days": rng.choice([0, 1]),
        "weekday": rng.randrange(7),
        "program.name": rng.choice(list(PROGRAMS)),
        "packets.heartbeat_s": HEARTBEAT_S,
        "tariff": rng.choice([{}] * 5 + [_TARIFF]),
        **_FLEETS[rng.choice(list(_FLEETS))],
    }


class World:
    """Steps and ticks are coarse, and the fleet has lived a day, so that days take seconds."""

    def __init__(self, seed, settings):
        self.seed = seed
        self.hertz = 60.0
        self.has_tariff = bool(settings.get("tariff"))
        """A tariff is a price plan that never ends."""
        with patch.object(simulation, "WEEK_S", DAY_S):
            self.sim = Simulation("day", seed, settings, grid=lambda *_: self.hertz)
        self.fleet, self.network = self.sim._fleet, self.sim._network
        self.sim._physics_ms, self.sim._aggregator.record_ms = 1000 * STEP_S, 900_000
        self.boards = self.fleet.boards
        self.network.tick_ms = 5000 if self.network.group else 30_000
        self.faulty_mc = {}
        """What the probes of some tanks read, whatever the water does."""
        appliances = self.fleet.appliances
        appliances.read_mc = self._with_faults(appliances.read_mc)
        appliances.read_upper_mc = self._with_faults(appliances.read_upper_mc)
        self.rated_kw = float(np.abs(appliances.rated_w).sum()) / 1000
        self.load_kw = float(np.abs(appliances.rated_w).max()) / 1000

    @property
    def now_s(self):
        return self.fleet.now_s

    def step(self):
        self.sim.run(STEP_S, STEP_S)

    def thermostats_kw(self, length_s):
        """The same homes with no gateway and no faults: the devices' kW in each minute."""
        appliances = self.fleet.appliances
        twin = Fleet(appliances._spec, self.sim._surroundings, self.seed, DAY_S)
        twin.run_until(0, 60_000)
        minutes_kw = []
        while twin.now_s < length_s:
            twin.step(60_000)
            minutes_kw.append(twin.device_kw.sum())
        return np.array(minutes_kw)

    def save_history(self):
        """As a service does every five minutes."""
        for service in self.sim._aggregator.services.values():
            service._wait_for(service._core.store.write(history=True))

    def kill(self, gateway):
        """Restart a service that had no chance to save anything more."""
        service = self.sim._aggregator.service(gateway)
        # A real one does this on every tick.
        service.record()
        service.close = service.abandon
        self.sim.restart(gateway)

    def blink(self):
        """The power fails for a moment, and every heater and thermostat boots."""
        boards, now_ms = self.boards, self.fleet.now_ms
        bits = Random(f"{self.seed} {now_ms}").getrandbits
        for index, make in enumerate(self.fleet.appliances.makers()[: self.thermal]):
            controller = boards.controllers[index] = make(now_ms & TICKS_MASK, bits)
            controller.linked = True
            controller.measure(now_ms & TICKS_MASK, round(1000 * self.hertz))
            boards._held_mc[index] = boards._held_upper_mc[index] = NO_READING
            self.network.sites[index % len(self.network.sites)].connect(index)
            boards.step(now_ms, index)

    @property
    def thermal(self):
        return self.fleet.appliances._thermal

    def _with_faults(self, read):
        def faulty():
            readings_mc = read()
            for index, reading_mc in self.faulty_mc.items() if readings_mc is not None else ():
                readings_mc[index] = reading_mc
            return readings_mc

        return faulty
