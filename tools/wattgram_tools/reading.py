"""The options that settle what an input file leaves open, for every command that reads one."""

import argparse
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from wattgram_protocols.files.series import ReadOptions


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--select",
        metavar="NAME",
        action="append",
        help="a column, a sheet, or a value such as a node that picks rows; may be repeated,"
        " and columns of power are then added",
    )
    parser.add_argument("--timezone", metavar="ZONE", help="such as Europe/Paris or UTC-05:00")
    parser.add_argument("--unit", help="the unit of a file's values, such as L/h, F or kWh")
    parser.add_argument("--dates", metavar="ORDER", help="dmy, mdy or ymd, for dates like 03/04/21")
    parser.add_argument("--decimal", metavar="MARK", help="point or comma, for numbers like 1,234")


def options(args: argparse.Namespace, files: int = 1) -> "ReadOptions":
    """`files` is how many files share the options."""
    from wattgram_protocols.files.series import ReadOptions

    return ReadOptions(
        select=",".join(args.select or ()),
        timezone=args.timezone,
        step_s=getattr(args, "step", None),
        unit=args.unit,
        dates=args.dates,
        decimal=args.decimal,
        select_optional=files > 1,
        step_option="--set step_s=S" if "set" in args and "step" not in args else "--step",
    )
