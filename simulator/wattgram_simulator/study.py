"""Runs a scenario once, or for many seeds and settings, and writes the output."""

import csv
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from wattgram_edge.report.page import Table
from wattgram_protocols.errors import InputError
from wattgram_protocols.files.series import ReadOptions
from wattgram_simulator.fleet.parallel import run_all
from wattgram_simulator.output.about import About
from wattgram_simulator.output.folder import make_folder, rounded, write_folder
from wattgram_simulator.output.result import Result
from wattgram_simulator.scenarios.catalogue import built_in, describe, load_spec, locate, module_of
from wattgram_simulator.scenarios.inputs import Inputs

__all__ = ["simulate", "sweep"]

_MOST_RUNS = 10_000


def simulate(scenario: str, overrides: Mapping[str, str], inputs: Inputs, folder: Path) -> Result:
    spec = load_spec(scenario, overrides, inputs.files)
    make_folder(folder)
    notes: list[str] = []

    def tell(note: str) -> None:
        notes.append(note)
        inputs.tell(note)

    result = _run(spec, replace(inputs, tell=tell))
    about = _about(scenario, overrides, spec, inputs, notes)
    write_folder(result, getattr(spec, "tariff_per_kwh", 0), folder, about)
    written = {"timeseries", *result.comparisons}
    if others := sorted(path.name for path in folder.glob("*.csv") if path.stem not in written):
        inputs.tell(f"Already in {folder}, and not from this run: {', '.join(others)}.")
    return result


def sweep(
    scenario: str,
    overrides: Mapping[str, str],
    varied: Mapping[str, Sequence[str]],
    seeds: int,
    inputs: Inputs,
    folder: Path,
) -> Table:
    """Every combination of the varied values, with each seed. Each run has a folder of its own."""
    cases = [dict(zip(varied, values, strict=True)) for values in product(*varied.values())]
    if len(cases) * seeds > _MOST_RUNS:
        raise InputError(f"that is {len(cases) * seeds:,} runs, and the most is {_MOST_RUNS:,}")
    specs = [load_spec(scenario, {**overrides, **case}, inputs.files) for case in cases]
    make_folder(folder)
    # A cluster's workers cannot see this machine's files.
    contents = {kind: _packed(kind, path) for kind, path in inputs.files.items()}
    runs = list(product(zip(cases, specs, strict=True), range(inputs.seed, inputs.seed + seeds)))
    jobs = [partial(_run_apart, spec, contents, inputs.options, seed) for (_, spec), seed in runs]
    rows, verdicts, told = [], [], set()
    for number, (result, notes) in enumerate(run_all(jobs, None, "runs")):
        (case, spec), seed = runs[number]
        name = f"run-{number + 1:0{len(str(len(runs)))}}"
        about = _about(scenario, {**overrides, **case}, spec, replace(inputs, seed=seed), notes)
        write_folder(result, getattr(spec, "tariff_per_kwh", 0), folder / name, about)
        figures = {
            k: v for k, v in result.summary.items() if not isinstance(v, dict | list | tuple)
        }
        rows.append({"run": name, **case, **rounded(figures)})
        verdicts.append((name, *case.values(), str(seed), result.findings[0]))
        for note in notes:
            if note not in told:
                told.add(note)
                inputs.tell(note)
    with (folder / "sweep.csv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, dict.fromkeys(key for row in rows for key in row))
        writer.writeheader()
        writer.writerows(rows)
    return Table(("run", *varied, "seed", ""), verdicts, wordy=True)


def _about(
    scenario: str, overrides: Mapping[str, str], spec: Any, inputs: Inputs, notes: list[str]
) -> About:
    module = module_of(spec.kind)
    own = scenario not in built_in()
    return About(
        scenario=scenario,
        own_text=locate(scenario).read_text("utf-8-sig", "replace") if own else None,
        description=describe(scenario),
        overrides=overrides,
        spec=spec,
        kinds=[kind for kind in module.FILES if kind not in getattr(module, "ONLY_IF_GIVEN", ())],
        files=inputs.files,
        options=inputs.options,
        seed=inputs.seed,
        notes=list(dict.fromkeys(notes)),
    )


def _run(spec: Any, inputs: Inputs) -> Result:
    if spec.step_s:
        inputs = replace(inputs, options=replace(inputs.options, step_s=spec.step_s))
    result: Result = module_of(spec.kind).run(spec, inputs)
    summary = {"kind": spec.kind, "seed": inputs.seed, **result.summary}
    if result.plain:
        summary["thermostat_outside_comfort_fraction"] = result.plain.outside_comfort_fraction
        summary["thermostat_starts_per_device_hour"] = result.plain.starts_per_device_hour
    return replace(result, summary=summary)


def _packed(kind: str, path: Path) -> tuple[str, bytes | None]:
    """A feeder names other files beside it, so it is read where it lies."""
    return (str(path.absolute()), None) if kind == "feeder" else (path.name, path.read_bytes())


def _run_apart(
    spec: Any, contents: Mapping[str, tuple[str, bytes | None]], options: ReadOptions, seed: int
) -> tuple[Result, list[str]]:
    notes: list[str] = []
    with tempfile.TemporaryDirectory(prefix="wattgram-") as scratch:
        files = {kind: Path(scratch, kind, name) for kind, (name, _) in contents.items()}
        for kind, path in files.items():
            if (content := contents[kind][1]) is not None:
                path.parent.mkdir()
                path.write_bytes(content)
        try:
            return _run(spec, Inputs(files, options, seed, notes.append)), notes
        except InputError as error:
            message = str(error)
            for path in files.values():
                message = message.replace(str(path), path.name)
            raise InputError(message) from None
