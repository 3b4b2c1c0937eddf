"""`events` and `selftest`."""

from wattgram_firmware.console import words
from wattgram_firmware.console.readable import span
from wattgram_protocols.link import messages
from wattgram_protocols.link.compat import const

# As a constant, this lets MicroPython's compiler leave out the block below.
TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from wattgram_firmware.console.shell import Answer
    from wattgram_firmware.ports import Running

# Two probes' errors, and the warm water just above a running element, stay within this.
_APART_MC = const(4000)


def events(app: "Running") -> "Answer":
    """Each event is put into words only as it is sent. All at once would take 6 kB of heap."""

    def event(entry: "tuple[int, str, int | str]") -> "dict[str, Any]":
        time_s, what, value = entry
        if isinstance(value, int) and what in ("on", "off"):
            value, _ = words.reason(value)
        elif isinstance(value, int) and what == "alarms":
            value = " ".join(words.alarms(value)) or "none"
        return {"age_s": app.journal.uptime_s - time_s, "what": what, "detail": value}

    found = map(event, app.journal.entries[:])
    lines = ("%8s ago  %s: %s" % (span(e["age_s"]), e["what"], e["detail"]) for e in found)
    return {"events": found}, lines


def _placement(above_mc: int, heated_elsewhere: bool) -> "tuple[bool, str]":
    """`above_mc` is the upper probe's reading less the lower one's."""
    if above_mc <= -_APART_MC:
        return False, "the upper probe is the colder: swapped (run `setup`), or not on this tank"
    if heated_elsewhere:
        return False, "the upper probe warmed while the heat was off: is it on another tank?"
    if above_mc < _APART_MC:
        return True, "the probes read alike: to check their order, run a hot tap and test again"
    return True, "the upper probe is the warmer"


def selftest(app: "Running") -> "Answer":
    """Check every part without switching anything: only the controller drives the output."""
    controller = app.loop.controller
    checks = list(app.hardware.diagnose())
    if controller.upper and controller.upper.read_mc and controller.safety.reading.left_ms:
        above_mc = controller.upper.read_mc - controller.temperature_mc
        elsewhere = app.placement is not None and app.placement.heated_elsewhere
        checks.append(("placement",) + _placement(above_mc, elsewhere))
    if app.hardware.abilities & messages.CAN_SENSE_MAINS:
        hz = controller.relay.millihertz / 1000
        checks.append(("mains", hz > 0, "%.3f Hz" % hz if hz else "check the zero-cross input"))
    checks.append(("gateway", app.linked, words.gateway(app)))
    sound = controller.reason >= messages.LOCKED
    _, why = words.reason(controller.reason)
    if app.equipment:
        why = dict(app.equipment.status()).get("why", why)
    checks.append(("control", sound, why))
    checks += [("problem", False, problem) for problem in words.problems(app)]
    passed = all(ok for _, ok, _ in checks)
    lines = ["%-5s%-12s %s" % ("ok" if ok else "FAIL", part, text) for part, ok, text in checks]
    lines.append("%s. To try the output, use `boost`." % ("Passed" if passed else "Failed"))
    found = [{"part": part, "ok": ok, "detail": text} for part, ok, text in checks]
    return {"passed": passed, "checks": found}, lines
