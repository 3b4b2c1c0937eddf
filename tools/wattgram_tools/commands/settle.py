"""`wattgram settle`: says what each household gave in each peak event, and what it is owed."""

import argparse
import re
import sys
from datetime import date
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wattgram_protocols.errors import InputError
from wattgram_tools import reading
from wattgram_tools.remote.options import add_broker_options, broker_from, duration_s

if TYPE_CHECKING:
    from wattgram_edge.settlement.rules import Rules
    from wattgram_edge.settlement.sources import Source
    from wattgram_edge.settlement.statement import Statement


def configure(parser: argparse.ArgumentParser) -> None:
    def many(flag: str, metavar: str, text: str, **more: Any) -> None:
        add(
            flag,
            metavar=metavar,
            action="append",
            default=[],
            help=f"{text}; may be repeated",
            **more,
        )

    add = parser.add_argument
    add("files", metavar="FILE", nargs="*", type=Path, help="a gateway's database, or a meter file")
    many("--site", "NAME", "a running gateway, asked through the broker")
    many("--group", "NAME", "every gateway of this coordinator")
    add("--month", metavar="YYYY-MM", type=_month, help="settle the events that start in it")
    add("--start", metavar="TIME", help="leave out the events that start earlier")
    add("--end", metavar="TIME", help="leave out those that start then or later")
    many("--event", "START/END", "such as 2026-01-14T17:00/3h, in place of those on record")
    add("--events", metavar="FILE", type=Path, help="a list of them, with columns start and end")
    add(
        "--storing", metavar="LENGTH", type=duration_s, help="how long before those heat was stored"
    )
    add(
        "--baseline",
        choices=("forecast", "days", "control"),
        help="forecast for a gateway's own events, and otherwise days, unless given",
    )
    add("--days", metavar="XofY", type=_days, default=(10, 10), help="highest X of Y days (10of10)")
    add("--adjust", metavar="SHARE", type=float, default=0.2, help="most same-day adjustment (0.2)")
    many("--exclude", "DATE", "a holiday, which is no guide to other days", type=_date)
    many("--control", "FILE", "a database or meter file of a group that had no events", type=Path)
    many("--control-site", "NAME", "the same, from a running gateway")
    add("--rate", metavar="PRICE", type=_rate, help="what a kWh of reduction earns, such as 0.50")
    add("--currency", metavar="CODE", default="", help="such as EUR, to label payments")
    add("--out", metavar="DIR", type=Path, help="write statement.html and the CSV files there")
    add("--intervals", action="store_true", help="also write each device's quarters of an hour")
    reading.add_options(parser)
    add_broker_options(parser, json=False)


def run(args: argparse.Namespace) -> int:
    from wattgram_edge.settlement import page
    from wattgram_edge.verification.output import printable
    from wattgram_protocols.mqtt.connection import run_loop

    _check(args)
    statement = run_loop(_settle(args, _rules(args)))
    print("\n".join(page.lines(statement)), flush=True)
    for note in statement.notes:
        print(f"note: {printable(note)}", file=sys.stderr)
    for why in statement.missing:
        print(f"wattgram: {printable(why)}", file=sys.stderr)
    return 1 if statement.missing else 0


async def _settle(args: argparse.Namespace, rules: "Rules") -> "Statement":
    from wattgram_edge.settlement import page, tables
    from wattgram_edge.settlement.remote import RemoteSite, members
    from wattgram_edge.settlement.settling import settle
    from wattgram_edge.settlement.sources import Database, open_file

    options = reading.options(args, len(args.files + args.control))
    sources: list[Source] = [open_file(path, options) for path in args.files]
    controls: list[Source] = [open_file(path, options) for path in args.control]
    databases = [source for source in sources if isinstance(source, Database)]
    if args.intervals and not databases:
        raise InputError("--intervals reads a gateway's database, and none was given")
    if args.site or args.group or args.control_site:
        broker, timeout_s = broker_from(args), getattr(args, "timeout", 10.0)
        found = [name for group in args.group for name in await members(broker, group)]
        names = dict.fromkeys(args.site + [name for name in found if name not in args.control_site])
        sources += [RemoteSite(broker, name, timeout_s) for name in names]
        controls += [RemoteSite(broker, name, timeout_s) for name in args.control_site]
    statement = await settle(sources, controls, rules, logs=bool(args.out))
    if args.out:
        args.out.mkdir(parents=True, exist_ok=True)
        tables.write_tables(statement, args.out)
        words = _without_password(args.command_line)
        page.write_statement(statement, args.out / "statement.html", _inputs(args), words)
        (args.out / "intervals.csv").unlink(missing_ok=True)
        if args.intervals:
            await tables.write_intervals(statement, databases, args.out / "intervals.csv")
    return statement


def _check(args: argparse.Namespace) -> None:
    if not (args.files or args.site or args.group):
        raise InputError("give a gateway's database, a meter file, --site or --group")
    if args.month and (args.start or args.end):
        raise InputError("give --month, or --start and --end, but not both")
    if not 0 <= args.adjust <= 1:
        raise InputError("--adjust must be from 0, for none, to 1, such as 0.2")
    if args.intervals and not args.out:
        raise InputError("--intervals writes a file, so give --out too")
    if not args.out:
        return
    if args.out.exists() and not args.out.is_dir():
        raise InputError(f"--out {args.out} is a file. Name a folder")
    written = "statement", "events", "sites", "households", "instructions", "intervals"
    ours = (args.out / "statement.html").exists()
    inputs = {path.resolve() for path in _inputs(args)}
    for path in (args.out / f"{name}.csv" for name in written):
        if path.exists() and (not ours or path.resolve() in inputs):
            raise InputError(f"the statement would replace {path}. Give --out another folder")


def _rules(args: argparse.Namespace) -> "Rules":
    from wattgram_edge.settlement.rules import GivenEvent, Rules
    from wattgram_edge.settlement.tables import EVENT_COLUMNS
    from wattgram_protocols.files.lists import read_list
    from wattgram_protocols.files.reader import user_zone

    events = [GivenEvent(period) for period in args.event]
    for line, cells in read_list(args.events, "start", EVENT_COLUMNS) if args.events else ():
        if "end" not in cells:
            raise InputError(f"{args.events}: line {line} has no end. Give a time, or such as 3h")
        if "/" in cells["start"] + cells["end"]:
            raise InputError(f"{args.events}: line {line}: write times like 2026-01-14 17:00")
        events.append(GivenEvent(f"{cells['start']}/{cells['end']}", cells.get("event", "")))
    start, end = args.month or (args.start, args.end)
    return Rules(
        baseline=args.baseline,
        start=start,
        end=end,
        events=events,
        storing_s=args.storing or Rules.storing_s,
        highest=args.days[0],
        of_days=args.days[1],
        adjust=args.adjust,
        excluded=frozenset(args.exclude),
        rate=args.rate,
        currency=args.currency,
        zone=user_zone(args.timezone) if args.timezone else None,
    )


def _inputs(args: argparse.Namespace) -> list[Path]:
    return [*args.files, *args.control, *filter(None, [args.events])]


def _without_password(words: list[str]) -> list[str]:
    """A statement is handed on, so it must not show the broker's password."""
    shown: list[str] = []
    for before, word in zip(["", *words], words, strict=False):
        if before != "--password" and word.partition("=")[0] != "--password":
            shown.append(re.sub(r"://[^/]*@", "://", word))
    return shown


def _month(text: str) -> tuple[str, str]:
    found = re.fullmatch(r"([12]\d{3})-(0?[1-9]|1[0-2])", text)
    if not found:
        raise argparse.ArgumentTypeError(f"{text!r} is not a month such as 2026-01")
    year, month = map(int, found.groups())
    return str(date(year, month, 1)), str(date(year + month // 12, month % 12 + 1, 1))


def _days(text: str) -> tuple[int, int]:
    found = re.fullmatch(r"(\d+)[ -]*(?:of|in|/)[ -]*(\d+)", text.strip().lower())
    if not found or not 1 <= int(found[1]) <= int(found[2]) <= 30:
        raise argparse.ArgumentTypeError(f"{text!r} is not X of Y days, up to 30, such as 5of10")
    return int(found[1]), int(found[2])


def _date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a date such as 2026-01-19") from None


def _rate(text: str) -> Decimal:
    try:
        if 0 <= (rate := Decimal(text)) <= 1_000_000:
            return rate
    except InvalidOperation:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a price for a kWh, such as 0.50")
