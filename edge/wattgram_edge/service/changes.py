"""Changes some fields of an instruction. It keeps its id, and passes a new one's checks."""

from collections.abc import Mapping
from typing import Any

from wattgram_edge.service.clock import Now
from wattgram_edge.service.desk import Handler
from wattgram_edge.service.ledger import Ledger, request_fields
from wattgram_protocols.mqtt.operations import Refused, validate_request
from wattgram_protocols.mqtt.requests import ChangeRequest
from wattgram_protocols.mqtt.results import Instruction

__all__ = ["change"]

# Giving one of a pair removes the other.
_ALTERNATIVES = (
    ("expires", "duration_s"),
    ("reduce_kw", "share"),
    ("change_kw", "share"),
    ("capacity_kw", "swing"),
)


def change(
    ledger: Ledger, handlers: Mapping[str, Handler], now: Now, request: ChangeRequest
) -> Instruction:
    old = ledger.find(now, request.instruction)
    if old.repeat and request.set.get("repeat", {}) is None and not request.set.get("start"):
        raise Refused("malformed", "without its repeat it needs a start; or else cancel it")
    fields = _merged(old, request.set) | {"sender": request.sender}
    if old.op == "arm" and not {"start_mhz", "full_mhz"} & request.set.keys():
        fields["allow_wander"] = True
    changed = handlers[old.op](now, validate_request(fields))
    assert isinstance(changed, Instruction)
    ledger.remember(request)
    return changed


def _merged(old: Instruction, given: Mapping[str, Any]) -> dict[str, Any]:
    """It keeps its length, unless it is given a new end."""
    fields: dict[str, Any] = request_fields(old)
    if "start" in given or "repeat" in given:
        fields.pop("expires", None)
        fields["duration_s"] = (old.expires - old.start).total_seconds()
    for pair in _ALTERNATIVES:
        for one, other in pair, pair[::-1]:
            if given.get(one) is not None:
                fields.pop(other, None)
    if given.get("repeat"):
        fields.pop("start", None)
    merged = fields | dict(given)
    if old.repeat and isinstance(given.get("repeat"), dict):
        merged["repeat"] = _without_nulls(fields["repeat"] | given["repeat"])
    return _without_nulls(merged)


def _without_nulls(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}
