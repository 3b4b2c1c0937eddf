"""`wattgram update`: sign a firmware bundle, send it to gateways' boards, or roll it back."""

import argparse
import base64
import json
from pathlib import Path
from typing import Any

from wattgram_protocols.errors import InputError
from wattgram_tools import site_options


def configure(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(metavar="ACTION", required=True)

    def add(name: str, summary: str, act: object) -> argparse.ArgumentParser:
        action = actions.add_parser(name, help=summary, description=summary)
        action.set_defaults(act=act)
        return action

    keygen = add("keygen", "make a signing key, and its public key in KEY.pub", _keygen)
    keygen.add_argument("key", metavar="KEY", type=Path, help="the file for the signing key")
    build = add("build", "compile this installation's firmware into a signed bundle", _build)
    build.add_argument("bundle", metavar="BUNDLE", type=Path, help="the file to write")
    build.add_argument("--key", type=Path, required=True, help="the signing key")
    send = add("send", "give a bundle to a gateway, which rolls it out", _send)
    send.add_argument("bundle", metavar="BUNDLE", type=Path)
    send.add_argument("--allow-older", action="store_true", help="go back to an older version")
    status = add("status", "show a rollout's progress; exit with 1 if it has halted", _status)
    back = add("rollback", "send boards back to what they ran before the last bundle", _rollback)
    for action in (send, status, back):
        site_options.add(action, required=False)
        action.add_argument(
            "--sites", type=Path, metavar="FILE", help="in place of those two: a list of gateways"
        )
        action.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> int:
    return int(args.act(args) or 0)


def _keygen(args: argparse.Namespace) -> None:
    from wattgram_edge.trust.bundle import new_key_pair

    public = new_key_pair(args.key)
    print(f"Keep {args.key} secret, and off the gateways.")
    print(f"Copy {public} to each gateway, and name it as public_key_file under [updates].")


def _build(args: argparse.Namespace) -> None:
    from wattgram_edge.field.image import compile_library
    from wattgram_edge.trust.bundle import Bundle, read_private_key, read_signed
    from wattgram_firmware import VERSION

    key = read_private_key(args.key)
    if args.bundle.exists():
        try:
            read_signed(args.bundle)
        except InputError:
            raise InputError(f"{args.bundle} exists and is no bundle: name another file") from None
    files = compile_library()
    args.bundle.write_bytes(Bundle(version=VERSION, files=files).sign(key))
    size = sum(map(len, files.values()))
    print(f"{args.bundle}: firmware {VERSION}, {len(files)} modules, {size} bytes of bytecode")


def _send(args: argparse.Namespace) -> int:
    from wattgram_edge.trust.bundle import read_signed

    bundle = base64.b64encode(read_signed(args.bundle)).decode()
    return _ask(args, "update_send", bundle=bundle, allow_older=args.allow_older)


def _status(args: argparse.Namespace) -> int:
    return _ask(args, "update_status")


def _rollback(args: argparse.Namespace) -> int:
    return _ask(args, "update_rollback")


def _ask(args: argparse.Namespace, op: str, **fields: Any) -> int:
    from wattgram_edge.field.admin import call

    if args.sites and not (args.gateway or args.site_key):
        return _ask_each(args, op, **fields)
    if args.sites or not (args.gateway and args.site_key):
        raise InputError("give either --gateway and --site-key, or --sites")
    status = call(args.gateway, args.site_key, op, **fields)
    print(json.dumps(status) if args.json else "\n".join(_lines(status)))
    return 1 if status["halted"] else 0


def _ask_each(args: argparse.Namespace, op: str, **fields: Any) -> int:
    from wattgram_edge.field.sites import ask_each, read_sites

    sites = []
    for site in ask_each(read_sites(args.sites), op, **fields):
        sites.append(site)
        if not args.json:
            first, *rest = [site["error"]] if site["error"] else _lines(site)
            print(f"{site['name']}: {first}", *rest, sep="\n  ", flush=True)
    failed = [site["name"] for site in sites if site["error"] or site["halted"]]
    if args.json:
        print(json.dumps({"sites": sites}))
    elif failed:
        print(f"{len(failed)} of {len(sites)} gateways failed or have halted: {', '.join(failed)}")
    return 1 if failed else 0


def _lines(status: dict[str, Any]) -> list[str]:
    if status["version"] is None:
        return ["The gateway has no bundle. Give it one with `wattgram update send`."]
    boards = status["boards"]
    done = sum(board["state"] in ("updated", "up to date") for board in boards)
    lines = [f"Firmware {status['version']}: {done} of {len(boards)} boards have it."]
    if status.get("reverting"):
        done = sum(board["state"] in ("went back", "does not run it") for board in boards)
        lines = [f"Rolling back {status['version']}: {done} of {len(boards)} boards are off it."]
    if status["halted"]:
        lines.append(f"Halted, because {status['halted']}. Send a bundle to start again.")
    width = max((len(board["name"]) for board in boards), default=0)
    row = "{id}  {name:{width}}  {version:8}  {state}"
    return lines + [row.format(**board, width=width) for board in boards]
