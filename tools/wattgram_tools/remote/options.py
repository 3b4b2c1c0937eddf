"""Options that name a broker, and the durations and times that people type."""

import argparse
import os
import re
from contextlib import AbstractAsyncContextManager, suppress
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING

from wattgram_protocols.errors import InputError

if TYPE_CHECKING:
    from wattgram_protocols.mqtt.broker import Broker
    from wattgram_protocols.mqtt.client import Client

_UNITS_S = {"s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600, "hr": 3600, "d": 86_400}
_PART = r"(\d+\.?\d*|\.\d+) *(sec|s|min|m|hr|h|d) *"
_LONGEST_S = 3660 * 86_400

_OPTIONS = (
    ("--broker", "URL", "mqtt://HOST:PORT or mqtts://HOST:PORT (mqtt://localhost:1883)"),
    ("--username", "NAME", "the account at the broker"),
    ("--password", "TEXT", "its password, which other users of this machine can see here"),
    ("--password-file", "FILE", "a file that holds the password"),
    ("--ca-file", "FILE", "the authority that signed the broker's certificate"),
    ("--certificate-file", "FILE", "a client certificate"),
    ("--key-file", "FILE", "that certificate's key"),
)


def add_broker_options(
    parser: argparse.ArgumentParser, *, json: bool = True, timeout: bool = True
) -> None:
    """Options have no defaults here, so that they may come before or after a subcommand."""
    group = parser.add_argument_group(
        "broker", "Each also comes from the environment: WATTGRAM_BROKER, WATTGRAM_CA_FILE, ..."
    )
    absent = argparse.SUPPRESS
    for flag, metavar, text in _OPTIONS:
        group.add_argument(flag, metavar=metavar, help=text, default=absent)
    if timeout:
        text = "how long to wait for an answer (10s)"
        parser.add_argument("--timeout", type=duration_s, default=absent, help=text)
    if json:
        parser.add_argument("--json", action="store_true", default=absent, help="print JSON")


def client_from(args: argparse.Namespace) -> "AbstractAsyncContextManager[Client]":
    from wattgram_protocols.mqtt.client import open_client

    return open_client(broker_from(args), args.name, getattr(args, "timeout", 10.0))


def broker_from(args: argparse.Namespace) -> "Broker":
    from pydantic import ValidationError

    from wattgram_protocols.mqtt.broker import Broker

    fields = {}
    for flag, _, _ in _OPTIONS:
        name = flag[2:].replace("-", "_")
        overridden = name.startswith("password") and ("password" in args or "password_file" in args)
        fallback = None if overridden else os.environ.get(f"WATTGRAM_{name.upper()}") or None
        fields[name] = getattr(args, name, fallback)
    fields["url"] = fields.pop("broker") or "mqtt://localhost:1883"
    try:
        return Broker.model_validate(fields)
    except ValidationError as error:
        raise InputError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None


def duration_s(text: str) -> float:
    """Read 90, 90s, 15m or 1h30m."""
    words = re.sub(r"^([\d.]+)$", r"\1s", text.strip().lower())
    if re.fullmatch(f"(?:{_PART})+", words):
        seconds = sum(float(count) * _UNITS_S[unit] for count, unit in re.findall(_PART, words))
        if 0 < seconds <= _LONGEST_S:
            return seconds
    raise argparse.ArgumentTypeError(f"{text!r} is not a duration such as 90s, 15m or 1h30m")


def time_ahead(text: str) -> datetime:
    """Read a time with its zone, or a duration from now."""
    return _time(text, 1)


def time_ago(text: str) -> datetime:
    """Read a time with its zone, or a duration before now."""
    return _time(text, -1)


def _time(text: str, sign: int) -> datetime:
    if text.lower() == "now":
        return datetime.now(UTC)
    with suppress(argparse.ArgumentTypeError):
        return datetime.now(UTC) + sign * timedelta(seconds=duration_s(text.removeprefix("+")))
    with suppress(ValueError):
        time = datetime.fromisoformat(text)
        if time.tzinfo and 1970 <= time.year <= 3000:
            return time
    raise argparse.ArgumentTypeError(
        f"{text!r} is neither a time with its zone, such as 2030-01-31T17:00Z or "
        "2030-01-31T12:00-05:00, nor a duration such as 15m"
    )
