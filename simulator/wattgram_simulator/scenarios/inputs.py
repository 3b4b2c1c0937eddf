"""The user's files for one run."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from wattgram_protocols.errors import InputError
from wattgram_protocols.files.reader import read_series
from wattgram_protocols.files.series import ReadOptions, Series
from wattgram_simulator.fleet.appliances import Surroundings
from wattgram_simulator.fleet.spec import FleetSpec
from wattgram_simulator.fleet.weather import recorded_day, synthetic_day
from wattgram_simulator.scenarios.catalogue import load_spec

_OWN_FEEDER = Path(__file__).parent / "builtin" / "feeder.dss"


@dataclass(frozen=True)
class Inputs:
    """`files` is by kind. `tell` shows the user a sentence about what was assumed."""

    files: Mapping[str, Path]
    options: ReadOptions
    seed: int
    tell: Callable[[str], None]

    def read(self, kind: str) -> Series | None:
        if kind not in self.files:
            return None
        series = read_series(kind, self.files[kind], self.options)
        for note in series.notes:
            self.tell(f"{self.files[kind].name}: {note}")
        return series

    def source(self, kind: str) -> str:
        return self.files[kind].name if kind in self.files else "synthetic"

    def feeder(self) -> Path:
        if "feeder" not in self.files:
            self.tell("No --feeder given: using a small synthetic one.")
        return self.files.get("feeder", _OWN_FEEDER)

    def surroundings(self, spec: FleetSpec) -> Surroundings:
        cooling = spec.homes.house.mode == "cool"
        recorded = self.read("weather")
        weather = recorded_day(recorded, cooling, spec.date) if recorded else synthetic_day(cooling)
        if spec.site.wind_kw_per_device and weather.wind_m_s is None:
            self.tell("The weather file has no wind speed, so the turbines stand still.")
        if not spec.feels_weather:
            if recorded:
                self.tell("The weather changes nothing: this fleet has no homes (homes.share).")
        elif recorded and spec.date:
            self.tell(f"Using the weather of {weather.source}.")
        elif recorded:
            self.tell(f"Using the file's {'hottest' if cooling else 'coldest'}: {weather.source}.")
        else:
            self.tell(f"No --weather given: using a synthetic {'hot' if cooling else 'cold'} day.")
        return Surroundings(weather, self.read("draws"))


def fleet_of(
    scenario: str,
    settings: Mapping[str, str],
    files: Mapping[str, Path],
    seed: int,
    tell: Callable[[str], None],
) -> tuple[FleetSpec, Surroundings]:
    """A scenario's fleet alone, for a run that has no script."""
    spec = load_spec(scenario, settings, ())
    if not isinstance(spec, FleetSpec):
        raise InputError(f"the scenario {scenario} has no fleet to simulate")
    options = ReadOptions(
        step_s=spec.step_s, select_optional=True, step_option="the setting step_s"
    )
    return spec, Inputs(files, options, seed, tell).surroundings(spec)
