"""The guided set-up's question about a tank's probes. A board with one probe is asked none."""

from wattgram_firmware.console.readable import degrees
from wattgram_protocols.link.compat import const

# As a constant, this lets MicroPython's compiler leave out the block below.
TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from wattgram_firmware.console.shell import Console, Dialog
    from wattgram_firmware.settings.table import Values

_HOW_TO_TELL = """Two probes answer. To tell them apart, run a hot tap until the lower one cools,
or hold the upper one in your hand. Type `read` to read them again.
"""


def on_bus(console: "Console") -> "list[tuple[str, int | None]]":
    """Hardware that cannot have a second probe need not offer `probes`."""
    hardware = console.app.hardware
    return hardware.probes() if hasattr(hardware, "probes") else []


def ask_probes(console: "Console", changes: "Values") -> "Dialog":
    """Add the probes' ids to `changes`."""
    found, get = on_bus(console), console.app.settings.get
    if len(found) == 2:
        console.terminal.write(_HOW_TO_TELL)
        yield from _ask_upper(console, changes, [name for name, _ in found])
    elif found and get("lower_probe"):
        was = "the upper one" if found[0][0] == get("upper_probe") else "a new one"
        was = "the lower one" if found[0][0] == get("lower_probe") else was
        console.terminal.write("Only one probe answers, and it is %s.\n" % was)
        typed = yield "Use it alone, as the lower probe (yes/no)? ", False
        if typed.lower() in ("yes", "y"):
            changes["lower_probe"] = changes["upper_probe"] = ""


def _ask_upper(console: "Console", changes: "Values", ids: "list[str]") -> "Dialog":
    terminal, get = console.terminal, console.app.settings.get
    # Where one probe has been replaced, the other still shows which is which.
    kept = ""
    if get("upper_probe") in ids:
        kept = str(1 + ids.index(get("upper_probe")))
    elif get("lower_probe") in ids:
        kept = str(2 - ids.index(get("lower_probe")))
    while True:
        readings = dict(on_bus(console))
        for index, name in enumerate(ids):
            reading_mc = readings.get(name)
            shown = "no reading yet" if reading_mc is None else degrees(reading_mc)
            terminal.write("  %d  %s  %s\n" % (index + 1, name, shown))
        typed = yield "Which is the upper probe, 1 or 2%s? " % (kept and " (now %s)" % kept), False
        typed = typed.lower() or kept
        if typed in ("1", "2"):
            changes["upper_probe"], changes["lower_probe"] = ids if typed == "1" else ids[::-1]
            return
        if typed not in ("", "read"):
            terminal.write("error: Type 1, 2 or `read`.\n")
            terminal.ahead[:] = b""
