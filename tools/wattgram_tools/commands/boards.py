"""`wattgram boards`: list a gateway's boards, read or change their settings, or revoke one."""

import argparse
import json
import sys
from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING, Any

from wattgram_protocols.errors import InputError
from wattgram_tools import site_options, wifi_password

if TYPE_CHECKING:
    from wattgram_edge.field.remote import Answer, Ask

_HEADINGS = "ID", "NAME", "BOARD", "VERSION", "ONLINE", "CAN", "REASON", "ALARMS"
_MOVES = {
    "moved": "is on the new network, and has forgotten the old one.",
    "told": "will try the new network now, and whenever it loses the gateway.",
    "cancelled": "stays on its network.",
    "wired": "is on RS-485, and was left alone.",
}


def configure(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", metavar="ACTION", required=True)

    def action(name: str, summary: str, board: str = "") -> argparse.ArgumentParser:
        command = actions.add_parser(name, help=summary, description=summary)
        site_options.add(command)
        if board:
            command.add_argument("board", metavar="NAME", help=board)
        if name not in ("revoke", "test"):
            command.add_argument("--json", action="store_true", help="print one JSON object")
        return command

    one_or_all = "a board's name or id, or `all`"
    action("list", "show every enrolled board")
    command = action("get", "show a board's settings", one_or_all)
    command.add_argument("keys", nargs="*", metavar="KEY", help="only these settings")
    command = action("set", "change a board's settings: all that are given, or none", one_or_all)
    command.add_argument("pairs", nargs="+", metavar="KEY VALUE", help="as at the board's console")
    command = action("wifi", "move a board to another Wi-Fi network, if that works", one_or_all)
    network = command.add_mutually_exclusive_group(required=True)
    network.add_argument("--ssid", help="the new network, or the same one with a new password")
    network.add_argument("--cancel", action="store_true", help="give up a move that has not worked")
    wifi_password.add(command)
    command.add_argument(
        "--wait",
        type=int,
        default=180,
        metavar="SECONDS",
        help="how long to wait for the outcome; 0 does not wait (default: 180)",
    )
    action("test", "check a board's sensor, and give it a short packet", "a board's name or id")
    action("revoke", "shut a board out, and forget its key", "a board's name or id")


def run(args: argparse.Namespace) -> int | None:
    from wattgram_edge.field.admin import call

    actions = {
        "list": _list,
        "get": _get,
        "set": _set,
        "wifi": _wifi,
        "test": _test,
        "revoke": _revoke,
    }
    return actions[args.action](args, partial(call, args.gateway, args.site_key))


def _list(args: argparse.Namespace, ask: "Ask") -> int:
    result = ask("list")
    if args.json:
        print(json.dumps(result))
    elif not result["boards"]:
        print("No board is enrolled. Add one with `wattgram enrol`.")
    else:
        rows = [list(_HEADINGS), *map(_cells, result["boards"])]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for row in rows:
            print("  ".join(map(str.ljust, row, widths)).rstrip())
    return 0


def _cells(board: dict[str, Any]) -> list[str]:
    cells = [
        *(board[name] for name in ("id", "name", "board", "version")),
        "yes" if board["online"] else "no",
        ",".join(board["abilities"]),
        board["reason"],
        ",".join(board["alarms"]),
    ]
    return [cell or "-" for cell in cells]


def _test(args: argparse.Namespace, ask: "Ask") -> int:
    from wattgram_edge.field.first_packet import await_packet

    await_packet(ask, args.board, partial(print, flush=True))
    return 0


def _revoke(args: argparse.Namespace, ask: "Ask") -> int:
    board = ask("revoke", board=args.board)
    print(f"Revoked {board['name']} ({board['id']}). It carries on as a plain thermostat.")
    return 0


def _get(args: argparse.Namespace, ask: "Ask") -> int:
    from wattgram_edge.field.remote import Remote

    keys = [key.lower() for key in args.keys]

    def chosen(answer: "Answer") -> "Answer":
        if answer.error or not keys:
            return answer
        settings = answer.result["settings"]
        if unknown := [key for key in keys if key not in settings]:
            return answer._replace(result={}, error=f"{answer.name} has no setting {unknown[0]!r}")
        return answer._replace(result=answer.result | {"settings": {k: settings[k] for k in keys}})

    def text(answer: "Answer") -> str:
        pairs = [_shown(name, value) for name, value in answer.result["settings"].items()]
        stale = "" if answer.result["live"] else " (does not answer: as last read)"
        return f"{answer.name}{stale}:" + (f" {', '.join(pairs)}" if keys else _indented(pairs))

    return _report(args, map(chosen, Remote(ask, args.board).get()), text)


def _set(args: argparse.Namespace, ask: "Ask") -> int:
    from wattgram_edge.field.remote import Remote

    if len(args.pairs) % 2:
        raise InputError('give each setting one value, in quotes if it has a space: "4.5 kW"')
    texts = dict(zip(map(str.lower, args.pairs[::2]), args.pairs[1::2], strict=True))

    def text(answer: "Answer") -> str:
        before, after = answer.result["before"], answer.result["settings"]
        changes = [
            f"{_shown(name, value)} (was {_value(before.get(name))})"
            if value != before.get(name)
            else f"{_shown(name, value)} (as it was)"
            for name, value in after.items()
            if name in texts or value != before.get(name)
        ]
        return f"{answer.name}: {', '.join(changes)}"

    return _report(args, Remote(ask, args.board).set(texts), text)


def _wifi(args: argparse.Namespace, ask: "Ask") -> int:
    from wattgram_edge.field.remote import Remote

    if args.ssid == "":
        raise InputError("--ssid is empty: give the Wi-Fi network's name")
    if not 0 <= args.wait <= 86_400:
        raise InputError("--wait is from 0 to 86400 seconds")
    remote = Remote(ask, args.board)
    password = "" if args.cancel else wifi_password.read(args)
    answers = remote.move(args.ssid or "", password, args.wait)
    return _report(args, answers, lambda answer: f"{answer.name} {_MOVES[answer.result['state']]}")


def _report(
    args: argparse.Namespace, answers: Iterable["Answer"], text: Callable[["Answer"], str]
) -> int:
    """Print each answer as it comes, and return 1 if any board failed."""
    boards = []
    for answer in answers:
        error = answer.error or None
        boards.append({"id": answer.id, "name": answer.name, **answer.result, "error": error})
        if error:
            print(f"wattgram: {error}", file=sys.stderr, flush=True)
        elif not args.json:
            print(text(answer), flush=True)
    failed = sum(bool(board["error"]) for board in boards)
    if args.json:
        print(json.dumps({"boards": boards}))
    elif failed and len(boards) > 1:
        print(f"wattgram: {failed} of {len(boards)} boards failed", file=sys.stderr)
    return 1 if failed else 0


def _indented(lines: list[str]) -> str:
    return "".join(f"\n  {line}" for line in lines)


def _shown(name: str, value: object) -> str:
    return f"{_printable(name)} {_value(value)}"


def _value(value: object) -> str:
    """Only a secret is true or false."""
    if isinstance(value, bool):
        return "(set)" if value else "(not set)"
    return _printable(json.dumps(value, ensure_ascii=False))


def _printable(text: str) -> str:
    return "".join(filter(str.isprintable, text))
