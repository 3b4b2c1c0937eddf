"""The table of operations, and the bytes of their requests and responses.

Every kind of `InstructionRequest` is in the table without being listed. Another new operation is
a request type, a result type, a row here, and a handler in the service.
"""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

from pydantic import BaseModel, TypeAdapter, ValidationError

from wattgram_protocols.errors import InputError
from wattgram_protocols.mqtt import records, requests, results
from wattgram_protocols.mqtt.battery import BatteryRequest, BatteryResult
from wattgram_protocols.mqtt.forecast import ForecastRequest, ForecastResult
from wattgram_protocols.mqtt.repeat import Repeat
from wattgram_protocols.mqtt.requests import InstructionRequest, Request, RequestId
from wattgram_protocols.mqtt.services import ServicesRequest

__all__ = [
    "OPERATIONS",
    "Operation",
    "Refused",
    "decode_request",
    "encode_response",
    "find_id",
    "validate_request",
]

_MOST_REQUEST_BYTES = 4096
_MOST_SEARCHED_BYTES = 65_536
_ID: TypeAdapter[RequestId] = TypeAdapter(RequestId)
_ID_FIELD = re.compile(rb'"id"\s{0,16}:\s{0,16}("(?:[^"\\]|\\.){1,512}"|-?\d{1,32}(?![\d.eE]))')


@dataclass(frozen=True)
class Operation:
    """`changes` is False for a poll, which may reuse an id."""

    request: type[Request]
    result: type[BaseModel]
    changes: bool


_INSTRUCTIONS: list[type[Request]] = [*InstructionRequest.__subclasses__(), ServicesRequest]

OPERATIONS = {
    "status": Operation(requests.StatusRequest, results.Status, changes=False),
    "flexibility": Operation(requests.FlexibilityRequest, results.Flexibility, changes=False),
    "battery": Operation(BatteryRequest, BatteryResult, changes=False),
    "forecast": Operation(ForecastRequest, ForecastResult, changes=False),
    "history": Operation(requests.HistoryRequest, results.History, changes=False),
    "events": Operation(requests.EventsRequest, results.Events, changes=False),
    "instructions": Operation(requests.InstructionsRequest, results.Instructions, changes=False),
    "log": Operation(records.LogRequest, records.Log, changes=False),
    "sheds": Operation(records.ShedsRequest, records.Sheds, changes=False),
    "energy": Operation(records.EnergyRequest, records.EnergyResult, changes=False),
    **{
        kind.model_fields["op"].default: Operation(kind, results.Instruction, changes=True)
        for kind in _INSTRUCTIONS
    },
    "signal": Operation(requests.SignalRequest, results.SignalTaken, changes=True),
    "change": Operation(requests.ChangeRequest, results.Instruction, changes=True),
    "cancel": Operation(requests.CancelRequest, results.Cancelled, changes=True),
}


class Refused(InputError):
    """Nothing has changed, unless the code is `unsaved`. docs/mqtt.md lists the codes."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code

    def __reduce__(self) -> tuple[type["Refused"], tuple[str, str]]:
        """So that it can be raised in one process and caught in another."""
        return type(self), (self.code, str(self))


def decode_request(payload: bytes) -> Request:
    """Return the request in any bytes at all, or raise Refused."""
    if len(payload) > _MOST_REQUEST_BYTES:
        raise Refused("oversized", f"a request may have at most {_MOST_REQUEST_BYTES} bytes")
    try:
        fields = json.loads(payload, object_pairs_hook=_without_twins)
    except RecursionError:
        raise Refused("malformed", "the JSON is nested too deeply") from None
    except ValueError as error:
        raise Refused("malformed", f"not valid JSON: {error}") from None
    return validate_request(fields)


def request_from(fields: Mapping[str, object]) -> Request:
    """Check Python values as if they had come over MQTT. Times and arrays are taken too."""
    try:
        payload = json.dumps(fields, default=for_json, separators=(",", ":")).encode()
    except TypeError as error:
        raise Refused("malformed", str(error)) from None
    return decode_request(payload)


def for_json(value: object) -> object:
    """A `default` for `json.dumps`."""
    if isinstance(value, date):
        return value.isoformat()
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"a {type(value).__name__} is not a number, a text, a list or a time")


def validate_request(fields: object) -> Request:
    """Return the request that a JSON object stands for, or raise Refused."""
    if not isinstance(fields, dict):
        raise Refused("malformed", 'a request is an object, such as {"id": "7", "op": "status"}')
    op = fields.get("op")
    if not isinstance(op, str) or op not in OPERATIONS:
        raise Refused("unknown_op", f"op must be one of: {', '.join(OPERATIONS)}")
    kind = OPERATIONS[op].request
    try:
        return kind.model_validate(fields)
    except ValidationError as error:
        problems = []
        for problem in error.errors()[:3]:
            message = problem["msg"].removeprefix("Value error, ")
            in_repeat = len(problem["loc"]) > 1 and problem["loc"][0] == "repeat"
            if problem["type"] == "extra_forbidden":
                name, holder = ("repeat", Repeat) if in_repeat else (op, kind)
                message = f"unknown field; {name} takes {', '.join(holder.model_fields)}"
            place = ".".join(map(str, problem["loc"][: 2 if in_repeat else 1]))
            problems.append(f"{place:.40}: {message}" if place else message)
        raise Refused("malformed", "; ".join(problems)) from None


def find_id(payload: bytes) -> RequestId | None:
    """Return the id to answer, even from a request that is too broken or large to decode."""
    ends = payload
    if len(payload) > _MOST_SEARCHED_BYTES:
        ends = payload[:_MOST_SEARCHED_BYTES] + b"\n" + payload[-_MOST_REQUEST_BYTES:]
    try:
        try:
            fields = json.loads(ends)
            found = fields.get("id") if isinstance(fields, dict) else None
        except (ValueError, RecursionError):
            match = _ID_FIELD.search(ends)
            found = json.loads(match[1]) if match else None
        return _ID.validate_python(found, strict=True)
    except ValueError:
        return None


def encode_response(request_id: RequestId, outcome: BaseModel | Refused) -> bytes:
    if isinstance(outcome, Refused):
        body = {"error": results.Failure(code=outcome.code, message=str(outcome)).__dict__}
    else:
        body = {"result": outcome.model_dump(mode="json")}
    return json.dumps({"id": request_id, **body}, separators=(",", ":")).encode()


def _without_twins(pairs: list[tuple[str, object]]) -> dict[str, object]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        raise ValueError("a field is given twice")
    return fields
