"""Prints the emulated figures of the results page."""

import argparse
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from chip.measures import crossings_share, heap_between_commands, shed_trials
from chip.rig import LINKS, Heater, open_site


def crossings():
    heater = Heater(celsius=51)
    heater.set_up()
    print(f"crossings take {crossings_share(heater, 4):.4f} of the core")


def sheds(link, count):
    with TemporaryDirectory() as folder, open_site(Path(folder), link) as site:
        site.await_heat()
        trials = shed_trials(site, count, hang=link == "wifi")
        cycles = sorted(trial.cycles for trial in trials)
        print(f"{len(trials)} trials: median {median(cycles):.2f}, slowest {cycles[-1]:.2f} cycles")
        print(f"the radio blocked in {sum(trial.blocked for trial in trials)} of them")
        print(f"the flash was written in {sum(trial.wrote for trial in trials)} of them")
        print(f"heap at most {site.pico.most_heap} B, stack left {site.pico.stack_left} B")
        print(f"heap between commands {heap_between_commands(site)} B")
    if cycles[-1] > 10:
        raise SystemExit("a shed took more than 10 cycles")


parser = argparse.ArgumentParser(prog="python -m chip")
parser.add_argument(
    "figure", choices=["crossings", *LINKS], help="or the link for trials of a shed"
)
parser.add_argument("--trials", type=int, default=100)
given = parser.parse_args()
if given.figure == "crossings":
    crossings()
else:
    sheds(given.figure, given.trials)
