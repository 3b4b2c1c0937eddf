"""wattgram simulate: run a scenario, and write its time series, summary, plot and report."""

import argparse
import re
import sys
from contextlib import nullcontext
from pathlib import Path

from wattgram_protocols.errors import InputError
from wattgram_tools import reading

_FILES = {
    "signal": "a regulation signal, -1 to 1",
    "frequency": "a frequency series, or a WAV of mains voltage",
    "draws": "hot-water use",
    "weather": "outdoor temperature and sunshine",
    "prices": "wholesale prices",
    "feeder": "an OpenDSS master file",
}


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("scenario", metavar="SCENARIO", nargs="?", help="a built-in name or a TOML file")
    add("--out", metavar="DIR", type=Path, help="for the results")
    add("--list", action="store_true", help="explain the built-in scenarios")
    add("--copy-to", metavar="FILE", type=Path, help="write the scenario to a file to edit")
    add("--seed", metavar="N", type=int, default=0, help="default 0")
    add(
        "--set",
        metavar="KEY=VALUE",
        action="append",
        default=[],
        help="change a key of the scenario, such as devices=200 or link.loss=0.1",
    )
    for kind, summary in _FILES.items():
        add(f"--{kind}", metavar="FILE", type=Path, help=summary)
    reading.add_options(parser)
    add("--seeds", metavar="N", type=int, default=1, help="run N seeds, from --seed up")
    add(
        "--sweep",
        metavar="KEY=A,B",
        action="append",
        default=[],
        help="run each value of a key; several give every combination",
    )
    add("--dask", metavar="ADDRESS", help="run on the Dask scheduler at tcp://HOST:PORT")


def run(args: argparse.Namespace) -> None:
    if args.list:
        _list()
    elif not args.scenario:
        raise InputError("name a scenario. `wattgram simulate --list` explains them")
    elif args.copy_to:
        _copy(args)
    elif not args.out:
        raise InputError("name a folder for the results with --out DIR")
    else:
        _simulate(args)


def _list() -> None:
    from wattgram_simulator.scenarios.catalogue import built_in, module_of

    for name, description in built_in().items():
        takes = " ".join(f"--{kind}" for kind in module_of(name).FILES)
        print(f"{name:13}{description}\n{'':13}takes {takes}")
    print("\nRun one:       wattgram simulate regulation --out out/first")
    print("Make your own: wattgram simulate regulation --copy-to my-fleet.toml")


def _copy(args: argparse.Namespace) -> None:
    from wattgram_simulator.scenarios.template import template

    if args.set or args.sweep or args.out:
        raise InputError("--copy-to only copies: edit the file, then run it with --out")
    text = template(args.scenario)
    if args.copy_to.exists():
        raise InputError(f"{args.copy_to} already exists. Name another file")
    args.copy_to.write_text(text, encoding="utf-8")
    print(f"Wrote {args.copy_to}. Edit it, then: wattgram simulate {args.copy_to} --out DIR")


def _simulate(args: argparse.Namespace) -> None:
    from wattgram_simulator.fleet.parallel import on_cluster
    from wattgram_simulator.scenarios.inputs import Inputs
    from wattgram_simulator.study import simulate, sweep

    if args.seed < 0:
        raise InputError(f"--seed must be 0 or more, not {args.seed}")
    if args.seeds < 1:
        raise InputError(f"--seeds must be 1 or more, not {args.seeds}")
    overrides = pairs(args.set, "--set needs KEY=VALUE, such as devices=200")
    varied = {
        # A comma inside brackets belongs to a list.
        key: [value.strip() for value in re.split(r",(?![^\[]*\])", values)]
        for key, values in pairs(args.sweep, "--sweep needs KEY=A,B, such as swing=0.2,0.5").items()
    }
    files = {kind: path for kind in _FILES if (path := getattr(args, kind))}
    inputs = Inputs(
        files=files,
        options=reading.options(args, len(files.keys() - {"feeder"})),
        seed=args.seed,
        tell=lambda note: print(note, file=sys.stderr),
    )
    with on_cluster(args.dask) if args.dask else nullcontext():
        if varied or args.seeds > 1:
            table = sweep(args.scenario, overrides, varied, args.seeds, inputs, args.out)
            print(*table.lines(), f"Written to {args.out}: see sweep.csv", sep="\n")
        else:
            result = simulate(args.scenario, overrides, inputs, args.out)
            print(*result.lines(), f"Written to {args.out}: open report.html", sep="\n")


def pairs(settings: list[str], usage: str) -> dict[str, str]:
    found = {}
    for setting in settings:
        key, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f"{usage}, not {setting!r}")
        found[key.strip()] = value.strip()
    return found
