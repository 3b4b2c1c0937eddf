"""One run of a study: its command, and the figures that come out of it."""

import json
import os
import re
import shlex
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from studies.quotes import QuoteError, read_numbers

__all__ = ["ROOT", "Run", "RunError"]

ROOT = Path(__file__).parent.parent
_RECORDING = re.compile(r"DATA/(?P<path>.+?)(\[(?P<start>\d+):(?P<stop>\d+)\])?")
_SHOWN_LINES = 30


class RunError(Exception):
    """A run gave no figures."""


class Run(BaseModel):
    """An entry of studies.toml, which explains each field."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    simulate: str = ""
    python: str = ""
    prints: tuple[str, ...] = ()
    quotes: tuple[str, ...] = ()
    must_hold: tuple[str, ...] = ()
    tolerance: float = Field(default=0, ge=0, lt=1)

    @model_validator(mode="after")
    def _has_one_command(self) -> Self:
        if bool(self.simulate) == bool(self.python):
            raise ValueError("give either simulate or python")
        return self

    @property
    def command(self) -> str:
        return f"wattgram simulate {self.simulate}" if self.simulate else f"python {self.python}"

    def measure(self, folder: Path) -> dict[str, float]:
        """Run the command, with `folder` for a scenario's files, and return figures by name."""
        if self.simulate:
            words = [_with_data(word, folder) for word in shlex.split(self.simulate)]
            self._call("-m", "wattgram_tools", "simulate", *words, "--out", folder)
            return dict(_flattened(json.loads((folder / "summary.json").read_bytes())))
        printed = self._call(*shlex.split(self.python))
        try:
            numbers = [number for line in self.prints for number in read_numbers(line, printed)]
        except QuoteError as error:
            raise RunError(f"{_tail(printed)}\nIn what it printed, a quote {error}") from None
        return {number.name: number.value for number in numbers}

    def _call(self, *words: str | Path) -> str:
        """What it prints is returned, or shown if nothing is to be compared."""
        # The benchmarks use the tests' rigs.
        paths = filter(None, [os.environ.get("PYTHONPATH"), str(ROOT / "tests")])
        # Tests look inside the objects that they test, which compiled ones do not allow.
        plain = {} if self.simulate else {"WATTGRAM_COMPILED": "0"}
        done = subprocess.run(
            [sys.executable, *words],
            cwd=ROOT,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(paths), **plain},
            stdout=subprocess.PIPE if self.quotes else None,
            text=True,
        )
        printed = done.stdout or ""
        if done.returncode:
            raise RunError(f"{_tail(printed)}\nIt ended with status {done.returncode}.".lstrip())
        return printed


def _with_data(word: str, folder: Path) -> str | Path:
    """The file that `word` names, if it is a recording. A part of one is written to `folder`."""
    if not (named := _RECORDING.fullmatch(word)):
        return word
    if not (data := os.environ.get("WATTGRAM_DATA")):
        raise RunError("WATTGRAM_DATA does not name a folder of public recordings.")
    whole = Path(data, named["path"]).resolve()
    if not whole.is_file():
        raise RunError(f"There is no file {whole}.")
    if not named["start"]:
        return whole
    lines = whole.read_bytes().splitlines(keepends=True)
    part = folder / "inputs" / whole.name
    part.parent.mkdir(parents=True, exist_ok=True)
    part.write_bytes(b"".join(lines[int(named["start"]) : int(named["stop"])]))
    return part


def _flattened(value: Any, name: str = "") -> Iterator[tuple[str, float]]:
    """Each number in a summary, named by the keys and list positions that lead to it."""
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _flattened(item, f"{name}.{key}" if name else str(key))
    elif isinstance(value, int | float):
        yield name, value


def _tail(printed: str) -> str:
    return "\n".join(printed.splitlines()[-_SHOWN_LINES:])
