"""wattgram gateway init, run, backup and restore"""

import argparse
import re
import socket
import time
from pathlib import Path

from wattgram_protocols.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(metavar="ACTION", required=True)

    summary = "write a configuration, a site key, a systemd unit and Mosquitto's files"
    command = actions.add_parser("init", help=summary, description=summary)
    add = command.add_argument
    add("folder", type=Path, metavar="DIR", help="made if missing; nothing in it is overwritten")
    add("--name", help="the gateway's name on the broker (default: this machine's)")
    add("--broker", metavar="URL", help="mqtts://HOST:PORT, or mqtt://HOST:PORT without TLS")
    add("--ca-file", type=Path, metavar="FILE", help="what signed the broker's certificate")
    add("--listen", default="0.0.0.0:9288", metavar="HOST:PORT", help="for boards (%(default)s)")
    add("--admin", metavar="HOST:PORT", help="for enrolment (the host of --listen, port 9289)")
    add("--rs485", metavar="PORT", help="the serial port of an RS-485 bus")
    add("--limit-kw", type=float, metavar="KW", help="the most that is granted at once")
    add("--join", type=Path, metavar="FILE", help="an invitation, which gives its name and broker")
    command.set_defaults(action=_init)

    summary = "join a gateway that is already set up to a coordinator"
    command = actions.add_parser("join", help=summary, description=summary)
    command.add_argument("file", type=Path, metavar="CONFIG", help="its configuration")
    command.add_argument("invitation", type=Path, metavar="FILE", help="from `coordinator invite`")
    command.set_defaults(action=_join)

    summary = "run the gateway until SIGTERM or Ctrl-C"
    command = actions.add_parser("run", help=summary, description=summary)
    command.add_argument("file", type=Path, metavar="FILE", help="its configuration, in TOML")
    command.add_argument("-v", "--verbose", action="store_true", help="log refused messages too")
    command.set_defaults(action=_run_service)

    summary = "copy a whole site into one file that only you can read; it may be running"
    command = actions.add_parser("backup", help=summary, description=summary)
    command.add_argument("config", type=Path, metavar="CONFIG", help="the gateway's configuration")
    command.add_argument("file", type=Path, metavar="FILE", help="replaced only if it is a backup")
    command.set_defaults(action=_back_up)

    summary = "unpack a backup into a folder, ready to run"
    command = actions.add_parser("restore", help=summary, description=summary)
    add = command.add_argument
    add("file", type=Path, metavar="FILE", help="what `wattgram gateway backup` made")
    add("folder", type=Path, metavar="DIR", help="made if missing; nothing in it is overwritten")
    command.set_defaults(action=_restore)


def run(args: argparse.Namespace) -> None:
    args.action(args)


def _init(args: argparse.Namespace) -> None:
    from wattgram_edge.field.invitation import Invitation, join
    from wattgram_edge.field.site_folder import SiteChoices, next_steps, write_site

    invitation = Invitation.read(args.join) if args.join else None
    if invitation:
        if args.broker or args.ca_file or args.name not in (None, invitation.gateway):
            raise InputError(
                "the invitation gives the name and the broker: leave those options out"
            )
        args.name = invitation.gateway
    machine = re.match(r"\w[\w-]{0,63}", socket.gethostname())
    choices = SiteChoices(
        name=args.name if args.name is not None else machine[0] if machine else "home",
        listen=args.listen,
        admin=args.admin or f"{args.listen.rpartition(':')[0]}:9289",
        broker=args.broker,
        ca_file=args.ca_file,
        rs485=args.rs485,
        limit_kw=args.limit_kw,
    )
    for path in write_site(args.folder, choices):
        print("Wrote", path)
    if invitation:
        join(args.folder / "gateway.toml", invitation)
        print(f"It joins the coordinator {invitation.coordinator}. Delete {args.join}.")
    print(f"\nThe gateway is named {choices.name}.", next_steps(args.folder, choices))


def _join(args: argparse.Namespace) -> None:
    from wattgram_edge.field.invitation import Invitation, join

    invitation = Invitation.read(args.invitation)
    join(args.file, invitation)
    print(f"Restart the gateway, and it joins {invitation.coordinator}. Delete {args.invitation}.")


def _run_service(args: argparse.Namespace) -> None:
    from wattgram_edge.gateway import Gateway, GatewayConfig
    from wattgram_edge.service.process import run_until_stopped

    run_until_stopped(Gateway(GatewayConfig.load(args.file)), args.verbose)


def _back_up(args: argparse.Namespace) -> None:
    from wattgram_edge.gateway.backup.archive import write_backup

    config = args.config / "gateway.toml" if args.config.is_dir() else args.config
    made = write_backup(config, args.file)
    print(f"Backed up {made.name} to {args.file}. Boards: {made.boards}. Files: {made.files}.")
    print("It holds every key of the site, unencrypted. Keep it private, and off this machine.")
    for source in made.installed:
        print(f"{source} comes from a Python package, which is not in the backup.")


def _restore(args: argparse.Namespace) -> None:
    from wattgram_edge.field.restore import restore
    from wattgram_edge.field.site_folder import service_steps

    made = restore(args.file, args.folder)
    when = time.strftime("%Y-%m-%d %H:%M UTC", time.gmtime(made.made_s))
    print(f"Restored {made.name} to {args.folder}, as it was on {when}. Boards: {made.boards}.")
    print("Boards that were revoked since then are admitted again: revoke them anew.")
    for source in made.installed:
        print(f"Install the Python package that holds {source}.")
    steps = service_steps(args.folder.resolve(), "gateway", made.configuration)
    print("Switch the old gateway off first.", "\n".join(steps))
