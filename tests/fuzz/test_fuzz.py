"""Runs each target over its valid seeds, and then under atheris for a fixed number of inputs."""

import os
import subprocess
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pytest

RUNS = {
    "batches": 1000,
    "board": 1000,
    "console": 1000,
    "cta2045": 1000,
    "frames": 1000,
    "reports": 1000,
    "requests": 1000,
    "rs485": 1000,
    "shares": 1000,
}


@pytest.mark.parametrize("name", RUNS)
def test_the_invariants_hold_for_valid_messages(name):
    target = import_module(f"fuzz.targets.{name}")
    assert (seeds := target.seeds())
    for seed in seeds:
        target.check(seed)


@pytest.mark.slow
@pytest.mark.skipif(not find_spec("atheris"), reason="atheris installs only on x86-64 Linux")
@pytest.mark.parametrize(("name", "runs"), RUNS.items())
def test_a_short_run_finds_nothing(name, runs, tmp_path):
    done = subprocess.run(
        [sys.executable, Path(__file__).parent, name, f"-runs={runs}", "-seed=1"],
        env={**os.environ, "TMPDIR": str(tmp_path), "PYTHONHASHSEED": "0"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
        timeout=300,
    )
    assert done.returncode == 0 and f"Done {runs} runs" in done.stdout, done.stdout[-6000:]
