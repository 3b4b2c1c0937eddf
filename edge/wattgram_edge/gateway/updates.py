"""Takes signed bundles from the admin port, keeps the latest on disk, and rolls it out."""

import asyncio
import base64
import logging
import os
import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from pydantic import ValidationError, model_validator

from wattgram_edge.gateway.boards import Boards
from wattgram_edge.gateway.campaign import Campaign, Record, Stages, is_older
from wattgram_edge.gateway.transfer import Progress
from wattgram_edge.programs.roster import Roster
from wattgram_edge.trust.bundle import Bundle, read_public_key
from wattgram_protocols.errors import InputError
from wattgram_protocols.link import updates

__all__ = ["NO_ROLLOUT", "Rollout", "UpdatesConfig"]

_log = logging.getLogger(__name__)

_BUSY_TICK_S = 0.02
_IDLE_TICK_S = 0.5


class UpdatesConfig(Stages):
    """The `[updates]` table. docs/reference/settings.md explains each key."""

    public_key_file: Path
    """The key that bundles must be signed with."""
    folder: Path = Path("updates")
    """Keeps the bundle and the rollout's progress."""

    @model_validator(mode="after")
    def _can_settle(self) -> Self:
        if self.trial_s < 2 * self.settle_s:
            raise ValueError("trial_s must be at least twice settle_s, or boards will roll back")
        return self

    def relative_to(self, folder: Path) -> Self:
        paths = {"public_key_file": self.public_key_file, "folder": self.folder}
        return self.model_copy(update={key: folder / paths[key].expanduser() for key in paths})


def _refuse(_: dict[str, Any]) -> dict[str, Any]:
    raise InputError(
        "the gateway takes no updates: add an [updates] table with public_key_file, and restart it"
    )


NO_ROLLOUT = dict.fromkeys(("update_send", "update_status", "update_rollback"), _refuse)
"""The admin port's operations where there is no `[updates]` table."""


class Rollout:
    """Runs inside `async with`. `operations` are for the admin port."""

    def __init__(self, config: UpdatesConfig, boards: Boards, roster: Roster) -> None:
        self.operations: dict[str, Callable[[dict[str, Any]], dict[str, Any]]] = {
            "update_send": self._accept,
            "update_rollback": lambda _: self._roll_back(),
            "update_status": lambda _: self._status(),
        }
        self._config = config
        self._boards = boards
        self._roster = roster
        self._key = read_public_key(config.public_key_file)
        self._campaign: Campaign | None = None
        self._signed = b""
        self._saved: Record | None = None
        boards.listeners[updates.PROGRESS] = self._on_progress
        boards.on_connect.append(self._on_connect)
        boards.on_revoke.append(self._on_revoke)

    async def __aenter__(self) -> Self:
        self._load()
        self._task = asyncio.create_task(self._run())
        return self

    async def __aexit__(self, *_: object) -> None:
        self._task.cancel()
        with suppress(asyncio.CancelledError):
            await self._task
        self._save()

    def problems(self) -> list[str]:
        campaign = self._campaign
        if not campaign or not campaign.record.halted:
            return []
        if campaign.record.reverting:
            return [
                f"the rollback from {campaign.version} has halted, because "
                f"{campaign.record.halted}: roll back again, or send a bundle"
            ]
        return [
            f"the update to {campaign.version} has halted, because {campaign.record.halted}: "
            "send a mended bundle, or the same one to try again"
        ]

    def _accept(self, fields: dict[str, Any]) -> dict[str, Any]:
        try:
            signed = base64.b64decode(fields["bundle"], validate=True)
        except (KeyError, TypeError, ValueError):
            raise InputError("the request needs a bundle, in base64") from None
        bundle, old = Bundle.verify(signed, self._key), self._campaign
        allow_older = fields.get("allow_older") is True
        if old and signed == self._signed and not (old.record.halted or old.record.reverting):
            # A repeat must not strand the boards that are on trial.
            refused = any(old.describe(id).startswith("refused") for id in self._boards.enrolled)
            if (old.busy or not refused) and allow_older <= old.record.allow_older:
                return self._status()
        if not allow_older:
            self._refuse_older(bundle.version)
        self._begin(bundle, signed, allow_older=allow_older)
        _log.info("rolling out firmware %s", bundle.version)
        return self._status()

    def _roll_back(self) -> dict[str, Any]:
        old = self._campaign
        if not old:
            raise InputError("the gateway has sent no update, so there is none to roll back")
        # As with a bundle, a repeat must not strand the boards that are on trial.
        if not (old.record.reverting and old.busy and not old.record.halted):
            self._begin(Bundle.verify(self._signed, self._key), self._signed, reverting=True)
            _log.info("rolling back from firmware %s", old.version)
        return self._status()

    def _begin(self, bundle: Bundle, signed: bytes, **terms: Any) -> None:
        record = Record(ticket=1 + secrets.randbelow(2**30 - 1), **terms)
        try:
            self._write(record, signed)
        except OSError as error:
            folder = self._config.folder
            raise InputError(f"the gateway cannot write to {folder}: {error.strerror}") from None
        self._start(bundle, signed, record)

    def _refuse_older(self, version: str) -> None:
        running = [board.version for board in self._boards.enrolled.values() if board.version]
        last = self._campaign
        if last and not last.record.reverting and is_older(version, last.version):
            newer = f"the gateway's bundle, {last.version}"
        elif running and all(is_older(version, other) for other in running):
            newer = f"what the boards run, such as {running[0]}"
        else:
            return
        raise InputError(f"{version} is older than {newer}: to go back, add --allow-older")

    def _status(self) -> dict[str, Any]:
        campaign = self._campaign
        boards = [
            {
                "id": board_id.hex(),
                "name": board.label,
                "version": board.version,
                "state": campaign.describe(board_id) if campaign else "",
            }
            for board_id, board in self._boards.enrolled.items()
        ]
        return {
            "version": campaign.version if campaign else None,
            "halted": campaign.record.halted or None if campaign else None,
            "reverting": bool(campaign and campaign.record.reverting),
            "boards": boards,
        }

    def _start(self, bundle: Bundle, signed: bytes, record: Record) -> None:
        self._signed, self._saved = signed, record.model_copy(deep=True)
        self._campaign = Campaign(time.monotonic(), bundle, record, self._config, self._roster)

    async def _run(self) -> None:
        while True:
            campaign = self._campaign
            outgoing = campaign.tick(time.monotonic()) if campaign else []
            # First, so that no board switches without the gateway's remembering it.
            self._save()
            for board_id, payload in outgoing:
                self._boards.send(board_id, payload)
            await asyncio.sleep(_BUSY_TICK_S if campaign and campaign.busy else _IDLE_TICK_S)

    def _on_progress(self, board_id: bytes, payload: bytes) -> None:
        if self._campaign and (progress := Progress.decode(payload)):
            self._campaign.hear(time.monotonic(), board_id, progress)

    def _on_connect(self, board_id: bytes) -> None:
        if self._campaign:
            self._campaign.connect(time.monotonic(), board_id)

    def _on_revoke(self, board_id: bytes) -> None:
        if self._campaign:
            self._campaign.forget(board_id)

    def _load(self) -> None:
        folder = self._config.folder
        if not (folder / "rollout.json").exists():
            return
        try:
            record = Record.model_validate_json((folder / "rollout.json").read_bytes())
            signed = (folder / f"{record.ticket}.bundle").read_bytes()
            self._start(Bundle.verify(signed, self._key), signed, record)
        except (OSError, ValidationError, InputError) as error:
            _log.warning("the update in %s is unusable, so send it again: %s", folder, error)

    def _save(self) -> None:
        if not self._campaign or (record := self._campaign.record) == self._saved:
            return
        if record.halted and self._saved and not self._saved.halted:
            _log.warning("%s", *self.problems())
        self._saved = record.model_copy(deep=True)
        try:
            self._write(record)
        except OSError as error:
            _log.warning("cannot save the update's progress: %s", error)

    def _write(self, record: Record, signed: bytes | None = None) -> None:
        """The record names its bundle by ticket, so that one rename replaces both."""
        folder = self._config.folder
        folder.mkdir(parents=True, exist_ok=True)
        current = folder / f"{record.ticket}.bundle"
        if signed:
            _replace(current, signed)
        _replace(folder / "rollout.json", record.model_dump_json().encode())
        for path in folder.glob("*.bundle"):
            if path != current and path.stem.isdigit():
                path.unlink()


def _replace(path: Path, data: bytes) -> None:
    draft = path.with_name("rollout.new")
    with draft.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
    # Until its folder is written too, a power cut can undo the rename.
    with suppress(OSError):
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
