"""`wattgram coordinator`: set one up, invite a gateway to it, or run it."""

import argparse
from pathlib import Path


def configure(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(metavar="ACTION", required=True)

    summary = "write a configuration, a systemd unit, and Mosquitto's files with its accounts"
    command = actions.add_parser("init", help=summary, description=summary)
    add = command.add_argument
    add("folder", type=Path, metavar="DIR", help="made if missing; nothing in it is overwritten")
    add("--name", required=True, help="the coordinator's name on the broker")
    add("--broker", required=True, metavar="URL", help="mqtts://HOST:PORT, as gateways reach it")
    add("--ca-file", type=Path, metavar="FILE", help="what signed the broker's certificate")
    add("--limit-kw", type=float, metavar="KW", help="the most that the whole group is granted")
    command.set_defaults(action=_init)

    summary = "give a gateway an account, and write the file with which it joins"
    command = actions.add_parser("invite", help=summary, description=summary)
    command.add_argument("file", type=Path, metavar="FILE", help="the coordinator's configuration")
    command.add_argument("gateway", metavar="GATEWAY", help="the gateway's name")
    command.set_defaults(action=_invite)

    summary = "run the coordinator until SIGTERM or Ctrl-C"
    command = actions.add_parser("run", help=summary, description=summary)
    command.add_argument("file", type=Path, metavar="FILE", help="its configuration, in TOML")
    command.add_argument("-v", "--verbose", action="store_true", help="log refused messages too")
    command.set_defaults(action=_run_service)


def run(args: argparse.Namespace) -> None:
    args.action(args)


def _init(args: argparse.Namespace) -> None:
    from wattgram_edge.field.coordinator_folder import write_coordinator
    from wattgram_edge.field.site_folder import service_steps

    for path in write_coordinator(args.folder, args.name, args.broker, args.ca_file, args.limit_kw):
        print("Wrote", path)
    print("\nGive the broker its files, as docs/coordinator.md shows.")
    print(*service_steps(args.folder.resolve(), "coordinator"), sep="\n")
    print("Add each gateway with `wattgram coordinator invite`.")


def _invite(args: argparse.Namespace) -> None:
    from wattgram_edge.field.coordinator_folder import invite

    print(*invite(args.file, args.gateway), sep="\n")


def _run_service(args: argparse.Namespace) -> None:
    from wattgram_edge.coordinator import Coordinator, CoordinatorConfig
    from wattgram_edge.service.process import run_until_stopped

    run_until_stopped(Coordinator(CoordinatorConfig.load(args.file)), args.verbose)
