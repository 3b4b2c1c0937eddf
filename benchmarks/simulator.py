"""The simulator beside GridLAB-D, on one core: houses, each with a water heater, at 2 s steps.

Then how its time grows with the fleet, and how long the scenario `bills` takes.
"""

import gc
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path
from random import Random
from unittest.mock import patch

import numpy as np

import wattgram_simulator  # noqa: F401 (first, so that it can load the compiled build)
from benchmarks.figures import show
from wattgram_edge.programs.schedule import Regulation
from wattgram_simulator.fleet.appliances import Surroundings
from wattgram_simulator.fleet.run import Fleet
from wattgram_simulator.fleet.spec import FleetSpec
from wattgram_simulator.fleet.weather import synthetic_day

_HOUSES = 1000
_WARM_UP_S = 300
_PER_GATEWAY = 5000
_TIMES = 20
_DAYS, _FEW_DAYS, _WARM_UP_DAYS = 28, 3, 7
_BILLS_S = {1: 10, _HOUSES: 900}
"""The target for 28 days, by the number of homes."""


def _wattgram(devices: int, seconds: int, heartbeat_s: int | None) -> tuple[float, float]:
    """Return device-hours a second, and the peak memory in GB. With no heartbeat, no gateway."""
    gc.set_threshold(200_000)
    spec = FleetSpec(
        kind="bench",
        devices=devices,
        gateways=-(-devices // _PER_GATEWAY),
        homes={"share": 1},
        packets={"heartbeat_s": heartbeat_s or 30},
    )
    fleet = Fleet(spec, Surroundings(synthetic_day(True)), 0, _WARM_UP_S)
    network = fleet.connect() if heartbeat_s else None
    if network:
        network.lead.schedule.add("regulation", Regulation(swing=0.2), 0, seconds)
    fleet.run_until(0)
    began_s = time.perf_counter()
    for value in np.sin(np.arange(seconds // 2) / 60).tolist():
        if network:
            network.signal(fleet.now_ms, value)
        fleet.step(2000)
    taken_s = time.perf_counter() - began_s
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return devices * seconds / 3600 / taken_s, peak / (1e9 if sys.platform == "darwin" else 1e6)


def _environment(compiled: bool) -> dict[str, str]:
    return os.environ | {"WATTGRAM_COMPILED": str(int(compiled))}


def _apart(
    devices: int, seconds: int, heartbeat_s: int | None, compiled: bool
) -> tuple[float, float]:
    context = multiprocessing.get_context("spawn")
    with patch.dict(os.environ, _environment(compiled)), context.Pool(1) as pool:
        return pool.apply(_wattgram, (devices, seconds, heartbeat_s))


def _gridlabd(minutes: int) -> float | None:
    """Its loading is not timed, and nor is ours."""
    if not find_spec("gridlabd"):
        return None
    import gridlabd

    rng = Random(0)
    houses = [
        f"object house {{ floor_area {rng.randint(1200, 2800)}; cooling_system_type ELECTRIC;"
        f" cooling_setpoint 75; heating_setpoint 60; air_temperature {rng.uniform(73, 77):.1f};"
        f" object waterheater {{ tank_volume 66; heating_element_capacity 4.5 kW;"
        f" tank_setpoint 126; temperature {rng.uniform(121, 131):.1f}; water_demand 0.04; }}; }}"
        for _ in range(_HOUSES)
    ]
    clock = f"starttime '2026-07-01 12:00:00'; stoptime '2026-07-01 12:{minutes:02}:00';"
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder, "houses.glm")
        model.write_text(
            f"#set minimum_timestep=2\nclock {{ timezone EST+5EDT; {clock} }}\n"
            "module residential { implicit_enduses NONE; }\n" + "\n".join(houses) + "\n"
        )
        engine = gridlabd.GridLabD()
        engine.set_working_directory(folder)
        engine.load(str(model))
        engine.set_time_step(2)
        began_s = time.perf_counter()
        for _ in range(minutes * 30 - 1):
            engine.step()
        taken_s = time.perf_counter() - began_s
        assert f"12:{minutes - 1:02}:58" in engine.get_time()[1], engine.get_time()
    return 2 * _HOUSES * minutes / 60 / taken_s


def _can_compile() -> bool:
    """Make the compiled build now, so that no run is timed while it is made."""
    command = [sys.executable, "-c", "import wattgram_simulator"]
    return not subprocess.run(command, env=_environment(True)).returncode


def _bills_s(homes: int, days: int, compiled: bool) -> float:
    """The whole command, with its week of warm-up, its run under thermostats and its report."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "wattgram_tools", "simulate", "bills", "--out", folder]
        command += ["--set", f"devices={homes}", "--set", f"days={days}"]
        began_s = time.perf_counter()
        subprocess.run(command, env=_environment(compiled), check=True, capture_output=True)
        return time.perf_counter() - began_s


def _beside_gridlabd(can_compile: bool) -> None:
    theirs = _gridlabd(20)
    show(
        f"GridLAB-D, {_HOUSES:,} houses and heaters: device-hours a second",
        f"{theirs:,.0f}" if theirs else "not installed",
    )
    for case, heartbeat_s, compiled in (
        ("thermostats, as GridLAB-D runs them", None, False),
        ("packets, reports every 120 s", 120, False),
        ("packets, reports every 30 s", 30, False),
        ("packets, reports every 30 s, compiled", 30, True),
    ):
        if compiled and not can_compile:
            show(f"  Wattgram, {case}", "not built")
            continue
        ours, _ = _apart(2 * _HOUSES, 3600, heartbeat_s, compiled)
        times = f"{ours / theirs:.1f} times GridLAB-D" if theirs else ""
        met = ours >= _TIMES * theirs if theirs and compiled else None
        target = "" if met is None else f", target {_TIMES}"
        show(f"  Wattgram, {case}", f"{ours:,.0f}", times + target, met)


def _large_fleet(compiled: bool) -> None:
    (small, _), (large, gigabytes) = (_apart(n, 600, 120, compiled) for n in (10_000, 100_000))
    show("100,000 devices by packets: memory", f"{gigabytes:.2f} GB", "target 2 GB", gigabytes < 2)
    show(
        "  device-hours a second",
        f"{large:,.0f}",
        f"{small:,.0f} with 10,000, so it takes {10 * small / large:.1f} times as long",
    )


def _bills(compiled: bool, full: bool) -> None:
    days = _DAYS if full else _FEW_DAYS
    share = (_WARM_UP_DAYS + days) / (_WARM_UP_DAYS + _DAYS)
    taken_s = {}
    for homes, most_s in _BILLS_S.items():
        taken_s[homes] = seconds = _bills_s(homes, days, compiled)
        target = f"target {most_s} s"
        if not full:
            target = f"its share of {most_s} s is {share * most_s:.0f} s; --full runs {_DAYS} days"
        what = f"`bills`, {homes:,} for {days} days after a week's warm-up"
        show(what, f"{seconds:,.0f} s", target, seconds < share * most_s)
    few = _HOUSES if full else _HOUSES // 10
    large_s = _bills_s(10 * few, _FEW_DAYS, compiled) if full else taken_s[_HOUSES]
    times = large_s / _bills_s(few, _FEW_DAYS, compiled)
    what = f"  {10 * few:,} homes beside {few:,}, for {_FEW_DAYS} days: times as long"
    show(what, f"{times:.1f}", "target 10", times <= 10)


def main() -> None:
    compiled = _can_compile()
    _beside_gridlabd(compiled)
    print(f"The simulator's other figures are {'compiled' if compiled else 'plain Python'}:")
    _large_fleet(compiled)
    _bills(compiled, full="--full" in sys.argv)
