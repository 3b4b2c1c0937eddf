"""What `status` and `selftest` say of a CTA-2045 heater. Only a module borrows this."""

from wattgram_protocols import cta2045
from wattgram_protocols.link import messages
from wattgram_protocols.link.compat import TYPE_CHECKING

if TYPE_CHECKING:
    from wattgram_firmware.control.heat_pump_tank import HeatPumpTank
    from wattgram_firmware.cta2045.dialogue import Dialogue


def status(tank: "HeatPumpTank", heater: "Dialogue") -> "list[tuple[str, object]]":
    sound = tank.reason >= messages.LOCKED
    shown: list[tuple[str, object]] = [
        ("heater", _state(tank, heater)),
        ("model", heater.model),
        ("charge_pct", tank.charge // 10 if sound else None),
        ("command", _command(tank)),
        ("obeyed", heater.state is not None and heater.obeyed()),
    ]
    if not sound:
        shown.append(("why", "Left to itself, because %s." % _fault(heater)))
    elif tank.reason == messages.THERMOSTAT:
        shown.append(("why", "The heater runs on its own control."))
    return shown


def diagnose(tank: "HeatPumpTank", heater: "Dialogue") -> "tuple[bool, str]":
    if heater.state is None or tank.reason < messages.LOCKED:
        return False, _fault(heater)
    if tank.overridden:
        return False, "the heater's override is on: end it on the heater's panel"
    if not heater.obeyed():
        return False, "the heater has not taken up the command to " + _command(tank)
    name = heater.model or "the heater"
    return True, "%s is %s, %d %% full" % (name, _state(tank, heater), tank.charge // 10)


def _fault(heater: "Dialogue") -> str:
    if heater.state is None:
        return "the heater does not answer: check its power, or swap the data wires"
    if heater.state == cta2045.FAULT:
        return "the heater reports a fault: see its panel"
    return "the heater does not tell its charge"


def _state(tank: "HeatPumpTank", heater: "Dialogue") -> str:
    return "silent" if heater.state is None else "running" if tank.running else "idle"


def _command(tank: "HeatPumpTank") -> str:
    if tank.command == cta2045.GRID_EMERGENCY:
        return "stop for a grid emergency"
    if tank.command == cta2045.LOAD_UP:
        return "load up"
    return "shed" if tank.command == cta2045.SHED else "run as normal"
