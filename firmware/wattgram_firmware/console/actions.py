"""`boost`, `pause`, `resume`, `board`, `reboot`, `factory-reset` and `help`."""

from wattgram_firmware.clock import now_ms
from wattgram_firmware.console.readable import span
from wattgram_firmware.console.units import number
from wattgram_protocols.link.compat import const

# As a constant, this lets MicroPython's compiler leave out the block below.
TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from wattgram_firmware.console.shell import Answer, Console, Dialog

# The same as the button's.
_BOOST_S = const(3600)
_PAUSE_S = const(86400)

_HELP = """status|on or off, and why
get [NAME]|settings and ranges
set NAME VALUE|change one
load {JSON}|change several
setup|guided set-up
selftest|check the parts
events|what happened
boost [MINUTES]|run now
pause [TIME]|stay off
resume|end either
board NAME|choose the pin map
reboot|restart
factory-reset|erase settings
help|any command takes --json"""


def run(console: "Console", command: str, rest: str) -> "Answer":
    app = console.app
    settings, controller = app.settings, app.loop.controller
    if command in ("boost", "pause"):
        boost = command == "boost"
        seconds = number(rest, "s", "min") if rest else _BOOST_S if boost else _PAUSE_S
        if not seconds or seconds < 0:
            raise ValueError("Give a time, such as 30 min or 2 days.")
        controller.wish(now_ms(), seconds if boost else 0, seconds)
        # The controller has limits of its own.
        seconds = getattr(controller.occupant, command + "_s")
        return {command + "_s": seconds}, ["Will %s for %s." % (command, span(seconds))]
    if command == "board":
        app.hardware.become(rest.lower())
        command = "reboot"
    if command == "factory-reset":
        if rest.lower() != "yes":
            raise ValueError("Nothing was erased: it needs a yes.")
        settings.erase()
        app.apply()
        controller.wish(now_ms())
        return {}, ["Erased."]
    if command == "help":
        lines = ["%-17s%s" % tuple(row.split("|")) for row in _HELP.split("\n")]
        return {"commands": [line.split()[0] for line in lines]}, lines
    if command == "resume":
        controller.wish(now_ms())
        return {}, ["Resumed."]
    console.restarting = True
    return {}, ["Restarting."]


def dialog(console: "Console") -> "Dialog":
    typed = yield "Erase all settings and the key (yes/no)? ", False
    console.terminal.write("".join(run(console, "factory-reset", typed)[1]) + "\n")
