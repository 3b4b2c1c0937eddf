"""A simulation as a HELICS federate.

This follows section 5 of Bhattacharya et al., PNNL-28724, 2019. The federate publishes the present
power while the federation initializes, and then the mean of each step as that step begins. The
voltage is one value for the whole fleet, and only water heaters answer to it. A price becomes a
`prices` instruction that holds until the next, so only a program that uses prices acts on it. A
publication that no federate has, or a value out of range, stops the whole federation with its
cause.
"""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from wattgram_protocols.errors import InputError, how_to_install
from wattgram_protocols.mqtt.operations import Refused
from wattgram_simulator.fleet.plants import Floats
from wattgram_simulator.simulation import Simulation

__all__ = ["federate"]

_PRICE_LASTS_S = 30 * 86_400
_LEAST_STEP_S = 0.001


def federate(
    sim: Simulation,
    seconds: float,
    step_s: float = 1,
    *,
    name: str = "fleet",
    frequency: str | None = None,
    voltage: str | None = None,
    price: str | None = None,
    options: str = "",
) -> Floats:
    """Run `sim` in step with a federation, and return the mean kW of each step.

    It publishes NAME/power_kw, and answers requests at the endpoint NAME/requests. `frequency`
    (Hz), `voltage` (per unit) and `price` (per MWh) name other federates' publications.
    `options` are HELICS's own, such as "--coretype=tcp --broker=127.0.0.1:23404".
    """
    if not (0 < seconds < math.inf and _LEAST_STEP_S <= step_s < math.inf):
        raise InputError(f"seconds must be above 0, and step_s at least {_LEAST_STEP_S}")
    with _joined(name, options) as (helics, member):
        power = member.register_global_publication(f"{name}/power_kw", "double", "kW")
        desk = member.register_global_endpoint(f"{name}/requests")
        sources = {"hz": frequency, "voltage_pu": voltage, "price": price}
        inputs = {key: member.register_subscription(at) for key, at in sources.items() if at}
        for each in inputs.values():
            # A mistyped name would otherwise run to the end with no input.
            each.option[helics.HELICS_HANDLE_OPTION_CONNECTION_REQUIRED] = 1
        try:
            member.enter_initializing_mode()
            power.publish(sim.power_kw)
            member.enter_executing_mode()
        except helics.HelicsException as error:
            needs = ", ".join(filter(None, sources.values())) or "nothing"
            raise InputError(f"{name} could not start: {error}. It subscribes to {needs}") from None
        prices = _Prices(sim)
        step_ms, end_ms = round(1000 * step_s), round(1000 * seconds)
        power_kw = []
        for now_ms in range(0, end_ms, step_ms):
            news = {key: each.double for key, each in inputs.items() if each.is_updated()}
            if "price" in news:
                prices.take(news.pop("price"))
            sim.set_mains(**news)
            while desk.has_message():
                message = desk.get_message()
                desk.send_data(_answer(sim, message.raw_data), message.original_source)
            span_s = min(step_ms, end_ms - now_ms) / 1000
            power_kw.append(float(sim.run(span_s, span_s)[0]))
            power.publish(power_kw[-1])
            if member.request_time(now_ms / 1000 + span_s) >= helics.HELICS_TIME_MAXTIME:
                raise InputError(f"the federation stopped after {now_ms / 1000:g} s")
    return np.array(power_kw)


@contextmanager
def _joined(name: str, options: str) -> Iterator[tuple[Any, Any]]:
    """A failure here stops the federation, which would otherwise go on with a stale power."""
    try:
        import helics
    except ModuleNotFoundError:
        raise InputError(f"this needs helics. {how_to_install('helics')}") from None
    member = None
    try:
        info = helics.helicsCreateFederateInfo()
        helics.helicsFederateInfoLoadFromString(info, options)
        for flag in (helics.HELICS_FLAG_UNINTERRUPTIBLE, helics.HELICS_FLAG_TERMINATE_ON_ERROR):
            helics.helicsFederateInfoSetFlagOption(info, flag, True)
        member = helics.helicsCreateCombinationFederate(name, info)
        yield helics, member
    except helics.HelicsException as error:
        advice = "" if member else ". Check that its broker is running, and the options"
        raise InputError(f"HELICS stopped the federate {name}: {error}{advice}") from None
    except BaseException as error:
        if member:
            with suppress(helics.HelicsException):
                helics.helicsFederateGlobalError(member, -1, f"{name}: {error!r}")
        raise
    finally:
        if member:
            with suppress(helics.HelicsException):
                member.disconnect()


class _Prices:
    """Each price holds until the next."""

    def __init__(self, sim: Simulation) -> None:
        self._sim = sim
        self._standing: tuple[float, str] | None = None

    def take(self, per_mwh: float) -> None:
        last = self._standing
        if last and last[0] == per_mwh:
            return
        made = self._sim.request(op="prices", per_mwh=[per_mwh], duration_s=_PRICE_LASTS_S)
        self._standing = per_mwh, made["id"]
        if last:
            # It may have expired, or been cancelled by a request.
            with suppress(Refused):
                self._sim.request(op="cancel", instruction=last[1])


def _answer(sim: Simulation, payload: bytes) -> str:
    """As over MQTT. A bad request is refused, and the run goes on."""
    try:
        fields = json.loads(payload)
    except (ValueError, RecursionError):
        fields = None
    id = fields.get("id") if isinstance(fields, dict) else None
    try:
        if not isinstance(fields, dict) or "self" in fields:
            raise InputError("a request is a JSON object with an op and its fields")
        return json.dumps({"id": id, "result": sim.request(**fields)})
    except InputError as error:
        code = error.code if isinstance(error, Refused) else "malformed"
        return json.dumps({"id": id, "error": {"code": code, "message": str(error)}})
