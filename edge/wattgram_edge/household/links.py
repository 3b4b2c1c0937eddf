"""Which devices each household has, and the secret link that opens them."""

import hashlib
import logging
import secrets
from collections import Counter
from collections.abc import Awaitable, Callable, Hashable, Mapping, Sequence
from typing import NamedTuple

from pydantic import TypeAdapter, ValidationError

from wattgram_edge.household.devices import Household
from wattgram_edge.programs.board import key_of
from wattgram_edge.service.store import Store
from wattgram_protocols.errors import InputError

_SECRET_BYTES = 16
_SAVED = TypeAdapter(dict[str, str])

_log = logging.getLogger(__name__)


class Home(NamedTuple):
    key: str
    """What a link is tied to. For a lone device it is the id, since names change and repeat."""
    name: str


class Links:
    """A household has one link at most. Only its digest is kept, so a backup opens no page."""

    def __init__(
        self,
        household: Household,
        listed: Mapping[str, Sequence[str]],
        store: Store,
        save: Callable[[], Awaitable[bool]],
    ) -> None:
        """`listed` is the `[households]` table."""
        self._household, self._store, self._save = household, store, save
        self._listed = {device: name for name, devices in listed.items() for device in devices}
        self._digests: dict[str, str] = {}
        self._names: Mapping[Hashable, str] = {}
        self._homes: Mapping[Hashable, Home] = {}

    def restore(self, state: Mapping[str, str]) -> None:
        try:
            self._digests = _SAVED.validate_json(state.get("links", "{}"))
        except ValidationError:
            _log.warning("the households' links cannot be read: make new ones on the dashboard")

    def homes(self) -> Mapping[Hashable, Home]:
        """By device. A listed name that several devices have puts none of them in its household."""
        names, listed = self._household.names(), self._listed
        if names is self._names:
            return self._homes
        uses = Counter(names.values())
        homes = {}
        for id, name in names.items():
            key = self._household.key(id)
            by_name = listed.get(name) if uses[name] == 1 else None
            if home := listed.get(key) or listed.get(key_of(id)) or by_name:
                homes[id] = Home(f"household {home}", home)
            else:
                homes[id] = Home(f"device {key}", name)
        self._names, self._homes = names, homes
        return homes

    def opened_by(self, secret: str) -> dict[Hashable, Home]:
        """The devices that a link opens. There are none for a wrong or revoked link."""
        digest = _digest(secret)
        keys = {key for key, each in self._digests.items() if each == digest}
        return {id: home for id, home in self.homes().items() if home.key in keys} if keys else {}

    def has_link(self, home: Home) -> bool:
        return home.key in self._digests

    async def make(self, home: Home) -> str:
        """Return the secret of a new link, which takes the place of the last."""
        secret = secrets.token_hex(_SECRET_BYTES)
        self._digests[home.key] = _digest(secret)
        try:
            await self._keep()
        except InputError:
            self._digests.pop(home.key, None)
            self._put()
            raise
        _log.info("made a link for %r", home.name)
        return secret

    async def revoke(self, home: Home) -> None:
        self._digests.pop(home.key, None)
        _log.info("revoked the link for %r", home.name)
        await self._keep()

    def _put(self) -> None:
        self._store.put_state("links", _SAVED.dump_json(self._digests).decode())

    async def _keep(self) -> None:
        self._put()
        if not await self._save():
            raise InputError(
                f"The database cannot be written ({self._store.failure}). The household has no "
                "link now, but a restart would bring its old one back."
            )


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
