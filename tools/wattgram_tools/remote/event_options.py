"""The options of `dispatch shed` and `dispatch change`, and the fields that they stand for."""

import argparse
import json
from datetime import datetime
from typing import Any

from wattgram_protocols.errors import InputError
from wattgram_protocols.mqtt.repeat import WEEKDAYS
from wattgram_protocols.mqtt.results import Instruction

_REPEAT = "at", "days", "zone", "first_day", "last_day", "skip"
_CHANGEABLE = "start", "expires", "duration_s", "reduce_kw", "share"
_NAMED_DAYS = {"weekdays": "mon-fri", "weekends": "sat-sun", "daily": "mon-sun"}


def configure_shed(parser: argparse.ArgumentParser) -> None:
    size = parser.add_mutually_exclusive_group()
    below = "below what thermostats would draw (all that comfort allows)"
    size.add_argument("--reduce-kw", type=float, metavar="KW", help=below)
    size.add_argument("--share", type=float, help="or that share of it, from 0 to 1")
    add = parser.add_argument_group("to repeat a peak event, in place of --start").add_argument
    add("--at", metavar="17:00", help="the time of day")
    add("--days", type=_days, metavar="mon-fri", help="or such as mon,thu, or daily")
    add("--zone", metavar="ZONE", help="whose clocks to follow, such as America/New_York")
    add("--first-day", metavar="DATE", help="such as 2030-06-01 (today)")
    add("--last-day", metavar="DATE", help="or never (never)")
    add("--skip", nargs="+", action="extend", metavar="DATE", help="days to leave out")


def configure_change(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("instruction", metavar="ID", help="as `poll NAME instructions` shows it")
    configure_shed(parser)
    add("--unskip", nargs="+", action="extend", metavar="DATE", help="skipped days to put back")
    other = "any other field, such as power_kw=9; null removes one"
    add("--set", type=_pair, action="append", metavar="FIELD=VALUE", help=other)


def shed_fields(args: argparse.Namespace) -> dict[str, Any]:
    repeat = _repeat(args)
    if repeat and (missing := [f"--{name}" for name in _REPEAT[:3] if name not in repeat]):
        raise InputError(f"an event that repeats also needs {' and '.join(missing)}")
    if repeat and (args.start or args.expires):
        raise InputError("an event that repeats takes --at, --for and --last-day for its times")
    return {"repeat": repeat or None}


def change_fields(args: argparse.Namespace, held: list[Instruction]) -> dict[str, Any]:
    """`--skip` adds to the days that the instruction, which is among `held`, already skips."""
    given = {name: getattr(args, name) for name in _CHANGEABLE if getattr(args, name) is not None}
    fields = {k: v.isoformat() if isinstance(v, datetime) else v for k, v in given.items()}
    repeat = _repeat(args)
    old = next((e.repeat for e in held if e.repeat and str(e.id) == args.instruction), None)
    if old and (args.skip or args.unskip):
        skipped = {str(day) for day in old.skip}
        if unknown := set(args.unskip or ()) - skipped:
            raise InputError(f"{min(unknown)} is not among the days that it skips")
        repeat["skip"] = sorted((skipped | set(args.skip or ())) - set(args.unskip or ()))
    fields |= ({"repeat": repeat} if repeat else {}) | dict(args.set or ())
    if not fields:
        raise InputError("say what to change, such as --for 2h, --skip 2030-12-25 or --set")
    return {"set": fields, "expires": None}


def json_or_text(text: str) -> object:
    try:
        return json.loads(text)
    except ValueError:
        return text


def _repeat(args: argparse.Namespace) -> dict[str, Any]:
    given = {name: getattr(args, name) for name in _REPEAT if getattr(args, name) is not None}
    return given | {"last_day": None} if args.last_day == "never" else given


def _pair(text: str) -> tuple[str, object]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not such as power_kw=9")
    return name, json_or_text(value)


def _days(text: str) -> list[str]:
    """Read mon,thu or mon-fri. A range may go round the weekend, as fri-mon does."""
    days: set[str] = set()
    for part in _NAMED_DAYS.get(text.lower(), text.lower()).split(","):
        ends = [name.strip() for name in part.split("-")]
        if len(ends) > 2 or not set(ends) <= set(WEEKDAYS):
            raise argparse.ArgumentTypeError(f"{text!r} is not such as mon-fri, mon,thu or daily")
        first, last = WEEKDAYS.index(ends[0]), WEEKDAYS.index(ends[-1])
        days.update((2 * WEEKDAYS)[first : first + (last - first) % 7 + 1])
    return [day for day in WEEKDAYS if day in days]
