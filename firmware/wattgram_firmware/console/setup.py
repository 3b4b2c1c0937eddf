"""The guided set-up."""

from wattgram_firmware.console.probes import ask_probes, on_bus
from wattgram_firmware.console.values import describe, parse
from wattgram_protocols.link.compat import const

# As a constant, this lets MicroPython's compiler leave out the block below.
TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from wattgram_firmware.console.shell import Console, Dialog
    from wattgram_firmware.settings.table import Values

# The mixing valve comes before the set point, which it limits.
_APPLIANCE = "name mode rated_w volume_l mixing_valve setpoint meter"
_LINK = " link ssid password country address"


def dialog(console: "Console") -> "Dialog":
    settings, terminal = console.app.settings, console.terminal
    terminal.write("Enter keeps a value; `cancel` leaves.\n")
    changes: Values = {}
    # Search for probes now, so that each has a reading by the time that it is shown.
    on_bus(console)
    equipment = console.app.equipment
    for name in ((equipment.asked if equipment else _APPLIANCE) + _LINK).split():
        wired = changes.get("link", settings.get("link")) == "rs485"
        unused = ("ssid", "password", "country") if wired else ("address",)
        while name in [row.name for row in settings.rows] and name not in unused:
            row = settings.row(name)
            typed = yield describe(row, settings.get(name)) + ": ", name == "password"
            try:
                if typed:
                    changes[name] = parse(row, typed)
                # Check each answer without saving it. "No mixing valve" is checked later, since it
                # may need the lower set point that the next question asks for.
                if changes.get(name) != 0 or name != "mixing_valve":
                    settings.change(changes, save=False)
                break
            except ValueError as error:
                changes.pop(name, None)
                terminal.write("error: %s\n" % error)
                # Drop the rest of a pasted block. It would answer the wrong questions, and a
                # password in it would be echoed.
                terminal.ahead[:] = b""
    yield from ask_probes(console, changes)
    if (yield "Save (yes/no)? ", False).lower() not in ("yes", "y"):
        raise ValueError("Not saved.")
    console.change(changes)
    # The installer may have moved a probe.
    console.app.placement = None
    terminal.write("Saved.\n")
