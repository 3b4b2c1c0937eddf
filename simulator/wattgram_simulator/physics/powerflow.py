"""A feeder's power flow, solved by OpenDSS. The user's file gives the lines and their controls.

- The file's loads are switched off, and transformers take their places in proportion to them. A
  load at low voltage counts at the primary that feeds it. Regulators, capacitors and generators
  stay.
- A transformer is single-phase at 240 V, with 1.2 % resistance and 1.8 % reactance. Its fixed tap
  is the highest that leaves it under 1.035 pu with no load. Each home has 15 to 45 m of service
  cable. These are assumed figures.
- A lateral is a line of one or two phases that leaves the trunk. Its rating is its `normamps`.
- The flow is solved on one-minute means, and regulators settle at once. So a compressor's start,
  flicker and a transformer's heating are not seen.
"""

import math
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
from opendssdirect import DSSException, dss

from wattgram_protocols.errors import InputError
from wattgram_simulator.physics._arrays import Floats

__all__ = ["SECONDARY_V", "Circuit", "Lateral", "Solution", "Spot"]

SECONDARY_V = 240.0

# Assumed: a pole-top transformer's resistance, reactance and no-load loss, in per cent.
_RESISTANCE, _REACTANCE, _NO_LOAD_LOSS = 1.2, 1.8, 0.2
# Its fixed taps, as the secondary's gain. The highest is taken that keeps under `_UNLOADED_PU`.
_TAPS = (1.05, 1.025, 1.0, 0.975, 0.95)
_UNLOADED_PU = 1.035
_LEAST_PRIMARY_KV = 0.7
_PHASES = 1, 2, 3


class Lateral(NamedTuple):
    """A line of one or two phases that leaves the three-phase trunk."""

    line: str
    amps: float
    kva: float


class Spot(NamedTuple):
    """Where the file has load on the primary: between a phase and ground, or two phases."""

    bus: str
    nodes: tuple[int, ...]
    kv: float
    kw: float
    lateral: Lateral | None


class Solution(NamedTuple):
    head_kw: float
    secondary_pu: Floats
    lateral_loading: float
    """The highest current on any lateral with homes, over its line's rating."""


class _Feed(NamedTuple):
    """The element that feeds a bus, and the bus and nodes that it comes from."""

    element: str
    bus: str
    nodes: tuple[int, ...]


class Circuit:
    """Loads the file and solves it as it stands. Every failure is an `InputError`."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._laterals: list[Lateral] = []
        self._loads: list[int] = []
        self._nodes: list[int] = []
        if not path.is_file():
            raise InputError(f"the feeder {path} is not a file. Name an OpenDSS master file")
        # A feeder's file is a script, which must open no window and start no program.
        dss.Basic.AllowChangeDir(False)
        dss.Basic.AllowEditor(False)
        dss.Basic.AllowDOScmd(False)
        self._dss = engine = dss.NewContext()
        engine.Basic.AllowForms(False)
        with self._failing("does not load"), tempfile.TemporaryDirectory() as reports:
            engine.Basic.DataPath(reports)
            engine.Text.Command(f'redirect "{path.absolute()}"')
            if not engine.Basic.NumCircuits():
                raise InputError(f"the feeder {path} has no `New Circuit`. Name its master file")
            engine.Text.Command("set mode=snapshot loadmult=1 maxiterations=100 maxcontroliter=100")
        self._solve("as it stands")

    def node_voltages_pu(self) -> dict[str, float]:
        circuit = self._dss.Circuit
        return dict(zip(circuit.AllNodeNames(), circuit.AllBusMagPu(), strict=True))

    def spots(self) -> list[Spot]:
        """A load at low voltage counts at the primary of the transformer that feeds it."""
        engine, feeds = self._dss, self._feeds()
        spots = []
        for _ in engine.Loads:
            bus, kw = _bus(engine.CktElement.BusNames()[0]), engine.Loads.kW()
            nodes = self._first_nodes()
            if kw <= 0 or bus not in feeds or not nodes:
                continue
            if not self._base_kv(bus):
                raise InputError(
                    f"the feeder {self._path} has no base voltage at bus {bus}. "
                    "End it with `Set VoltageBases=[...]` and `CalcVoltageBases`"
                )
            across = engine.Loads.IsDelta() or len(nodes) > engine.Loads.Phases()
            while self._base_kv(bus) < _LEAST_PRIMARY_KV and (feed := feeds[bus]):
                bus, nodes, across = feed.bus, feed.nodes, len(feed.nodes) == 2
            ends: list[tuple[int, ...]] = [(node,) for node in nodes]
            if across and len(nodes) > 1:
                ends = [nodes] if len(nodes) == 2 else [(1, 2), (2, 3), (3, 1)]
            kv = self._base_kv(bus) * math.sqrt(3 if len(ends[0]) == 2 else 1)
            spots += [Spot(bus, each, kv, kw / len(ends), None) for each in ends]
        if not spots:
            raise InputError(
                f"the feeder {self._path} has no loads that its source reaches, "
                "and homes are placed where its loads are"
            )
        return [spot._replace(lateral=self._lateral(spot.bus, feeds)) for spot in spots]

    def replace_loads(self, spots: Sequence[Spot], kva: float) -> None:
        """Switch the file's loads off, and put a service transformer at each of `spots`."""
        engine = self._dss
        self._laterals = sorted({spot.lateral for spot in spots if spot.lateral})
        with self._failing("cannot take service transformers"):
            engine.Text.Command("batchedit load..* enabled=no")
            for number, spot in enumerate(spots):
                name, primary = f"wattgram{number}", ".".join(map(str, (spot.bus, *spot.nodes)))
                engine.Text.Command(
                    f"new transformer.{name} phases=1 windings=2 buses=[{primary} {name}.1]"
                    f" kvs=[{spot.kv} {SECONDARY_V / 1000}] kvas=[{kva} {kva}] xhl={_REACTANCE}"
                    f" %loadloss={_RESISTANCE} %noloadloss={_NO_LOAD_LOSS}"
                )
                # Outside these voltages OpenDSS would turn the load into an impedance.
                engine.Text.Command(
                    f"new load.{name} phases=1 bus1={name}.1 kv={SECONDARY_V / 1000} kw=0 kvar=0"
                    " model=1 vminpu=0.5 vlowpu=0.4 vmaxpu=1.5"
                )
                self._loads.append(engine.Loads.Count())
        # Otherwise OpenDSS starts the new buses from whatever was in their memory.
        engine.YMatrix.SolutionInitialized(False)
        self._solve("with no load")
        index = {name: at for at, name in enumerate(engine.Circuit.AllNodeNames())}
        self._nodes = [index[f"wattgram{number}.1"] for number in range(len(spots))]
        for number, unloaded_pu in enumerate(self._secondary_pu()):
            tap = next((tap for tap in _TAPS if tap * unloaded_pu <= _UNLOADED_PU), _TAPS[-1])
            engine.Text.Command(f"transformer.wattgram{number}.taps=[1 {tap}]")

    def solve(self, kw: Floats, kvar: Floats) -> Solution:
        """With this load on each service transformer. Regulators settle within each solution."""
        engine = self._dss
        loads = engine.Loads
        for index, real, reactive in zip(self._loads, kw.tolist(), kvar.tolist(), strict=True):
            loads.Idx(index)
            loads.kW(real)
            loads.kvar(reactive)
        when = f"with {kw.sum():,.0f} kW of homes. Try fewer devices"
        self._solve(when)
        secondary_pu = self._secondary_pu()
        if not secondary_pu.min() > 0.5:
            raise InputError(f"the voltage of the feeder {self._path} collapses {when}")
        loading = 0.0
        for lateral in self._laterals:
            engine.Circuit.SetActiveElement(lateral.line)
            loading = max(loading, max(engine.CktElement.CurrentsMagAng()[::2]) / lateral.amps)
        return Solution(-engine.Circuit.TotalPower()[0], secondary_pu, loading)

    def _solve(self, when: str) -> None:
        with self._failing(f"does not converge {when}"):
            self._dss.Solution.Solve()
        if not self._dss.Solution.Converged():
            raise InputError(f"the feeder {self._path} does not converge {when}")

    @contextmanager
    def _failing(self, what: str) -> Iterator[None]:
        try:
            yield
        except (DSSException, UnicodeError) as error:
            said = " ".join(str(error).split())[:400]
            raise InputError(f"the feeder {self._path} {what}. OpenDSS says: {said}") from None

    def _secondary_pu(self) -> Floats:
        return np.asarray(self._dss.Circuit.AllBusVMag(), np.float64)[self._nodes] / SECONDARY_V

    def _base_kv(self, bus: str) -> float:
        """From phase to ground."""
        self._dss.Circuit.SetActiveBus(bus)
        return float(self._dss.Bus.kVBase())

    def _first_nodes(self, terminal: int = 0) -> tuple[int, ...]:
        """The phases at one end of the active element."""
        element = self._dss.CktElement
        count = element.NumConductors()
        nodes = element.NodeOrder()[terminal * count :][:count]
        return tuple(dict.fromkeys(int(node) for node in nodes if node in _PHASES))

    def _feeds(self) -> dict[str, _Feed | None]:
        """Every bus that the source reaches, by the path with the fewest elements."""
        engine = self._dss
        element = engine.CktElement
        leaving: dict[str, list[tuple[str, _Feed]]] = defaultdict(list)
        more = engine.Circuit.FirstPDElement()
        while more > 0:
            buses = [_bus(name) for name in element.BusNames()]
            if not any(element.IsOpen(end + 1, 0) for end in range(len(buses))):
                for end, bus in enumerate(buses):
                    feed = _Feed(element.Name(), bus, self._first_nodes(end))
                    leaving[bus] += [(other, feed) for other in buses if other != bus]
            more = engine.Circuit.NextPDElement()
        engine.Vsources.First()
        reached = [_bus(element.BusNames()[0])]
        feeds: dict[str, _Feed | None] = {reached[0]: None}
        for bus in reached:
            for other, feed in leaving[bus]:
                if other not in feeds:
                    feeds[other] = feed
                    reached.append(other)
        return feeds

    def _lateral(self, bus: str, feeds: dict[str, _Feed | None]) -> Lateral | None:
        found = None
        while feed := feeds[bus]:
            if feed.element.lower().startswith("line."):
                if len(feed.nodes) == len(_PHASES):
                    break
                found = feed
            bus = feed.bus
        if found is None:
            return None
        self._dss.Circuit.SetActiveElement(found.element)
        amps = self._dss.CktElement.NormalAmps()
        kva = amps * self._base_kv(found.bus) * len(found.nodes)
        return Lateral(found.element, amps, kva) if kva > 0 else None


def _bus(name: str) -> str:
    return name.partition(".")[0].lower()
