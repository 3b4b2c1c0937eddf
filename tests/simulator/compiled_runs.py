"""Prints what small runs give, to the last bit. It is run as plain Python, and compiled."""

import hashlib
import json
import pickle

import numpy as np

import wattgram_simulator.compiled
from wattgram_edge.programs.schedule import Limit, Regulation
from wattgram_firmware.control import controller
from wattgram_firmware.control.config import Config
from wattgram_simulator.fleet.aggregator import Aggregator
from wattgram_simulator.fleet.appliances import Surroundings
from wattgram_simulator.fleet.run import QUIET_STEP_MS, Fleet
from wattgram_simulator.fleet.snapshot import Snapshot
from wattgram_simulator.fleet.spec import FleetSpec
from wattgram_simulator.fleet.weather import synthetic_day

LAYERED = {"draws": "daily", "probes": 2, "tank": {"nodes": 12}}
TARIFF = {"per_kwh": 0.15, "periods": [{"per_kwh": 0.45, "from": "17:00", "to": "21:00"}]}


class Counting(controller.Controller):
    steps = 0

    def _arbitrate(self):
        self.steps += 1
        return super()._arbitrate()


def fleet_of(**spec):
    fleet = Fleet(FleetSpec(kind="test", **spec), Surroundings(synthetic_day(True)), 1, 600)
    network = fleet.connect()
    fleet.run_until(0)
    return fleet, network


def outcome(fleet, network, kw):
    power = hashlib.sha256(np.array(kw).tobytes()).hexdigest()
    books = [repr(site.status(fleet.now_s)) for site in network.sites]
    reports = [tuple(board.report) for site in network.sites for board in site.roster]
    return power, sum(kw), repr(fleet.wear()), books, np.array(reports, int).tolist()


def regulation():
    """Every kind of device under a coordinator, through a dip, and carried on from a pickle."""
    shares = {kind: {"share": 0.3} for kind in ("homes", "batteries", "vehicles", "appliances")}
    fleet, network = fleet_of(devices=60, gateways=2, **shares)
    network.lead.schedule.add("a", Regulation(swing=0.3), 0, 1200)
    network.lead.schedule.add("b", Limit(40), 900, 1500)
    kw = []
    for step in range(900):
        if step == 300:
            fleet, network = Snapshot((fleet, network)).restore()
            fleet.grid = lambda time_s, _: 59.5 if 700 < time_s < 760 else 60
        network.signal(fleet.now_ms, float(np.sin(step / 30)))
        kw.append(fleet.step())
    return outcome(fleet, network, kw)


def peak(kind):
    fleet, network = fleet_of(devices=8, start_hour=15, heaters=LAYERED | {"kind": kind})
    network.slow_down()
    with Aggregator(fleet, network) as aggregator:
        aggregator.instruct("shed", 3600, 3 * 3600)
        kw = [fleet.step(QUIET_STEP_MS) for _ in range(150)]
        aggregator.restart()
        kw += [fleet.step(QUIET_STEP_MS) for _ in range(90)]
    return outcome(fleet, network, kw)


def bills():
    savings = {"program": {"name": "savings"}, "tariff": TARIFF, "packets": {"heartbeat_s": 600}}
    fleet, network = fleet_of(devices=6, start_hour=12, heaters=LAYERED, **savings)
    network.slow_down()
    return outcome(fleet, network, [fleet.step(QUIET_STEP_MS) for _ in range(720)])


def subclass():
    board = Counting(Config(), 0, abs)
    board.lease_ms = 5000
    board.weigh(None)
    board.step(1000)
    board = pickle.loads(pickle.dumps(board))
    board.step(2000)
    return board.steps, board.lease_ms


if __name__ == "__main__":
    runs = [regulation(), peak("resistance"), peak("heat-pump"), bills()]
    files = [
        __import__(name, fromlist="_").__file__ for name in wattgram_simulator.compiled.MODULES
    ]
    print(json.dumps({"files": files, "runs": runs, "subclass": subclass()}))
