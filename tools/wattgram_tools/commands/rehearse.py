"""wattgram rehearse: run a scenario's fleet in real time, as gateways on a real broker."""

import argparse
from pathlib import Path

from wattgram_tools.commands.simulate import pairs
from wattgram_tools.remote.options import add_broker_options, broker_from, duration_s


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("scenario", metavar="SCENARIO", help="a built-in name or a TOML file: its fleet is used")
    add("--coordinator", metavar="NAME", help="the group to join (none)")
    add("--name", default="simulated", help="its gateway's name, numbered if several (simulated)")
    add("--duration", type=duration_s, help="such as 90s or 2h (until Ctrl-C)")
    add("--hz", type=int, choices=(50, 60), default=60, help="the mains, which stays steady (60)")
    add("--seed", metavar="N", type=int, default=0, help="default 0")
    add("--set", metavar="KEY=VALUE", action="append", default=[], help="as for simulate")
    add("--draws", metavar="FILE", type=Path, help="hot-water use")
    add("--weather", metavar="FILE", type=Path, help="outdoor temperature and sunshine")
    add_broker_options(parser, json=False, timeout=False)


def run(args: argparse.Namespace) -> None:
    from wattgram_simulator.cosim.rehearsal import Rehearsal, rehearse

    settings = pairs(args.set, "--set needs KEY=VALUE, such as devices=200")
    files = {kind: path for kind in ("draws", "weather") if (path := getattr(args, kind))}
    how = Rehearsal(broker_from(args), args.name, args.coordinator, args.duration, args.hz)
    rehearse(args.scenario, settings, files, args.seed, how)
