"""The demo's text: its opening, a line for each sample, and the summary."""

import os
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from wattgram_simulator.demo._aggregator import GATEWAYS, GROUP
from wattgram_simulator.demo._fleet import BOARDS, NO_HYGIENE, NO_PROBE, NO_UPPER_PROBE, RATED_KW
from wattgram_simulator.demo._script import NOMINAL_HZ, Scene

_BAR = 24
_SETTLING_S = 3


@dataclass(frozen=True)
class Sample:
    """Power and target come over MQTT; the rest is read from the boards."""

    time_s: float
    target_kw: float | None
    power_kw: float
    hertz: float
    shed: int
    micropython: str


def say(text: str) -> None:
    print(text, flush=True)


def opening(url: str, interpreter: Path | None) -> str:
    if interpreter:
        runtime = "One board runs under real MicroPython, the rest under CPython."
    else:
        runtime = "MicroPython is not installed, so every board runs under CPython."
    command = _own_command()
    return f"""\
Broker {url}, coordinator "{GROUP}", gateways "{GATEWAYS[0]}" and "{GATEWAYS[1]}".
{runtime}
Lockouts, request times and release times are cut from minutes to seconds.

In another terminal, poll a gateway, or take over from the script:
  {command} poll {GATEWAYS[0]} --broker {url}
  {command} dispatch {GROUP} target 50 --for 20s --broker {url}
"""


def pages(home_url: str, gateway_urls: list[str | None], coordinator_url: str | None) -> str:
    named = zip(gateway_urls, GATEWAYS, strict=True)
    gateways = "\n".join(f'  {url}  the gateway "{name}"' for url, name in named)
    return f"""\
In a browser, watch the heaters and boost one:
{gateways}
  {coordinator_url}  the coordinator
  {home_url}  the household of heater-1
Heaters {NO_PROBE}, {NO_UPPER_PROBE} and {NO_HYGIENE} have faults on purpose. The first cannot heat.
Any history from before the demo began is simulated.

Ctrl-C stops the demo. Waiting for the boards to join..."""


def heading(caption: str, micropython: bool) -> str:
    columns = f" time  target   power  {'# power, | target':<{_BAR}}  frequency  shed"
    return f"\n{caption}\n{columns}{'  MicroPython' if micropython else ''}"


def line(sample: Sample) -> str:
    cells = list(("#" * round(_BAR * sample.power_kw / RATED_KW)).ljust(_BAR, "."))
    target = "none"
    if sample.target_kw is not None:
        target = f"{sample.target_kw:.0f} kW"
        cells[min(_BAR - 1, round(_BAR * sample.target_kw / RATED_KW))] = "|"
    return (
        f"{sample.time_s:3.0f} s {target:>7} {sample.power_kw:4.0f} kW  {''.join(cells)}"
        f"  {sample.hertz:6.2f} Hz  {sample.shed:4}  {sample.micropython}"
    ).rstrip()


class Summary:
    """Running totals, so that memory stays flat however long the demo runs."""

    def __init__(self) -> None:
        self._settled = 0
        self._error_kw = 0.0
        self._last: Sample | None = None
        self._before_kw = 0.0
        self._lowest_kw = 0.0
        self._lowest_hz = NOMINAL_HZ
        self._most_shed = 0
        self._dipping = False
        self._peak_kw: tuple[float, float] | None = None
        self._outside_peak_kw = 0.0

    def add(self, sample: Sample, scene: Scene, into_s: float) -> None:
        if scene.follows and into_s >= _SETTLING_S and sample.target_kw is not None:
            self._settled += 1
            self._error_kw += abs(sample.power_kw - sample.target_kw)
        if scene.level is None:
            self._peak_kw = self._outside_peak_kw, sample.power_kw
        else:
            self._outside_peak_kw = sample.power_kw
        if scene.dips:
            if not self._dipping:
                self._before_kw = self._lowest_kw = (self._last or sample).power_kw
                self._lowest_hz, self._most_shed = NOMINAL_HZ, 0
            self._lowest_kw = min(self._lowest_kw, sample.power_kw)
            self._lowest_hz = min(self._lowest_hz, sample.hertz or NOMINAL_HZ)
            self._most_shed = max(self._most_shed, sample.shed)
        self._dipping, self._last = scene.dips, sample

    def text(self) -> str:
        lines = ["", "The demo has stopped."]
        if self._settled:
            lines.append(
                f"From {_SETTLING_S} s after each new target, power was off by "
                f"{self._error_kw / self._settled:.1f} kW on average "
                f"(one heater is {RATED_KW / BOARDS:g} kW)."
            )
        if self._peak_kw:
            before_kw, during_kw = self._peak_kw
            lines.append(
                f"In the last peak event, power went from {before_kw:.0f} to {during_kw:.0f} kW."
            )
        if self._most_shed:
            lines.append(
                f"In the last dip, to {self._lowest_hz:.2f} Hz, {self._most_shed} of {BOARDS} "
                f"boards shed, and power fell from {self._before_kw:.0f} to "
                f"{self._lowest_kw:.0f} kW."
            )
        return "\n".join(lines)


def _own_command() -> str:
    """`make demo` leaves `wattgram` off the PATH, and a new terminal has no venv activated."""
    script = shutil.which("wattgram", path=Path(sys.executable).parent)
    words = [script] if script else [sys.executable, "-m", "wattgram_tools"]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
