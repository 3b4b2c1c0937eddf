"""The fleet of `contingency` as a HELICS federate, coupled to a grid in another process.

python examples/federate.py [DEVICES]
"""

import socket
import subprocess
import sys
from pathlib import Path

import helics

from wattgram import Simulation, federate

SECONDS = 30

devices = int(sys.argv[1]) if len(sys.argv) > 1 else 2000
sim = Simulation("contingency", settings={"devices": devices}, lived_days=0)
sim.request(op="regulation", swing=0, duration_s=7200)
sim.run(1020)
sim.set_mains(hz=60)
sim.run(60)
reserve_kw = 0.3 * sim.power_kw
sim.request(op="arm", under_kw=reserve_kw, over_kw=reserve_kw, duration_s=3600)
sim.run(120)

with socket.create_server(("127.0.0.1", 0)) as probe:
    port = probe.getsockname()[1]
broker = helics.helicsCreateBroker("tcp", "", f"-f 2 --local_interface=127.0.0.1 --port={port}")
options = f"--coretype=tcp --useosport --broker=127.0.0.1 --brokerport={port}"
grid = [sys.executable, Path(__file__).with_name("swing_grid.py"), str(SECONDS), options]
with subprocess.Popen(grid):
    kw = federate(sim, SECONDS, 0.05, frequency="grid/hz", options=options)
broker.wait_for_disconnect()
print(f"The fleet shed {kw[0] - kw.min():.0f} kW of a reserve of {reserve_kw:.0f} kW.")
