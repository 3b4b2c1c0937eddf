"""Appliance physics, virtual boards, fleet runs and their reports."""

import os
import sys

# Virtual boards import this package under MicroPython.
if sys.implementation.name == "cpython" and os.getenv("WATTGRAM_COMPILED", "0") not in ("", "0"):
    from wattgram_simulator import compiled

    compiled.use()
