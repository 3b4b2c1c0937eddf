"""One fleet through time. Time 0 begins the scored period, so the warm-up is negative."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wattgram_edge.programs.catalogue import ProgramConfig
from wattgram_edge.programs.forecast.stores import LearnedStores
from wattgram_edge.programs.policy.interface import Policy
from wattgram_protocols.link import messages
from wattgram_simulator.fleet.appliances import Appliances, Surroundings
from wattgram_simulator.fleet.boards import Boards
from wattgram_simulator.fleet.events import Events
from wattgram_simulator.fleet.feeder import Feeder, Flows
from wattgram_simulator.fleet.network import Network, Wiring
from wattgram_simulator.fleet.parallel import count_progress
from wattgram_simulator.fleet.plants import Grid
from wattgram_simulator.fleet.policy import named_policy
from wattgram_simulator.fleet.sockets import Sockets
from wattgram_simulator.fleet.spec import FleetSpec
from wattgram_simulator.fleet.weather_service import EVERY_MS, WeatherService

STEP_MS = 2000
QUIET_STEP_MS = 60_000
_QUIET_HEARTBEAT_S = 600


@dataclass(frozen=True)
class Wear:
    """What the scored period cost the equipment and the occupants."""

    starts_per_device_hour: float
    outside_comfort_fraction: float
    energy_kwh: float
    """The devices' alone."""
    simulated_s: float
    """Warm-up included."""
    deadlines: int = 0
    """Vehicles' and appliances' errands that were done, fell due or were beyond saving."""
    deadlines_missed: int = 0
    cold_fraction: float | None = None
    """The share of the litres drawn that arrived below 43 °C. For tanks in layers."""
    room_backup_kwh: float | None = None
    """The resistance heat of rooms that have heat pumps."""


class Fleet:
    """The appliances and their draws depend on the seed alone, so runs can be compared."""

    def __init__(
        self, spec: FleetSpec, surroundings: Surroundings, seed: int, warm_up_s: int
    ) -> None:
        if (own := spec.program.policy) and own.source:
            # A mistyped name should not wait for the warm-up.
            named_policy(own)
        self.now_ms = self._began_ms = -1000 * warm_up_s
        self.events = Events()
        self.appliances = Appliances(spec, surroundings, seed)
        self.boards = Boards(self.appliances.makers(), self.events, seed, self.now_ms)
        socketed = self.appliances.heat_pumps
        self._sockets = Sockets(self.appliances.tanks, self.boards) if socketed else None
        self.feeder = Feeder(spec, surroundings.weather) if spec.site.metered else None
        self.flows = Flows(0, 0, 0)
        """The rest of the feeder over the last step."""
        self.device_kw = np.zeros(spec.devices)
        """Each device's mean power over the last step."""
        self.supplied = np.ones(spec.devices, bool)
        """False for a device whose supply is cut, whatever its board does."""
        self.reads_meters = True
        """False where a scenario gives the gateways their meters' readings itself."""
        self.grid: Grid | None = None
        """With one, every board senses its frequency exactly, at the start of each step."""
        self.before_step: Callable[[int], None] | None = None
        """Called with each step's length."""
        self.heater_voltage_pu = 1.0
        self._millihertz = 0
        self._spec = spec
        self._network: Network | None = None
        self._weather = surroundings.weather
        self._weather_service: WeatherService | None = None
        self._deadlines_before = 0, 0
        if self.appliances.others:
            self.appliances.others.begin(self._clock_s)
        self._seed = seed
        self._starts_before = 0
        self._uncomfortable_ms = 0
        self._energy_kwh = 0.0

    @property
    def now_s(self) -> float:
        return self.now_ms / 1000

    @property
    def _clock_s(self) -> float:
        return self._spec.start_hour * 3600 + self.now_s

    def connect(
        self, policy: Callable[[], Policy] | None = None, wiring: Wiring | None = None
    ) -> Network:
        """Give the boards their gateways. Without them they are plain thermostats."""
        earlier = self._network
        self.disconnect()
        network = Network(
            self._spec, self.boards, self.events, self._seed, self.now_ms, policy, wiring
        )
        if earlier:
            for site, old in zip(network.sites, earlier.sites, strict=True):
                history, saved = site.levers.forecaster.history, old.levers.forecaster.history
                history.restore(saved.changed.values())
                history.changed = saved.changed
                wary_s = LearnedStores.of(old.roster, old.learner.rooms).wary_s
                LearnedStores(wary_s=wary_s).restore(site.roster, site.learner.rooms)
        self._network = network
        self.tell_weather()
        return network

    def _watch(self) -> None:
        """Connect gateways that only learn, for days of `QUIET_STEP_MS` at little cost.

        Boards report their news as ever, and little else. `connect` then restarts the gateways,
        which keep the record that real ones save. From here on, homes get weather forecasts.
        """
        quiet = self._spec.packets.model_copy(update={"heartbeat_s": _QUIET_HEARTBEAT_S})
        plain = {"packets": quiet, "program": ProgramConfig(), "tariff": None}
        spec = self._spec.model_copy(update=plain)
        self._network = network = Network(spec, self.boards, self.events, self._seed, self.now_ms)
        network.tick_ms, network.upstream = QUIET_STEP_MS, None
        homes = spec.slices["homes"]
        if homes.stop > homes.start:
            self._weather_service = WeatherService(self._weather, spec.start_hour, self._seed)
            self.tell_weather()

    def learn(self, from_s: float, until_s: float) -> None:
        """Live under thermostats until `until_s`, with gateways that watch from `from_s`."""
        self.run_until(min(from_s, until_s), QUIET_STEP_MS)
        self._watch()
        self.run_until(until_s, QUIET_STEP_MS)

    def disconnect(self) -> None:
        """Leave the boards to themselves."""
        if self._network:
            self._network.end()
        self._network = None

    def tell_weather(self) -> None:
        """Send the gateways a forecast, if the fleet has homes."""
        if self._weather_service and self._network:
            self._weather_service.send(self.now_s, [site.schedule for site in self._network.sites])

    def step(self, step_ms: int = STEP_MS) -> float:
        """Advance, and return the feeder's mean power over the step in kW, as a meter would."""
        appliances, boards = self.appliances, self.boards
        others = appliances.others
        if self.before_step:
            self.before_step(step_ms)
        if self.now_ms == 0:
            self._starts_before = boards.starts()
            self._deadlines_before = others.deadlines() if others else (0, 0)
        plans = others.plans(self._clock_s) if others else []
        duty = boards.begin(self.now_ms, step_ms)
        boards.sense(self.now_ms, appliances.read_mc(), appliances.read_upper_mc())
        if self._sockets:
            self._sockets.poll(self.now_ms, step_ms)
        if self.grid:
            self._sense_mains(self.grid)
        for index, deadline_s in plans:
            boards.plan(self.now_ms, index, deadline_s)
        self.events.run_before(self.now_ms + step_ms)
        duty[: appliances.heat_pumps] = 1
        if self.heater_voltage_pu != 1:
            duty[: appliances.heaters] *= self.heater_voltage_pu**2
        duties = [duty * self.supplied]
        if boards.backup_duty.any():
            duties.append(boards.backup_duty * self.supplied)
        drawn_w = appliances.step(self.now_s, step_ms / 1000, *duties)
        self.device_kw = drawn_w / 1000
        power_kw = float(drawn_w.sum()) / 1000
        if self.now_ms >= 0:
            self._uncomfortable_ms += appliances.uncomfortable() * step_ms
            self._energy_kwh += power_kw * step_ms / 3.6e6
        self.now_ms += step_ms
        if self._sockets:
            self._sockets.command(self.now_ms)
        if self.now_ms % EVERY_MS < step_ms:
            self.tell_weather()
        if self.feeder:
            self.flows = self.feeder.at(self.now_s - step_ms / 2000)
            self._read_meters()
        count_progress(step_ms / 1000)
        return power_kw + self.flows.net_kw

    def _sense_mains(self, grid: Grid) -> None:
        millihertz = round(1000 * grid(self.now_s, float(self.device_kw.sum())))
        if millihertz != self._millihertz:
            self._millihertz = millihertz
            self.boards.measure(self.now_ms, millihertz)

    def _read_meters(self) -> None:
        """Each gateway's meter sees its own devices and an equal part of the rest."""
        sites = self._network.sites if self._network and self.reads_meters else []
        for first, site in enumerate(sites):
            own_kw = float(self.device_kw[first :: len(sites)].sum())
            site.meter(self.now_s, own_kw + self.flows.net_kw / len(sites))

    def run_until(self, end_s: float, step_ms: int = STEP_MS) -> None:
        while (left_ms := round(end_s * 1000) - self.now_ms) > 0:
            self.step(min(step_ms, left_ms))

    def shed_kw(self) -> float:
        """The load that the relays have switched off, and hold off."""
        return sum(
            controller.config.rated_w / 1000
            for controller in self.boards.controllers
            if controller.reason == messages.SHED
            and controller.recorder
            and controller.recorder.change_w
        )

    def wear(self) -> Wear:
        device_ms = self._spec.devices * self.now_ms
        others, pumped = self.appliances.others, self._spec.homes.kind == "heat-pump"
        met, missed = others.deadlines(self._clock_s) if others else (0, 0)
        met, missed = met - self._deadlines_before[0], missed - self._deadlines_before[1]
        return Wear(
            starts_per_device_hour=(self.boards.starts() - self._starts_before) * 3.6e6 / device_ms,
            outside_comfort_fraction=self._uncomfortable_ms / device_ms,
            energy_kwh=self._energy_kwh,
            simulated_s=(self.now_ms - self._began_ms) / 1000,
            deadlines=met + missed,
            deadlines_missed=missed,
            cold_fraction=self.appliances.water.cold_fraction(),
            room_backup_kwh=self.appliances.room_backup_kwh if pumped else None,
        )


def thermostat_wear(
    spec: FleetSpec, surroundings: Surroundings, seed: int, warm_up_s: int, length_s: float
) -> Wear:
    """The same appliances and draws with no gateway: errands start at once, and batteries rest."""
    fleet = Fleet(spec, surroundings, seed, warm_up_s)
    fleet.run_until(0)
    fleet.run_until(length_s)
    return fleet.wear()
