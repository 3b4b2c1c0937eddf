"""wattgram poll NAME [status|instructions|flexibility|battery|forecast|history|events]"""

import argparse

from wattgram_protocols.errors import InputError
from wattgram_tools.remote.options import (
    add_broker_options,
    client_from,
    duration_s,
    time_ago,
    time_ahead,
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="the gateway or coordinator")
    add_broker_options(parser)
    parser.set_defaults(op="status")
    ops = parser.add_subparsers(title="what to ask for", metavar="[WHAT]")
    for op, text in (
        ("status", "power now, and the instructions in force (the default)"),
        ("instructions", "every instruction in full, with the coming days of one that repeats"),
        ("flexibility", "how far the power could rise or fall"),
        ("battery", "how many kW could be held, up or down, and for how long"),
        ("forecast", "the demand of the next 48 hours, with its spread"),
        ("history", "past power"),
        ("events", "reports on frequency events"),
    ):
        command = ops.add_parser(op, help=text, description=text)
        command.set_defaults(op=op)
        if op in ("history", "events"):
            when = "a time with its zone, or how long ago, such as 2h"
            command.add_argument("--start", "--since", type=time_ago, metavar="WHEN", help=when)
            command.add_argument("--end", "--until", type=time_ago, metavar="WHEN", help=when)
        elif op == "battery":
            length, change = "one length of offer", "ask how long this could be held; down is < 0"
            command.add_argument(
                "--for", dest="duration_s", type=duration_s, metavar="1h", help=length
            )
            command.add_argument("--change-kw", type=float, metavar="KW", help=change)
            later = "a later time with its zone, or how long from now (now)"
            command.add_argument("--start", type=time_ahead, metavar="WHEN", help=later)
        add_broker_options(command)


def run(args: argparse.Namespace) -> None:
    from pydantic import BaseModel

    from wattgram_protocols.mqtt.client import new_id
    from wattgram_protocols.mqtt.connection import run_loop
    from wattgram_protocols.mqtt.operations import OPERATIONS, validate_request
    from wattgram_tools.remote.display import show

    if "end" in args and args.start and args.end and args.end < args.start:
        raise InputError("--end is before --start")

    async def poll() -> BaseModel:
        async with client_from(args) as client:
            if args.op == "history":
                return await client.history(args.start, args.end)
            if args.op == "events":
                return await client.events(args.start, args.end)
            if args.op == "instructions":
                return await client.instructions()
            asked = "op", "duration_s", "change_kw", "start"
            fields = {name: value for name, value in vars(args).items() if name in asked}
            request = validate_request({"id": new_id(), **fields})
            return await client.ask(request, OPERATIONS[args.op].result)

    show(run_loop(poll()), "json" in args)
