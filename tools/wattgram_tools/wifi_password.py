"""How a command is given a Wi-Fi password, which must not appear on a command line."""

import argparse
import getpass
import os
import sys
from pathlib import Path

from wattgram_protocols.errors import InputError

__all__ = ["add", "read"]

_VARIABLE = "WATTGRAM_WIFI_PASSWORD"


def add(parser: argparse.ArgumentParser) -> None:
    # Or `--password SECRET` would be taken for a file's name, and shown in the complaint.
    parser.allow_abbrev = False
    parser.add_argument(
        "--password-file",
        type=Path,
        metavar="FILE",
        help=f"holds the Wi-Fi password (default: ${_VARIABLE}, else ask)",
    )


def read(args: argparse.Namespace) -> str:
    """The password of the network that `args.ssid` names."""
    from wattgram_edge.trust.keys import read_secret

    if args.password_file:
        return read_secret(args.password_file.expanduser()).rstrip("\r\n")
    if _VARIABLE in os.environ:
        return os.environ[_VARIABLE]
    try:
        if sys.stdin.isatty():
            return getpass.getpass(f"Password of {args.ssid} (none for an open network): ")
    except EOFError:
        pass
    raise InputError(f"give the Wi-Fi password in --password-file FILE or in {_VARIABLE}")
