"""The MQTT interface as an AsyncAPI 3 document, made from the message types.

`make docs` renews the published copy.
"""

import json
from typing import Any

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from wattgram_protocols._docstrings import field_docstrings
from wattgram_protocols.mqtt import topics
from wattgram_protocols.mqtt.group import Batch, Share
from wattgram_protocols.mqtt.operations import OPERATIONS
from wattgram_protocols.mqtt.requests import RequestId
from wattgram_protocols.mqtt.results import Failure, Status

_Object = dict[str, Any]

_PARAMETERS = {
    "name": "A gateway or a coordinator.",
    "gateway": "A gateway.",
    "coordinator": "A coordinator.",
}


class _Draft7(GenerateJsonSchema):
    """AsyncAPI's schemas are of draft 7, which spells a tuple differently."""

    def tuple_schema(self, schema: core_schema.TupleSchema) -> JsonSchemaValue:
        made = super().tuple_schema(schema)
        if "prefixItems" in made:
            made["items"] = made.pop("prefixItems")
        return made

    def field_title_should_be_set(self, schema: object) -> bool:
        return False

    def model_schema(self, schema: core_schema.ModelSchema) -> JsonSchemaValue:
        return _described(super().model_schema(schema), schema["cls"])

    def dataclass_schema(self, schema: core_schema.DataclassSchema) -> JsonSchemaValue:
        return _described(super().dataclass_schema(schema), schema["cls"])


def _described(made: _Object, kind: type) -> _Object:
    """With the docstring of each field that has no description."""
    for base in kind.__mro__:
        if base.__module__.startswith("wattgram_"):
            for name, text in field_docstrings(base).items():
                made["properties"].get(name, {}).setdefault("description", text)
    return made


def document() -> _Object:
    types: list[Any] = [Failure, Batch, Share, RequestId]
    types += [kind for each in OPERATIONS.values() for kind in (each.request, each.result)]
    found, shared = TypeAdapter.json_schemas(
        [(kind, "validation", TypeAdapter(kind)) for kind in dict.fromkeys(types)],
        ref_template="#/components/schemas/{model}",
        schema_generator=_Draft7,
    )
    schema = {kind: made for (kind, _), made in found.items()}

    def response(field: str, body: _Object) -> _Object:
        fields = {"id": schema[RequestId], field: body}
        return {"type": "object", "properties": fields, "required": list(fields)}

    asks = {
        op: {"allOf": [schema[each.request], {"required": ["op"]}]}
        for op, each in OPERATIONS.items()
    }
    answers = {op: response("result", schema[each.result]) for op, each in OPERATIONS.items()}
    answers["error"] = response("error", schema[Failure])
    channels = {
        "status": _channel(topics.status("{name}"), {"status": schema[Status]}),
        "request": _channel(topics.request("{name}"), asks),
        "response": _channel(topics.response("{name}"), answers),
        "batch": _channel(topics.batch("{gateway}", "{coordinator}"), {"batch": schema[Batch]}),
        "share": _channel(topics.share("{coordinator}", "{gateway}"), {"share": schema[Share]}),
    }
    operations = {
        "announce": _operation("send", "status") | {"bindings": {"mqtt": {"retain": True}}},
        "offer": _operation("send", "batch"),
        "obey": _operation("receive", "share"),
    }
    for op, each in OPERATIONS.items():
        operations[op] = _operation("receive", "request", op) | {
            "summary": (each.request.__doc__ or "").partition("\n")[0],
            "bindings": {"mqtt": {"qos": 1, "retain": False}},
            "reply": _on("response", op, "error"),
        }
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "Wattgram",
            "version": "1",
            "description": "What a gateway sends and receives. A coordinator answers the same "
            "requests, receives batches and sends shares. docs/mqtt.md has the rules.",
        },
        "defaultContentType": "application/json",
        "channels": channels,
        "operations": operations,
        "components": {"schemas": shared["$defs"]},
    }


def _channel(address: str, payloads: dict[str, _Object]) -> _Object:
    named = {name: text for name, text in _PARAMETERS.items() if f"{{{name}}}" in address}
    return {
        "address": address,
        "parameters": {name: {"description": text} for name, text in named.items()},
        "messages": {name: {"payload": payload} for name, payload in payloads.items()},
    }


def _operation(action: str, channel: str, message: str = "") -> _Object:
    return {"action": action, **_on(channel, message or channel)}


def _on(channel: str, *messages: str) -> _Object:
    return {
        "channel": {"$ref": f"#/channels/{channel}"},
        "messages": [{"$ref": f"#/channels/{channel}/messages/{name}"} for name in messages],
    }


if __name__ == "__main__":
    print(json.dumps(document(), indent=1))
