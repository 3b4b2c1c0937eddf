"""`messages.encode` and `decode` for CPython, with a short way for reports and orders.

The short way needs `struct.Struct`, which MicroPython lacks.
"""

from struct import Struct
from typing import Any

from wattgram_protocols.link import messages
from wattgram_protocols.link.messages import Order, Report

_REPORT, _ORDER = messages.type_of(Report), messages.type_of(Order)
_REPORT_FIELDS = Struct(messages._LAYOUTS[_REPORT][1])
_ORDER_FIELDS = Struct(messages._LAYOUTS[_ORDER][1])
_ORDER_HEAD = bytes((_ORDER,))
_LEFT_OUT = bytes(messages._ADDED[_REPORT])
_SHORTEST_REPORT = 1 + _REPORT_FIELDS.size - len(_LEFT_OUT)


def encode(message: tuple[Any, ...]) -> bytes:
    if type(message) is Order:
        return _ORDER_HEAD + _ORDER_FIELDS.pack(*message)
    return messages.encode(message)


def decode(payload: bytes) -> Any:
    if len(payload) >= _SHORTEST_REPORT and payload[0] == _REPORT:
        return tuple.__new__(Report, _REPORT_FIELDS.unpack_from(payload + _LEFT_OUT, 1))
    return messages.decode(payload)
