"""What the board is doing, and why."""

from binascii import hexlify

from wattgram_firmware import VERSION
from wattgram_firmware.console import words
from wattgram_firmware.console.readable import degrees
from wattgram_firmware.control.config import COOL
from wattgram_protocols.link.compat import const
from wattgram_protocols.link.messages import NO_TEMPERATURE

# As a constant, this lets MicroPython's compiler leave out the block below.
TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from wattgram_firmware.console.shell import Answer
    from wattgram_firmware.ports import Running


def status(app: "Running") -> "Answer":
    controller, get = app.loop.controller, app.settings.get
    state = controller.output.state
    word, why = words.reason(controller.reason)
    why = "%s because %s." % (("Off", "Heating", "Cooling")[state], why)
    has_band = not controller.flags() & NO_TEMPERATURE
    sensed = has_band and controller.safety.reading.left_ms
    upper_mc = controller.upper.temperature_mc if controller.upper else 0
    problems = words.problems(app)
    comfort, armed = controller.comfort, controller.relay.terms is not None
    band = [comfort.low_mc / 1000, comfort.high_mc / 1000]
    shift_c = (-comfort.shift_mc if controller.config.mode == COOL else comfort.shift_mc) / 1000
    shift_c = shift_c if has_band else 0
    own = app.equipment.status() if app.equipment else ()
    why = dict(own).get("why", why)
    shown = tuple(pair for pair in own if pair[0] != "why") + (
        ("frequency_hz", controller.relay.millihertz / 1000 or None),
        ("power_w", controller.power_w()),
        ("lock_s", (controller.output.lock.left_ms + 999) // 1000),
        ("boost_s", controller.occupant.boost_s),
        ("pause_s", controller.occupant.pause_s),
        ("starts", controller.output.starts),
        ("name", get("name")),
        ("id", hexlify(app.hardware.id).decode()),
        ("board", app.hardware.name),
        ("version", VERSION),
        ("link", get("link")),
        ("address", get("address")),
    )
    fields = dict(
        shown,
        on=state > 0,
        reason=word,
        why=why,
        temperature_c=controller.temperature_mc / 1000 if sensed else None,
        upper_c=upper_mc / 1000 or None,
        band_c=band if has_band else None,
        shift_c=shift_c,
        armed=armed,
        linked=app.linked,
        enrolled=bool(get("key")),
        alarms=words.alarms(controller.flags()),
        problems=problems,
    )
    first = (
        ("temperature", sensed and degrees(controller.temperature_mc)),
        ("upper", upper_mc and degrees(upper_mc)),
        (
            "band",
            shift_c and "%.1f to %.1f °C, moved %+.1f by a ramp" % (band[0], band[1], shift_c),
        ),
        ("relay", "armed by the gateway" if armed else "on its own settings"),
        ("gateway", words.gateway(app)),
    )
    return fields, [why] + problems + ["%-13s%s" % pair for pair in first + shown if pair[1]]
