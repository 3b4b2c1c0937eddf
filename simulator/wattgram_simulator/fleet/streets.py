"""A fleet on an OpenDSS feeder: where each home is, what its meter shows, what the wires bear."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from wattgram_simulator.fleet.appliances import Floats
from wattgram_simulator.fleet.loop import Readings, play
from wattgram_simulator.fleet.run import Fleet, Wear
from wattgram_simulator.fleet.spec import FleetSpec, Table

__all__ = ["HIGH_PU", "LOW_PU", "ROW_S", "STEP_MS", "Day", "Streets", "StreetsSpec"]

LOW_PU, HIGH_PU = 0.95, 1.05
ROW_S = 60
STEP_MS = 10_000

# Assumed: compressors and household load have a power factor of 0.95, and the rest of 1.
_KVAR_PER_KW = 0.33
# Assumed: each home has its own 1/0 aluminium service cable. Per metre of it, out and back.
_CABLE_R, _CABLE_X = 1.1e-3, 0.2e-3
_CABLE_M = 15, 45


class Transformers(Table):
    """The service transformers, which are all alike."""

    homes: int = Field(default=6, ge=1, le=100)
    kva: float = Field(default=50, ge=5, le=2500)


class StreetsSpec(FleetSpec):
    """Each room thermostat is a home. The other kinds of device are dealt out among the homes."""

    transformers: Transformers = Transformers()
    solar_roofs: float = Field(default=0.3, gt=0, le=1)
    """The share of the homes that have the site's solar between them."""
    hours: int = Field(default=24, ge=1, le=24)

    @property
    def houses(self) -> int:
        return int(self.slices["homes"].stop - self.slices["homes"].start)

    @model_validator(mode="after")
    def _has_homes(self) -> Self:
        if not self.houses:
            raise ValueError("there are no homes to place: raise devices, or homes.share")
        return self


@dataclass(frozen=True, eq=False)
class Day:
    """One-minute means. `power_kw` is at the feeder's head, and so includes the losses."""

    columns: dict[str, Floats]
    home_kw: Floats
    """A row for each minute, and a column for each home."""
    wear: Wear


class Streets:
    """Transformers go where the file has its loads, in proportion to them."""

    def __init__(self, spec: StreetsSpec, path: Path, seed: int) -> None:
        # Imported here, so that scenarios can be listed without the extra.
        from wattgram_simulator.physics.powerflow import SECONDARY_V, Circuit

        self._spec = spec
        rng, homes = np.random.default_rng([seed, 17]), spec.houses
        self._circuit = Circuit(path)
        spots, count = self._circuit.spots(), -(-homes // spec.transformers.homes)
        edges = np.cumsum([spot.kw for spot in spots])
        chosen = np.searchsorted(edges, (np.arange(count) + 0.5) / count * edges[-1])
        self.spots = [spots[index] for index in chosen]
        """Each transformer's."""
        self._circuit.replace_loads(self.spots, spec.transformers.kva)
        self.transformer_of = np.arange(homes) // spec.transformers.homes
        """For each home."""
        self.home_of = np.zeros(spec.devices, int)
        """For each device."""
        for kind, part in spec.slices.items():
            order = np.arange(homes) if kind == "homes" else rng.permutation(homes)
            self.home_of[part] = np.resize(order, part.stop - part.start)
        sizes = rng.uniform(0.5, 1.5, homes)
        self._load_share = sizes / sizes.sum()
        roofs = rng.permutation(homes) < max(1, round(spec.solar_roofs * homes))
        self._solar_share = roofs / roofs.sum()
        # In pu for each kW.
        self._cable = rng.uniform(*_CABLE_M, homes) * 1000 / SECONDARY_V**2
        self.losses_kw = 0.0
        """Over the last minute that was solved, with what any generator in the file gives."""
        self.home_kw = np.zeros(homes)
        """What each home's meter showed over the last step."""

    def live(
        self,
        fleet: Fleet,
        rows: int,
        meter: Callable[[], Readings] | None = None,
        before: Callable[[int], Readings] | None = None,
    ) -> tuple[dict[str, Floats], Floats]:
        """Return the columns, and each home's power by the minute. `meter` runs after each step."""
        homes, rooms = self._spec.houses, self._spec.slices["homes"]
        kw, kvar, minutes = np.zeros(homes), np.zeros(homes), []
        weight = STEP_MS / 1000 / ROW_S

        def each_step(_: float) -> Readings:
            load_kw, solar_kw, wind_kw = fleet.flows
            other_kw = load_kw * self._load_share
            devices_kw = np.bincount(self.home_of, fleet.device_kw, homes)
            self.home_kw = devices_kw + other_kw - (solar_kw + wind_kw) * self._solar_share
            kw[:] += weight * self.home_kw
            kvar[:] += weight * _KVAR_PER_KW * (other_kw + fleet.device_kw[rooms])
            return meter() if meter else None

        def after() -> Readings:
            readings = self._solve(kw, kvar)
            minutes.append(kw.copy())
            kw[:] = kvar[:] = 0
            return readings

        fleet.reads_meters = False
        columns = play(
            fleet, rows, 1000 * ROW_S, STEP_MS, before=before, each_step=each_step, after=after
        )
        columns["power_kw"] += columns["losses_kw"]
        return columns, np.array(minutes)

    def _solve(self, kw: Floats, kvar: Floats) -> dict[str, float]:
        cable_kw = self._cable * _CABLE_R * (kw**2 + kvar**2)
        each_kw, each_kvar = (
            np.bincount(self.transformer_of, x).astype(np.float64) for x in (kw + cable_kw, kvar)
        )
        solution = self._circuit.solve(each_kw, each_kvar)
        sending_pu = solution.secondary_pu[self.transformer_of]
        home_pu = sending_pu - self._cable * (_CABLE_R * kw + _CABLE_X * kvar) / sending_pu
        loading = np.hypot(each_kw, each_kvar) / self._spec.transformers.kva
        self.losses_kw = solution.head_kw - float(kw.sum())
        return {
            "losses_kw": self.losses_kw,
            "transformer_loading": float(loading.max()),
            "transformers_over": float((loading > 1).sum()),
            "lateral_loading": solution.lateral_loading,
            "lowest_pu": float(home_pu.min()),
            "highest_pu": float(home_pu.max()),
        }
