"""Finds the command asked for, loads only that one, and turns errors into messages."""

import argparse
import os
import site
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from wattgram_protocols.errors import InputError, how_to_install

_COMMANDS = {
    "demo": "run a broker, a coordinator, gateways and virtual boards on this machine",
    "simulate": "run a scenario on a simulated fleet",
    "rehearse": "run a simulated fleet in real time, beside real gateways",
    "verify": "score a site or a meter file against its signal, and check its devices",
    "settle": "say what each household gave in each peak event, and what it is owed",
    "read": "print an input file as Wattgram understands it",
    "install": "take a blank board, or a list of them, through to a test packet",
    "flash": "install the firmware on a board",
    "console": "talk to a board over its serial port",
    "enrol": "give a board its key and network, and tell its gateway",
    "boards": "list a gateway's boards, read or change their settings, or revoke one",
    "update": "sign a firmware bundle, and send it to a gateway's boards",
    "board": "run a virtual board behind a serial port",
    "gateway": "set up, run, back up or restore a site's gateway",
    "doctor": "say what is wrong with a site, and what to do",
    "coordinator": "make a group of gateways follow one reference",
    "poll": "ask a gateway or coordinator for its status, flexibility or history",
    "dispatch": "send a gateway or coordinator an instruction, or cancel one",
}

_EXTRA_BY_MODULE = {
    **dict.fromkeys(("matplotlib", "tqdm", "iotcore", "pvlib", "pandas"), "sim"),
    **dict.fromkeys(("gpiozero", "smbus2"), "pi"),
    "pymodbus": "modbus",
    "bacpypes3": "bacnet",
    **dict.fromkeys(("openleadr", "lxml"), "openadr"),
    "distributed": "cluster",
    "opendssdirect": "feeder",
    "esptool": "esp32",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        args = _parser(words[0] if words else "").parse_args(words)
        args.command_line = words
        return int(args.run(args) or 0)
    except InputError as error:
        return _fail(str(error))
    except ModuleNotFoundError as error:
        extra = _EXTRA_BY_MODULE.get((error.name or "").partition(".")[0])
        if extra is None:
            raise
        return _fail(f"this needs {error.name}. {how_to_install(extra)}")
    except BrokenPipeError:
        # The reader (head, a pager) has gone; keep the final flush from complaining.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except KeyboardInterrupt:
        return 130


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        print("wattgram", import_module("importlib.metadata").version("wattgram"))
        parser.exit()


def _parser(chosen: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="wattgram",
        description="Water heaters and thermostats as a grid resource.",
        epilog=_manual(),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="print the version and exit")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if name == chosen:
            module = import_module(f"wattgram_tools.commands.{name}")
            module.configure(command)
            command.set_defaults(run=module.run)
    return parser


def _manual() -> str | None:
    """Messages name its pages, and someone with a wheel has no checkout to find them in."""
    checkout = Path(__file__).parents[2]
    installed = (Path(base, "share/doc/wattgram") for base in (sys.prefix, site.getuserbase()))
    for folder in (checkout, *installed):
        if (folder / "docs/reference/commands.md").is_file():
            return f"The manual (README.md, docs/ and examples/) is in {folder}"
    return None


def _fail(message: str) -> int:
    print(f"wattgram: {message}", file=sys.stderr)
    return 1
