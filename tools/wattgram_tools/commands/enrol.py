"""`wattgram enrol`: give a board its key and network, and tell its gateway."""

import argparse
from functools import partial

from wattgram_protocols.errors import InputError
from wattgram_tools import site_options, wifi_password


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", metavar="PATH", help="the board's serial port (default: find it)")
    site_options.add(parser)
    parser.add_argument("--name", required=True, help="what to call the board, such as 'Flat 2'")
    network = parser.add_mutually_exclusive_group()
    network.add_argument("--ssid", help="the Wi-Fi network, unless the board already has it")
    network.add_argument(
        "--rs485", type=int, metavar="ADDRESS", help="use RS-485, at a free address from 1 to 247"
    )
    wifi_password.add(parser)
    parser.add_argument(
        "--replace",
        action="store_true",
        help="take the place and the settings of the dead board that has this name",
    )
    parser.add_argument(
        "--mixing-valve",
        choices=("yes", "no"),
        help="with --replace: whether you have seen a mixing valve on the tank",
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
    if args.mixing_valve and not args.replace:
        raise InputError("--mixing-valve goes with --replace. Else use `wattgram console setup`")
    plan = Plan(
        port=args.port,
        gateway=args.gateway,
        site_key=args.site_key,
        name=args.name.strip(),
        ssid=args.ssid,
        password="" if args.ssid is None else wifi_password.read(args),
        rs485=args.rs485,
        wait_s=args.wait,
        replace=args.replace,
        mixing_valve=args.mixing_valve and args.mixing_valve == "yes",
    )
    enrol(plan, partial(print, flush=True))
