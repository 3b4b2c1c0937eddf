"""A HELICS federate with one bus's swing equation, on which a generator trips.

examples/federate.py starts it. Its arguments are the seconds to run, and HELICS's options.
"""

import sys

import helics

from wattgram_simulator.physics.mains import Grid, GridSpec

STEP_S = 0.05
TRIP_S = 10
FLEET_SHARE, LOST_SHARE = 0.1, 0.04

info = helics.helicsCreateFederateInfo()
helics.helicsFederateInfoLoadFromString(info, f"{sys.argv[2]} --flags=uninterruptible")
federate = helics.helicsCreateValueFederate("grid", info)
frequency = federate.register_global_publication("grid/hz", "double", "Hz")
fleet = federate.register_subscription("fleet/power_kw", "kW")
federate.enter_executing_mode()

# The system is sized to the fleet, which stands for many like it.
before_kw = fleet.double
grid = Grid(GridSpec(), 60)
nadir_hz = grid.hz
for step in range(round(float(sys.argv[1]) / STEP_S)):
    lost = LOST_SHARE if step * STEP_S >= TRIP_S else 0
    frequency.publish(grid.step(STEP_S, lost + FLEET_SHARE * (fleet.double / before_kw - 1)))
    nadir_hz = min(nadir_hz, grid.hz)
    federate.request_time((step + 1) * STEP_S)
federate.disconnect()
print(f"The nadir is {nadir_hz:.4f} Hz.")
