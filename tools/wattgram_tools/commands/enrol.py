"""`wattgram enrol`: give a board its key and network, and tell its gateway."""

import argparse
import getpass
import os
import sys
from functools import partial
from pathlib import Path

from wattgram_protocols.errors import InputError
from wattgram_tools import site_options

_PASSWORD_VARIABLE = "WATTGRAM_WIFI_PASSWORD"


def configure(parser: argparse.ArgumentParser) -> None:
    # Or `--password SECRET` would be taken for a file's name, and shown in the complaint.
    parser.allow_abbrev = False
    parser.add_argument("--port", metavar="PATH", help="the board's serial port (default: find it)")
    site_options.add(parser)
    parser.add_argument("--name", required=True, help="what to call the board, such as 'Flat 2'")
    network = parser.add_mutually_exclusive_group()
    network.add_argument("--ssid", help="the Wi-Fi network, unless the board already has it")
    network.add_argument(
        "--rs485", type=int, metavar="ADDRESS", help="use RS-485, at a free address from 1 to 247"
    )
    parser.add_argument(
        "--password-file",
        type=Path,
        metavar="FILE",
        help=f"holds the Wi-Fi password (default: ${_PASSWORD_VARIABLE}, else ask)",
    )
    parser.add_argument(
        "--wait",
        type=int,
        default=120,
        metavar="SECONDS",
        help="how long to wait for the board to connect; 0 does not wait (default: 120)",
    )


def run(args: argparse.Namespace) -> None:
    from wattgram_edge.field.enrol import Plan, enrol

    if args.rs485 is not None and not 1 <= args.rs485 <= 247:
        raise InputError(f"an RS-485 address is from 1 to 247, not {args.rs485}")
    if args.password_file and args.ssid is None:
        raise InputError("--password-file needs --ssid, to name the network")
    if args.ssid == "":
        raise InputError("--ssid is empty: give the Wi-Fi network's name")
    if not 0 <= args.wait <= 86_400:
        raise InputError("--wait is from 0 to 86400 seconds")
    plan = Plan(
        port=args.port,
        gateway=args.gateway,
        site_key=args.site_key,
        name=args.name.strip(),
        ssid=args.ssid,
        password="" if args.ssid is None else _password(args),
        rs485=args.rs485,
        wait_s=args.wait,
    )
    enrol(plan, partial(print, flush=True))


def _password(args: argparse.Namespace) -> str:
    from wattgram_edge.trust.keys import read_secret

    if args.password_file:
        return read_secret(args.password_file.expanduser()).rstrip("\r\n")
    if _PASSWORD_VARIABLE in os.environ:
        return os.environ[_PASSWORD_VARIABLE]
    try:
        if sys.stdin.isatty():
            return getpass.getpass(f"Password of {args.ssid} (none for an open network): ")
    except EOFError:
        pass
    raise InputError(f"give the Wi-Fi password in --password-file FILE or in {_PASSWORD_VARIABLE}")
