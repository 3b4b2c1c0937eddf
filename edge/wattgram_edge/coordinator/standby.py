"""Shares a coordinator's name with its standbys: one leads, and all hold the same instructions."""

import hashlib
import logging
import math
import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from random import Random
from typing import cast

from pydantic import ValidationError

from wattgram_edge.programs.declarations import Declared, What
from wattgram_edge.programs.lease import Lease
from wattgram_edge.service.clock import Now
from wattgram_edge.service.core import Core
from wattgram_protocols.mqtt import topics
from wattgram_protocols.mqtt.results import Instruction
from wattgram_protocols.mqtt.standby import MOST_DECLARED, Claim, Copy

__all__ = ["Standby"]

_COPY_GAP_S = 2.0

_log = logging.getLogger(__name__)


class Standby:
    """Every instance hears every request. Copies make up for those that one has missed."""

    def __init__(self, name: str, core: Core) -> None:
        self._name = name
        self._core = core
        self._lease = Lease(Random())
        self._sender = secrets.token_hex(8)
        self._led = False
        self._claimed = ""
        self._asked_s = -math.inf
        self._copying: list[Instruction] = []
        core.uplink.on_connect.append(lambda: self._lease.connect(time.monotonic()))
        core.problems.append(lambda: [] if self.leads() else ["this instance is standing by"])
        for subject, hear in (
            ("claim", self._on_claim),
            ("behind", self._on_behind),
            ("copy", self._on_copy),
        ):
            core.uplink.subscribe(topics.lead(name, subject), _live_and_sound(hear))

    def leads(self) -> bool:
        return self._lease.leads(time.monotonic())

    def step(self, now: float) -> None:
        if self._led != self.leads():
            self._led = not self._led
            _log.warning("%s %s", self._name, "leads" if self._led else "stands by")
            self._core.announce()
        digest = self._digest()
        if number := self._lease.claim(now, at_once=digest != self._claimed):
            self._claimed = digest
            made = self._core.declarations.made[-MOST_DECLARED:] if self.leads() else []
            declared = [(cast(What, what), round(at_s - now, 1), kw) for what, at_s, kw in made]
            claim = Claim(sender=self._sender, number=number, digest=digest, declared=declared)
            self._send("claim", claim.model_dump_json())

    def _digest(self) -> str:
        ids = [f"{each.id}{each.revision or ''}" for each in self._core.ledger.whole()]
        return hashlib.sha256(repr(ids).encode()).hexdigest()[:16]

    def _send(self, subject: str, text: str) -> None:
        self._core.uplink.publish(topics.lead(self._name, subject), text.encode())

    def _on_claim(self, payload: bytes) -> None:
        claim, now = Claim.model_validate_json(payload), time.monotonic()
        if claim.sender == self._sender:
            self._lease.hear_own(now, claim.number)
            return
        self._lease.hear_other(now)
        for what, ahead_s, kw in () if self.leads() else claim.declared:
            self._core.declarations.fix(now, Declared(what, now + ahead_s, kw))
        if (
            not self.leads()
            and claim.digest != self._digest()
            and now >= self._asked_s + _COPY_GAP_S
        ):
            self._asked_s = now
            self._send("behind", "{}")

    def _on_behind(self, _: bytes) -> None:
        if self.leads():
            held = self._core.ledger.whole()
            for index, instruction in enumerate(held or [None]):
                copy = Copy(index=index, count=len(held), instruction=instruction)
                self._send("copy", copy.model_dump_json())

    def _on_copy(self, payload: bytes) -> None:
        copy = Copy.model_validate_json(payload)
        if copy.index == 0:
            self._copying = []
        if self.leads() or copy.index != len(self._copying):
            return
        self._copying += [copy.instruction] if copy.instruction else []
        if len(self._copying) == copy.count:
            self._core.ledger.replace(Now.read(), self._copying)
            self._core.save()


def _live_and_sound(hear: Callable[[bytes], None]) -> Callable[[str, bytes, bool], None]:
    def handler(topic: str, payload: bytes, retained: bool) -> None:
        with suppress(ValidationError):
            if not retained:
                hear(payload)

    return handler
