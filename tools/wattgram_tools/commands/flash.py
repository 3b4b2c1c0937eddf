"""wattgram flash [--port PATH] --board NAME [--image FILE]"""

import argparse
from functools import partial
from pathlib import Path


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--port", metavar="PATH", help="the serial port (default: find it)")
    add(
        "--board",
        required=True,
        metavar="NAME",
        help="such as pico-w-water-heater: see docs/boards.md",
    )
    add(
        "--image",
        type=Path,
        metavar="FILE",
        help="a MicroPython .uf2 or .bin, to install if the board's is missing or too old",
    )
    add("--drive", type=Path, metavar="DIR", help="a Pico's boot drive (default: find it)")


def run(args: argparse.Namespace) -> None:
    from wattgram_edge.field.flash import Flasher

    Flasher(args.board, args.port, partial(print, flush=True), args.image, args.drive).run()
