"""`make bench` runs them all, and `make bench ARGS=gateway` runs one.

With --full, the long runs are timed at the size that their targets name.
"""

import os
import platform
import sys
from importlib import import_module

_NAMES = "startup", "allocation", "gateway", "coordinator", "simulator", "records", "meter_file"

chosen = [word for word in sys.argv[1:] if word != "--full"]
if unknown := set(chosen) - set(_NAMES):
    sys.exit(f"there is no benchmark {unknown.pop()}. Choose from: {', '.join(_NAMES)}")
print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
for name in chosen or _NAMES:
    import_module(f"benchmarks.{name}").main()
