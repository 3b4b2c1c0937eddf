"""The one file that a gateway needs to join a coordinator, and what joining does with it."""

import os
import ssl
import stat
from contextlib import suppress
from pathlib import Path
from typing import Self

import tomlkit
from pydantic import BaseModel, ConfigDict, Field, model_validator
from tomlkit.exceptions import TOMLKitError

from wattgram_edge.gateway.config import GatewayConfig
from wattgram_edge.trust.keys import write_secret
from wattgram_protocols.errors import InputError
from wattgram_protocols.files.toml_file import load_toml
from wattgram_protocols.mqtt.broker import Broker
from wattgram_protocols.mqtt.topics import Name

__all__ = ["Invitation", "join"]


class Invitation(BaseModel):
    """`certificate` is what signed the broker's, in PEM. There is a password only with TLS."""

    model_config = ConfigDict(extra="forbid", frozen=True, hide_input_in_errors=True)

    coordinator: Name
    gateway: Name
    url: str
    password: str | None = Field(default=None, repr=False)
    certificate: str | None = None

    @model_validator(mode="after")
    def _can_be_used(self) -> Self:
        if self.coordinator == self.gateway:
            raise ValueError("a gateway and its coordinator need different names")
        if not Broker(url=self.url).uses_tls and (self.password or self.certificate):
            raise ValueError("a password or a certificate needs an mqtts:// URL")
        try:
            ssl.create_default_context(cadata=self.certificate)
        except (ssl.SSLError, TypeError):
            raise ValueError("its certificate is damaged: copy the file again") from None
        return self

    @classmethod
    def read(cls, path: Path) -> Self:
        return load_toml(path, cls)

    def write(self, path: Path) -> None:
        write_secret(path, tomlkit.dumps(self.model_dump(exclude_none=True)))


def join(path: Path, invitation: Invitation) -> None:
    """Set the coordinator and the broker in a gateway's file. The rest of it stays as written."""
    config, name = GatewayConfig.load(path), invitation.coordinator
    if config.name != invitation.gateway:
        raise InputError(
            f"the invitation is for {invitation.gateway}, and this gateway is {config.name}. "
            "Invite it by that name"
        )
    if config.broker and config.broker.url != invitation.url:
        raise InputError(
            f"the gateway uses the broker {config.broker.url}, and {name} uses {invitation.url}. "
            f"To leave that broker, remove [broker] and any `coordinator` from {path}"
        )
    document = edited(path)
    document["coordinator"] = name
    broker = document.setdefault("broker", tomlkit.table())
    broker["url"] = invitation.url
    if invitation.password:
        broker.pop("password", None)
        broker.update(username=config.name, password_file=f"{name}.password")
        save_beside(path, f"{name}.password", invitation.password + "\n")
    if invitation.certificate:
        broker["ca_file"] = f"{name}.pem"
        save_beside(path, f"{name}.pem", invitation.certificate)
    save_beside(path, path.name, tomlkit.dumps(document))


def edited(path: Path) -> tomlkit.TOMLDocument:
    try:
        return tomlkit.parse(path.read_text(encoding="utf-8-sig"))
    except (UnicodeError, TOMLKitError):
        raise InputError(f"cannot edit {path}: save it as UTF-8, and try again") from None


def save_beside(config: Path, name: str, text: str) -> None:
    """Replace a file whole. It gets the configuration's owner, who is the service and not root."""
    before, path = config.stat(), config.with_name(name).resolve()
    write_secret(path, text)
    if name == config.name:
        path.chmod(stat.S_IMODE(before.st_mode))
    with suppress(AttributeError, PermissionError):
        os.chown(path, before.st_uid, before.st_gid)
