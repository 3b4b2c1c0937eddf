"""Prints the emulated figures of the results page: `python -m chip LINK [TRIALS]`."""

import argparse
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from chip.measures import crossings_share, shed_trials
from chip.rig import LINKS, open_site

parser = argparse.ArgumentParser(prog="python -m chip")
parser.add_argument("link", choices=LINKS)
parser.add_argument("trials", type=int, nargs="?", default=100)
given = parser.parse_args()

with TemporaryDirectory() as folder, open_site(Path(folder), given.link) as site:
    print(f"crossings take {crossings_share(site):.4f} of the core", flush=True)
    site.await_heat()
    trials = shed_trials(site, given.trials, hang=given.link == "wifi")
    cycles = sorted(trial.cycles for trial in trials)
    print(f"{len(trials)} trials: median {median(cycles):.2f}, slowest {cycles[-1]:.2f} cycles")
    print(f"the radio blocked in {sum(trial.blocked for trial in trials)} of them")
    print(f"the flash was written in {sum(trial.wrote for trial in trials)} of them")
    print(f"heap {site.pico.most_heap} B, stack left {site.pico.stack_left} B")
    raise SystemExit(cycles[-1] > 10)
