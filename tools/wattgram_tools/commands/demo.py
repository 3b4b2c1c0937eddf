"""wattgram demo [--seconds N] [--broker mqtt://HOST:PORT] [--policy FILE.py:CLASS]"""

import argparse


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seconds",
        type=float,
        metavar="N",
        help="stop after N seconds, with the script shortened to fit (run until Ctrl-C)",
    )
    parser.add_argument(
        "--broker", metavar="URL", help="use the broker at mqtt://HOST:PORT (an embedded one)"
    )
    parser.add_argument(
        "--policy",
        metavar="FILE.py:CLASS",
        help='your own policy for the gateway "demo", in place of the script',
    )


def run(args: argparse.Namespace) -> None:
    from wattgram_simulator.demo.run import run_demo

    run_demo(args.seconds, args.broker, args.policy)
