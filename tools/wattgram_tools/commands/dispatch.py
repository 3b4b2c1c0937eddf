"""wattgram dispatch NAME OPERATION ..."""

import argparse
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from wattgram_protocols.mqtt.operations import OPERATIONS, validate_request
from wattgram_protocols.mqtt.requests import InstructionRequest, Request
from wattgram_protocols.mqtt.results import Instruction
from wattgram_tools.remote import event_options
from wattgram_tools.remote.options import add_broker_options, client_from, duration_s, time_ahead

_OPERATIONS = {
    "target": "hold the power at a value",
    "limit": "keep the power at or below a value",
    "regulation": "follow the signal: reference = baseline - capacity * signal",
    "signal": "send one value of the regulation signal, or stream many",
    "arm": "have a gateway hold a frequency reserve, on a droop curve or as a block",
    "baseline": "follow your own baseline, and measure ramps and regulation from it",
    "ramp": "stay above or below the baseline",
    "program": "dispatch with another program",
    "prices": "send the wholesale prices in a file",
    "weather": "send a forecast of the outdoor temperature",
    "services": "have a coordinator share a ramp and two reserves among its gateways",
    "shed": "call a peak event, once or on certain weekdays",
    "change": "change an instruction, which keeps its id",
    "cancel": "end an instruction, or all of them",
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="the gateway or coordinator")
    add_broker_options(parser)
    ops = parser.add_subparsers(dest="op", required=True, title="operations")
    unlisted = {
        op: (operation.request.__doc__ or op).splitlines()[0]
        for op, operation in OPERATIONS.items()
        if operation.changes and op not in _OPERATIONS
    }
    for op, text in (_OPERATIONS | unlisted).items():
        command = ops.add_parser(op, help=text, description=text)
        if op == "signal":
            _configure_signal(command)
        elif op == "cancel":
            which = command.add_mutually_exclusive_group(required=True)
            which.add_argument("instruction", nargs="?", metavar="ID", help="as poll shows it")
            which.add_argument("--all", action="store_true", help="every instruction")
        else:
            _configure_instruction(command, op)
        if op != "signal":
            command.add_argument("--sender", metavar="NAME", help="who you are, for the records")
        add_broker_options(command)


def _configure_instruction(parser: argparse.ArgumentParser, op: str) -> None:
    if op == "regulation":
        size = parser.add_mutually_exclusive_group()
        move = "the move at full signal (the service's own, declared an hour ahead)"
        size.add_argument("--capacity-kw", type=float, metavar="KW", help=move)
        size.add_argument("--swing", type=float, help="or that move as a share of the baseline")
        parser.add_argument("--baseline-kw", type=float, metavar="KW", help="(the service's own)")
    elif op == "arm":
        _configure_arm(parser)
    elif op == "shed":
        event_options.configure_shed(parser)
    elif op == "change":
        event_options.configure_change(parser)
    elif op == "baseline":
        parser.add_argument("profile_kw", type=float, nargs="+", metavar="KW", help="one a step")
        parser.add_argument(
            "--step", dest="step_s", type=duration_s, metavar="5m", help="how long each holds (5m)"
        )
    elif op == "ramp":
        size = parser.add_mutually_exclusive_group(required=True)
        size.add_argument("--change-kw", type=float, metavar="KW", help="negative for less load")
        size.add_argument("--share", type=float, help="or a share of the baseline, from -1 to 1")
    elif op == "program":
        parser.add_argument("program", metavar="PROGRAM", help="such as packets or market")
    elif op == "prices":
        _configure_prices(parser)
    elif op == "weather":
        add = parser.add_argument
        add("outdoor_c", type=float, nargs="+", metavar="C", help="at the start, then one a step")
        add("--step", dest="step_s", type=duration_s, metavar="1h", help="their spacing (1h)")
        add("--present-c", type=float, metavar="C", help="as measured at the start")
    elif op == "services":
        for flag, text in (
            ("--ramp-kw", "the change from the baseline, negative for less load"),
            ("--regulation-kw", "the move at full signal"),
            ("--response-kw", "the frequency reserve"),
        ):
            parser.add_argument(flag, type=float, metavar="KW", help=text)
    elif op in ("target", "limit"):
        parser.add_argument("power_kw", type=float, metavar="KW", help="power in kilowatts")
    else:
        _configure_fields(parser, OPERATIONS[op].request)
    when = "a time with its zone, or how long from now"
    end = parser.add_mutually_exclusive_group(required=op not in ("prices", "change"))
    end.add_argument("--for", dest="duration_s", type=duration_s, metavar="15m", help="how long")
    end.add_argument("--until", dest="expires", type=time_ahead, metavar="WHEN", help=when)
    usual = {"prices": "the file's own times, or else now", "change": "as it is"}.get(op, "now")
    parser.add_argument("--start", type=time_ahead, metavar="WHEN", help=f"{when} ({usual})")
    parser.add_argument("--id", help="your own id, so that sending it twice does no harm")


def _configure_fields(parser: argparse.ArgumentParser, request: type[Request]) -> None:
    """An instruction with no options written for it gets one for each of its fields."""
    for name, field in request.model_fields.items():
        if name not in InstructionRequest.model_fields:
            flag = "--" + name.replace("_", "-")
            parser.add_argument(flag, type=event_options.json_or_text, help=field.description)


def _configure_arm(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--under-kw", type=float, metavar="KW", help="to shed as the frequency falls")
    add("--over-kw", type=float, metavar="KW", help="to absorb as it rises")
    add("--start-mhz", type=int, metavar="MHZ", help="from nominal to the curve's start (preset)")
    add("--full-mhz", type=int, metavar="MHZ", help="and to its end; the same for a block (preset)")
    add("--dwell-ms", type=int, metavar="MS", help="how long past a threshold before acting (0)")
    for flag, dest, text in (
        ("--longest-hold", "longest_hold_s", "when to let go although it has not recovered (15m)"),
        ("--release", "release_s", "the time over which loads come back (2m)"),
    ):
        add(flag, dest=dest, type=_whole_s, metavar="TIME", help=text)
    add("--allow-wander", action="store_true", help="accept a start that ordinary running passes")


def _configure_prices(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="any table that `wattgram read prices` takes")
    add("--select", metavar="NAME", help="a column, or a value such as a node that picks rows")
    add("--timezone", metavar="ZONE", help="the zone of the file's local times")
    add("--step", type=duration_s, metavar="1h", help="the spacing, if it has no time column")
    add("--unit", help="the unit of its prices, if the file does not say")
    add("--dates", metavar="ORDER", help="dmy, mdy or ymd, if the file leaves it open")
    add("--decimal", metavar="MARK", help="point or comma, if the file leaves it open")


def _price_fields(args: argparse.Namespace) -> dict[str, Any]:
    from wattgram_protocols.files.series import ReadOptions
    from wattgram_tools.remote.price_file import price_fields

    options = ReadOptions(
        args.select, args.timezone, args.step, args.unit, args.dates, args.decimal
    )
    now = datetime.now(UTC)
    fields = price_fields(args.file, options, args.start, now)
    if args.duration_s:
        fields["expires"] = max(now, fields["start"]) + timedelta(seconds=args.duration_s)
    if args.duration_s or args.expires:
        fields["duration_s"] = None
    return fields


def _whole_s(text: str) -> int:
    return round(duration_s(text))


def _configure_signal(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source",
        nargs="?",
        default="-",
        metavar="VALUE|FILE",
        help="a number from -1 to 1, or a signal file; without it, one number a line on stdin",
    )
    parser.add_argument(
        "--step",
        type=duration_s,
        metavar="2s",
        help="the time between values (a file's own; on stdin, as they come)",
    )
    parser.add_argument("--select", metavar="NAME", help="the file's column")


def run(args: argparse.Namespace) -> None:
    from wattgram_protocols.mqtt.client import new_id
    from wattgram_protocols.mqtt.connection import run_loop
    from wattgram_tools.remote import signal_stream
    from wattgram_tools.remote.display import show

    async def list_held() -> list[Instruction]:
        async with client_from(args) as client:
            return (await client.instructions()).instructions

    as_json = "json" in args
    fields = vars(args) | {"id": getattr(args, "id", None) or new_id()}
    if args.op == "signal":
        try:
            fields["value"] = float(args.source)
        except ValueError:
            file = None if args.source == "-" else Path(args.source)
            values = signal_stream.paced(file, args.step, args.select)
            run_loop(signal_stream.send(lambda: client_from(args), values, as_json))
            return
    if args.op == "prices":
        fields |= _price_fields(args)
    elif args.op == "shed":
        fields |= event_options.shed_fields(args)
    elif args.op == "change":
        held = run_loop(list_held()) if args.skip or args.unskip else []
        fields |= event_options.change_fields(args, held)
    operation = OPERATIONS[args.op]
    request = validate_request(
        {k: fields[k] for k in operation.request.model_fields if fields.get(k) is not None}
    )

    async def dispatch() -> None:
        async with client_from(args) as client:
            show(await client.ask(request, operation.result), as_json)

    run_loop(dispatch())
