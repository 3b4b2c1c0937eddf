"""What a report says of its run: what was simulated, on which inputs, and how to repeat it.

A file that the user gives is listed with its hash. It is marked synthetic if that word is in its
name, or in a `#` comment on its first line.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wattgram_edge.report.origin import file_text, is_synthetic, repeating
from wattgram_edge.report.page import Block, Code, Table
from wattgram_protocols.files.series import ReadOptions
from wattgram_simulator.fleet.spec import DEVICE_NAMES, FleetSpec

__all__ = ["About"]

# By the kind of file: what it gives, and what stands in when there is none.
_INPUTS = {
    "signal": ("Regulation signal", "Made from the seed, and not an operator's."),
    "frequency": ("Mains frequency", "A made-up event."),
    "draws": ("Hot-water use", "Random draws, made from the seed."),
    "weather": ("Weather", "A made-up day."),
    "feeder": ("Feeder", "A made-up trunk with three laterals."),
    "prices": ("Prices", "The scenario's own."),
}
_READ_OPTIONS = "select", "timezone", "unit", "dates", "decimal"


@dataclass(frozen=True)
class About:
    """`scenario` is a built-in name or a path, and `kinds` the kinds of file that it can use."""

    scenario: str
    own_text: str | None
    """The scenario's file, unless it is built in."""
    description: str
    overrides: Mapping[str, str]
    spec: Any
    kinds: Sequence[str]
    files: Mapping[str, Path]
    options: ReadOptions
    seed: int
    notes: Sequence[str]

    def subject(self) -> str:
        """For under the verdict."""
        text = f"This is a simulation of {self._fleet()}, not a measurement."
        synthetic = [name.lower() for name, kind, _ in self._inputs() if kind == "synthetic"]
        return f"{text} Synthetic inputs: {', '.join(synthetic)}." if synthetic else text

    def section(self) -> list[Block]:
        changes = ", ".join(f"{key} = {value}" for key, value in self.overrides.items())
        described = f": {self.description.rstrip('.')}" if self.description else ""
        modelled = "Devices and surroundings", "modelled", "Nothing here has run on real hardware."
        blocks: list[Block] = [
            f"The scenario is “{Path(self.scenario).name}”{described}."
            + (f" This run changes it: {changes}." if changes else ""),
            "Wattgram's own code makes the decisions. summary.json has every figure, and"
            " timeseries.csv the series.",
            Table(("Input", "Kind", "From"), [*self._inputs(), modelled], wordy=True),
            *(note for note in self.notes if not note.startswith("No --")),
            *repeating(self._words()),
        ]
        if self.own_text is not None:
            blocks += [f"{Path(self.scenario).name} holds:", Code(self.own_text.strip())]
        return blocks

    def _fleet(self) -> str:
        if not isinstance(self.spec, FleetSpec):
            return str(getattr(self.spec, "subject", "one board"))
        counts = {kind: part.stop - part.start for kind, part in self.spec.slices.items()}
        *first, last = (_counted(n, DEVICE_NAMES[kind]) for kind, n in counts.items() if n)
        return f"{', '.join(first)} and {last}" if first else last

    def _inputs(self) -> list[tuple[str, str, str]]:
        rows = []
        for kind, (name, stand_in) in _INPUTS.items():
            if path := self.files.get(kind):
                made = "synthetic" if is_synthetic(path) else "as supplied"
                rows.append((name, made, file_text(path)))
            elif self._needs(kind):
                rows.append((name, "synthetic", stand_in))
        return rows

    def _needs(self, kind: str) -> bool:
        spec = self.spec
        if kind == "weather":
            return bool(getattr(spec, "feels_weather", False))
        return kind in self.kinds and (kind != "draws" or spec.heater_count > 0)

    def _words(self) -> list[str]:
        words = ["simulate", self.scenario, "--seed", str(self.seed)]
        for key, value in self.overrides.items():
            words += "--set", f"{key}={value}"
        for kind, path in self.files.items():
            words += f"--{kind}", str(path)
        words += (f"--{n}={v}" for n in _READ_OPTIONS if (v := getattr(self.options, n)))
        return [*words, "--out", "again"]


def _counted(count: int, plural: str) -> str:
    return f"{count:,} {plural}" if count > 1 else f"1 {plural.replace('ies', 'ys')[:-1]}"
