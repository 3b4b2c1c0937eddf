"""Sells regulation, and streams a signal that takes a large step every 2 s."""

import json
import time
from itertools import count
from random import Random
from typing import Any, Self

import paho.mqtt.client as mqtt

from wattgram_protocols.mqtt import topics

_EVERY_S = 2.0
_COUNTERS = [
    f"$SYS/broker/{name}"
    for name in ("publish/messages/received", "publish/messages/sent", "bytes/received")
]


class Aggregator:
    """`sent` has the monotonic time and the value of each signal. `status` is the latest.

    `results` has the latest answer to each operation, and `errors` every refusal.
    """

    def __init__(self, port: int, name: str) -> None:
        self.sent: list[tuple[float, float]] = []
        self.status: dict[str, Any] = {}
        self.results: dict[str, Any] = {}
        self.errors: list[Any] = []
        self._name = name
        self._ids = count()
        self._rng = Random(0)
        self._client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        self._client.on_message = lambda _, __, got: self.status.update(json.loads(got.payload))
        self._client.connect("127.0.0.1", port)
        self._client.subscribe(topics.status(name))
        self._client.message_callback_add(topics.response(name), self._take_response)
        self._client.subscribe(topics.response(name))
        self._counts: dict[str, list[tuple[float, int]]] = {topic: [] for topic in _COUNTERS}
        for topic in _COUNTERS:
            self._client.message_callback_add(topic, self._count)
            self._client.subscribe(topic)

    def __enter__(self) -> Self:
        self._client.loop_start()
        return self

    def __exit__(self, *_: object) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    def regulate(self, baseline_kw: float, capacity_kw: float) -> None:
        self.ask("regulation", baseline_kw=baseline_kw, capacity_kw=capacity_kw, duration_s=3600)

    def stream(self) -> None:
        """Call often. Each step is a tenth to a fifth of the capacity."""
        last_s, value = self.sent[-1] if self.sent else (0.0, 0.0)
        if time.monotonic() - last_s >= _EVERY_S:
            step = self._rng.uniform(0.1, 0.2) * self._rng.choice((-1, 1))
            value += step if abs(value + step) <= 1 else -step
            self.sent.append((time.monotonic(), value))
            self.ask("signal", value=value)

    def broker_rates(self, since_s: float) -> list[float]:
        """Messages in, messages out and bytes in, each a second, by Mosquitto's own counters."""
        later = [[each for each in seen if each[0] > since_s] for seen in self._counts.values()]
        return [(seen[-1][1] - seen[0][1]) / (seen[-1][0] - seen[0][0]) for seen in later]

    def _count(self, _: mqtt.Client, __: object, message: mqtt.MQTTMessage) -> None:
        self._counts[message.topic].append((time.monotonic(), int(message.payload)))

    def _take_response(self, _: mqtt.Client, __: object, message: mqtt.MQTTMessage) -> None:
        response = json.loads(message.payload)
        if "error" in response:
            self.errors.append(response)
        else:
            self.results[response["id"].split("-")[0]] = response["result"]

    def ask(self, op: str, **fields: object) -> None:
        request = {"id": f"{op}-{next(self._ids)}", "op": op, **fields}
        self._client.publish(topics.request(self._name), json.dumps(request))
