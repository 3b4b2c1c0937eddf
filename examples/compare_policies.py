"""Runs one day with a policy and one without, and plots both.

python examples/compare_policies.py [HEATERS]
"""

import sys

import matplotlib.pyplot as plt
from flat_policy import Flat

from wattgram import Simulation

settings = {"devices": int(sys.argv[1]) if sys.argv[1:] else 40}
for label, policy in ("Default", None), ("Flat", Flat):
    sim = Simulation("day", seed=1, settings=settings, policy=policy)
    kw = sim.run(86_400, step_s=900)
    wear = sim.wear()
    print(
        f"{label}: peak {kw.max():.0f} kW, {100 * (wear.cold_fraction or 0):.2f} % of the water "
        f"cold, {wear.starts_per_device_hour:.2f} starts per heater-hour"
    )
    plt.stairs(kw, [quarter / 4 for quarter in range(len(kw) + 1)], label=label, baseline=None)
plt.gca().set(xlabel="Hour of the day", ylabel="Power (kW)", ylim=0, xticks=range(0, 25, 6))
plt.legend()
plt.savefig("policies.png")
print("The plot is in policies.png")
