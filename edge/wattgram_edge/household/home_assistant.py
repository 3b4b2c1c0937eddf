"""Keeps Home Assistant told of a site's devices over MQTT, and carries out its commands."""

import asyncio
import logging
from contextlib import suppress
from typing import Self

from pydantic import ValidationError

from wattgram_edge.household import discovery
from wattgram_edge.household.config import HomeAssistantConfig
from wattgram_edge.household.devices import LONGEST_PAUSE_S, Change, Household
from wattgram_edge.service.uplink import Uplink
from wattgram_protocols.errors import InputError
from wattgram_protocols.mqtt import topics

__all__ = ["HomeAssistant"]

_EVERY_S = 2.0
_DEVICES_PER_TURN = 50
_MOST_COMMANDS = 100

_log = logging.getLogger(__name__)


class HomeAssistant:
    """Make it before the gateway's `uplink` runs. It works inside `async with`."""

    def __init__(
        self, config: HomeAssistantConfig, site: str, household: Household, uplink: Uplink
    ) -> None:
        self._config = config
        self._site = site
        self._household = household
        self._uplink = Uplink(config.broker, site, "-home") if config.broker else uplink
        self._sent: dict[str, bytes] = {}
        self._keys: set[str] = set()
        self._wake = asyncio.Event()
        self._commands: asyncio.Queue[tuple[str, str, str]] = asyncio.Queue(_MOST_COMMANDS)
        self._uplink.on_connect.append(self._on_connect)
        self._uplink.subscribe(f"{config.prefix}/status", self._on_birth)
        commands = topics.device_command(site, topics.ANY, topics.ANY)
        self._uplink.subscribe(commands, self._on_command)

    async def __aenter__(self) -> Self:
        jobs = [self._keep_told(), self._obey()]
        if self._config.broker:
            jobs.append(self._uplink.run())
        self._tasks = [asyncio.create_task(job) for job in jobs]
        return self

    async def __aexit__(self, *_: object) -> None:
        # More than once if need be: Python 3.11's wait_for can swallow a cancellation.
        while running := [task for task in self._tasks if task.cancel()]:
            await asyncio.wait(running, timeout=5)

    def problems(self) -> list[str]:
        lost = self._config.broker and not self._uplink.connected
        return ["Home Assistant's broker cannot be reached"] if lost else []

    def _on_connect(self) -> None:
        if self._config.broker:
            self._uplink.publish(topics.status(self._site), b'{"online":true}', retain=True)
        self._tell_again()

    def _on_birth(self, topic: str, payload: bytes, retained: bool) -> None:
        if payload == b"online":
            self._tell_again()

    def _tell_again(self) -> None:
        self._sent.clear()
        self._wake.set()

    def _on_command(self, topic: str, payload: bytes, retained: bool) -> None:
        if not (retained or self._commands.full()):
            *_, key, _, subject = topic.split("/")
            self._commands.put_nowait((key, subject, payload[:64].decode(errors="replace").strip()))

    async def _keep_told(self) -> None:
        while True:
            self._wake.clear()
            if self._uplink.connected:
                await self._tell()
            with suppress(TimeoutError):
                async with asyncio.timeout(_EVERY_S):
                    await self._wake.wait()

    async def _tell(self) -> None:
        prefix, site, keys = self._config.prefix, self._site, set()
        for count, (id, name) in enumerate(self._household.names().items(), 1):
            device = self._household.device(id, name)
            keys.add(key := discovery.slug(device.id))
            # An absent board's kind is unknown. The broker still holds what it was last told.
            if device.kind != "unknown":
                for topic, payload in discovery.configs(prefix, site, device).items():
                    self._publish(topic, payload)
            self._publish(topics.device_state(site, key), discovery.state(device))
            if count % _DEVICES_PER_TURN == 0:
                await asyncio.sleep(0.05)
        for key in self._keys - keys:
            gone = (
                *discovery.config_topics(prefix, site, key).values(),
                topics.device_state(site, key),
            )
            for topic in gone:
                self._uplink.publish(topic, b"", retain=True)
                self._sent.pop(topic, None)
        self._keys = keys

    def _publish(self, topic: str, payload: bytes) -> None:
        if self._sent.get(topic) != payload and self._uplink.publish(topic, payload, retain=True):
            self._sent[topic] = payload

    async def _obey(self) -> None:
        while True:
            key, subject, text = await self._commands.get()
            try:
                await self._carry_out(key, subject, text)
            except InputError as refusal:
                _log.warning("refused Home Assistant's %r for %r: %s", subject, key, refusal)
            self._wake.set()

    async def _carry_out(self, key: str, subject: str, text: str) -> None:
        household = self._household
        if subject == "event" and text in ("ON", "OFF"):
            ids = {discovery.slug(household.key(id)): id for id in household.names()}
            if key not in ids:
                raise InputError("there is no such device")
            await household.attend(ids[key], text == "ON")
            return
        for change in self._changes(subject, text):
            await household.change(key, change)

    def _changes(self, subject: str, text: str) -> list[Change]:
        boost, resume = Change(boost_s=self._config.boost_s), Change(resume=True)
        match subject, text:
            case "temperature", _:
                with suppress(ValueError, ValidationError):
                    return [Change(set_c=float(text))]
            case "mode", "off" | "heat" | "cool":
                return [Change.model_validate({"mode": text})]
            case "mode", discovery.CHANGEOVER_MODE:
                return [Change(mode="auto")]
            case "emergency", "ON" | "OFF":
                return [Change(mode="emergency" if text == "ON" else "heat")]
            case "fan", "auto" | "on":
                return [Change.model_validate({"fan": text})]
            case "mode", discovery.NORMAL_MODE:
                return [Change(mode="heat"), resume]
            case "mode", discovery.BOOST_MODE:
                return [Change(mode="heat"), boost]
            case "preset", "boost":
                return [boost]
            case "pause", "ON":
                return [Change(pause_s=self._config.pause_s)]
            case ("preset", "away") | ("away", "ON"):
                return [Change(pause_s=LONGEST_PAUSE_S)]
            case "power", "ON" | "OFF":
                return [Change(mode="heat" if text == "ON" else "off")]
            case ("preset", "none") | ("pause" | "away", "OFF"):
                return [resume]
        raise InputError(f"{text!r} is not a value that it takes")
