"""Rarely used modules take room in the heap only while they are in use.

Console commands, wishes and updates are loaded when used and dropped afterwards. Each is also
loaded once at boot, so a broken one fails while an update can still roll back. Garbage is collected
once a second, and more often in a turn that borrows a module.
"""

import gc
import sys

from wattgram_protocols.link.compat import const

# As a constant, this lets MicroPython's compiler leave out the block below.
TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

# While a module is borrowed, garbage is collected after this many bytes. Objects that outlive the
# command then lie close together, and leave large free blocks for the next one.
_PACKING_BYTES = const(4096)
_COMPILED = __file__.endswith(".mpy")

LENT = (
    "wattgram_firmware.answers",
    "wattgram_firmware.console.actions",
    "wattgram_firmware.console.checks",
    "wattgram_firmware.console.edit",
    "wattgram_firmware.console.readable",
    "wattgram_firmware.console.setup",
    "wattgram_firmware.console.status",
    "wattgram_firmware.console.units",
    "wattgram_firmware.console.values",
    "wattgram_firmware.console.words",
    "wattgram_firmware.move",
    "wattgram_firmware.placement",
    "wattgram_firmware.remote",
    "wattgram_firmware.saving",
    "wattgram_firmware.update.download",
    "wattgram_firmware.update.receiver",
    "wattgram_protocols.link.settings",
    "wattgram_protocols.link.updates",
    "wattgram_protocols.link.wishes",
)


def borrow(name: str) -> "Any":
    """Import a module, which stays in the heap only while something refers to it.

    A module that was installed as source stays, since compiling it again would hold up control.
    """
    modules = sys.modules
    if _COMPILED:
        # Collect first, so that the module is loaded into one part of the heap.
        gc.collect()
        gc.threshold(_PACKING_BYTES)  # type: ignore[attr-defined, unused-ignore]
    try:
        __import__(name)
        return modules[name]
    finally:
        for lent in LENT + (name,):
            if _COMPILED and lent in modules:
                del modules[lent]
                package, leaf = lent.rsplit(".", 1)
                if hasattr(modules[package], leaf):
                    delattr(modules[package], leaf)


def settle(collect: bool) -> None:
    """End a turn of the loop, and with it the frequent collections that `borrow` asks for.

    MicroPython counts the frame of each large function towards the next collection, though it frees
    the frame at once. With the threshold left on, even idle turns would keep stopping to collect.
    """
    if _COMPILED:
        gc.threshold(-1)  # type: ignore[attr-defined, unused-ignore]
        if collect:
            gc.collect()
