"""A board's reasons and alarms, for an occupant."""

from wattgram_protocols.link import messages
from wattgram_protocols.link.messages import Report

__all__ = ["alarms", "reason"]

_REASONS = {
    messages.OVERHEATED: "too hot: switched off for safety",
    messages.SENSOR_FAILED: "the sensor gives no reading: switched off for safety",
    messages.NO_RISE: "heating had no effect: check the probe",
    messages.LOCKED: "resting, to protect the equipment",
    messages.OPTED_OUT: "getting cold, so heating at once",
    messages.SATISFIED: "warm enough",
    messages.BOOST: "boosting",
    messages.PAUSED: "paused",
    messages.FROST: "close to freezing, so heating at once",
    messages.HYGIENE: "weekly hygiene cycle",
    messages.OVERRIDDEN: "the override on the heater is on, so it heats as it sees fit",
    messages.SHED: "off briefly, to steady the grid",
    messages.ABSORBING: "on briefly, to steady the grid",
    messages.LOW_FREQUENCY: "waiting for the grid to steady",
    messages.PACKET: "running as planned",
    messages.WAITING: "waiting for a better time",
    messages.THERMOSTAT: "working as a plain thermostat",
}
_WHEN_COOLING = {
    messages.OPTED_OUT: "getting warm, so cooling at once",
    messages.SATISFIED: "cool enough",
}
_FOR_A_STORE = {
    messages.SENSOR_FAILED: "gives no reading",
    messages.OPTED_OUT: "cannot wait, so charging at once",
    messages.SATISFIED: "full",
    messages.PAUSED: "not in use",
    messages.THERMOSTAT: "following no program",
}
_FOR_OWN_CONTROL = {
    messages.SENSOR_FAILED: "the heater gives no readings, so it is left to itself",
    messages.OPTED_OUT: "hot water is running low, so it is not held back",
    messages.SATISFIED: "full",
    messages.PAUSED: "paused, as far as the heater allows",
    messages.THERMOSTAT: "running on its own control",
}
_UNHEARD = "Look at the heater's panel for a fault. Call a technician if this lasts."
_STOPPED = "It stays off for safety. Call a technician if this lasts."
_UNADVISED = "The room's sensor gives no sound reading. Call a technician if this lasts."
_ALARMS = {
    messages.WELDED: "Power flows while it is off. Switch it off at the breaker, and call a "
    "technician.",
    messages.DEAD_LOAD: "No power flows while it is on. Check the breaker and the element.",
    messages.HYGIENE_MISSED: "The hygiene cycle could not hold 60 °C.",
    messages.UPPER_LOST: "The upper probe is not working. You still get hot water, but the heater "
    "can wait less. Have the probe checked.",
}


def reason(report: Report) -> str:
    if report.flags & messages.SG_READY:
        return _sg_ready(report)
    if report.flags & messages.BACKUP and report.reason != messages.FROST:
        return "using backup heat, which costs more than the heat pump"
    if report.reason == messages.LOCKED and report.flags & messages.ON:
        return "finishing its shortest run"
    special = _WHEN_COOLING if report.flags & messages.COOLS else {}
    if report.flags & messages.NO_TEMPERATURE:
        special = _FOR_OWN_CONTROL
    if report.kind != messages.THERMAL:
        special = _FOR_A_STORE
    return special.get(report.reason) or _REASONS.get(report.reason, "for a reason unknown here")


def _sg_ready(report: Report) -> str:
    if report.flags & messages.BLOCKED:
        return "told to wait, for two hours at most"
    if report.flags & messages.ON:
        return "boosting" if report.reason == messages.BOOST else "advised to run now"
    if report.reason in (messages.OPTED_OUT, messages.FROST):
        return "on its own control, since the room is outside your comfort range"
    return "on its own control"


def alarms(report: Report) -> list[str]:
    if report.flags & messages.SG_READY:
        return [_UNADVISED] if report.reason < messages.LOCKED else []
    stopped = report.kind == messages.THERMAL and report.reason < messages.LOCKED
    flagged = [sentence for flag, sentence in _ALARMS.items() if report.flags & flag]
    return [_UNHEARD if report.flags & messages.NO_TEMPERATURE else _STOPPED] * stopped + flagged
