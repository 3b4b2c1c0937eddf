"""`wattgram install`: take a blank board, or a building's list of them, into service."""

import argparse
import getpass
import sys
from functools import partial
from pathlib import Path

from wattgram_protocols.errors import InputError
from wattgram_tools import site_options, wifi_password


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--board", metavar="NAME", help="such as pico-w-water-heater: see docs/boards.md")
    site_options.add(parser)
    add("--port", metavar="PATH", help="the serial port (default: find it)")
    add("--image", type=Path, metavar="FILE", help="MicroPython, for a board that lacks it")
    add("--drive", type=Path, metavar="DIR", help="a Pico's boot drive (default: find it)")
    add("--list", type=Path, metavar="FILE", help="a building's boards, in CSV or XLSX")
    add("--ssid", help="the Wi-Fi network (default: ask)")
    wifi_password.add(parser)
    add("--bench", action="store_true", help="stop after enrolment: the board has no mains yet")


def run(args: argparse.Namespace) -> None:
    from wattgram_edge.field.building import Job, read_building
    from wattgram_edge.field.flash import PLATFORMS
    from wattgram_edge.field.install import Installer

    if args.board not in PLATFORMS and (args.board or not args.list):
        raise InputError(f"give --board as one of {', '.join(PLATFORMS)}")
    if args.ssid == "" or (args.password_file and args.ssid is None):
        raise InputError("give the Wi-Fi network's name with --ssid")
    jobs = read_building(args.list, args.board) if args.list else []
    installer = Installer(
        gateway=args.gateway,
        site_key=args.site_key,
        say=partial(print, flush=True),
        prompt=_prompt,
        port=args.port,
        micropython=args.image,
        drive=args.drive,
        ssid=args.ssid,
        password="" if args.ssid is None else wifi_password.read(args),
        bench=args.bench,
    )
    if jobs:
        installer.install_all(jobs)
    else:
        installer.install(Job(args.board))


def _prompt(question: str, hidden: bool) -> str:
    try:
        if sys.stdin.isatty():
            return getpass.getpass(question) if hidden else input(question)
        print(question, flush=True)
        return input()
    except EOFError:
        # Not an InputError, after which a list would go on to its next question.
        raise SystemExit("wattgram: the answers ran out. Run this again in a terminal") from None
