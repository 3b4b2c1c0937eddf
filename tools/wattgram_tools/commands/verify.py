"""`wattgram verify`: checks what a fleet and its devices delivered."""

import argparse
import math
import sys
from pathlib import Path

from wattgram_protocols.errors import InputError
from wattgram_tools import reading

_FILES = {
    "signal": "the regulation signal, where POWER has no reference",
    "devices": "a meter file with a column for each device, where POWER has only their total",
    "substation": "a meter that has the fleet and other load behind it",
    "control": "the power of a like group that had no events",
    "weather": "outdoor temperature on the same days, for a baseline with no control group",
    "prices": "wholesale prices on the same days, for the cost and the worth of savings",
}


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "power",
        metavar="POWER",
        type=Path,
        help="a gateway's database, what `poll NAME history --json` printed, a simulation's"
        " timeseries.csv, or a meter file with one column or one for each device",
    )
    for name, text in _FILES.items():
        add(f"--{name}", metavar="FILE", type=Path, help=text)
    add("--capacity-kw", metavar="KW", type=float, help="what a signal of 1 asks for")
    add("--baseline-kw", metavar="KW", type=float, help="the declared power at a signal of 0")
    add(
        "--event",
        metavar="START/END",
        action="append",
        help="such as 2025-07-01T17:00/2h, to measure its saving; may be repeated",
    )
    add("--begins", metavar="TIME", help="the time of the first row of each file with no dates")
    add("--start", metavar="TIME", help="leave out what is earlier")
    add("--end", metavar="TIME", help="leave out what is later")
    add("--confidence", metavar="SHARE", type=float, default=0.95, help="0.95 unless given")
    add("--out", metavar="DIR", type=Path, help="write report.html and the figures there")
    add("--step", metavar="SECONDS", type=float, help="the spacing of a file with no time column")
    reading.add_options(parser)


def run(args: argparse.Namespace) -> None:
    from wattgram_edge.verification import output
    from wattgram_edge.verification.checks import verify
    from wattgram_edge.verification.page import Origin
    from wattgram_edge.verification.sources import Sources, load

    _check(args)
    if args.out:
        output.check_folder(args.out)
    files = {name: getattr(args, name) for name in _FILES}
    sources = Sources(
        args.power,
        **files,
        capacity_kw=args.capacity_kw,
        baseline_kw=args.baseline_kw,
        events=args.event or (),
        begins=args.begins,
        start=args.start,
        end=args.end,
    )
    options = reading.options(args, 1 + sum(path is not None for path in files.values()))
    report = verify(load(sources, options), args.confidence)
    if args.out:
        given = {name: path for name, path in {"power": args.power, **files}.items() if path}
        output.write(report, args.out, Origin(given, args.command_line))
    print("\n".join(output.lines(report)), flush=True)
    for note in report.notes:
        print(f"note: {output.printable(note)}", file=sys.stderr)


def _check(args: argparse.Namespace) -> None:
    if not 0.5 <= args.confidence <= 0.9999:
        raise InputError("--confidence must be from 0.5 to 0.9999, such as 0.95")
    if args.capacity_kw is not None and not 0.001 <= args.capacity_kw < math.inf:
        raise InputError("--capacity-kw must be a positive number of kW")
    if args.capacity_kw and not args.signal:
        raise InputError("--capacity-kw scales a signal, so give --signal too")
    if args.baseline_kw is not None and not math.isfinite(args.baseline_kw):
        raise InputError("--baseline-kw must be a number of kW")
    if args.event and not (args.control or args.weather):
        raise InputError("--event needs a baseline to measure against: give --control or --weather")
