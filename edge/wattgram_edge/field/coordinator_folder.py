"""Writes a new coordinator's folder, and gives its gateways their accounts on its broker."""

import base64
import hashlib
import re
import secrets
import shlex
from pathlib import Path
from typing import Any

import tomlkit
from pydantic import BaseModel, ValidationError

from wattgram_edge.coordinator.config import CoordinatorConfig
from wattgram_edge.field.invitation import Invitation, edited, save_beside
from wattgram_edge.field.site_folder import template, unit_file, write_new
from wattgram_protocols.errors import InputError

__all__ = ["invite", "write_coordinator"]

_ACCOUNTS = "mosquitto.passwords"
_AGGREGATOR = "aggregator"
# As mosquitto_passwd has it. The passwords are random, so more rounds would add nothing.
_ROUNDS = 101


def write_coordinator(
    folder: Path, name: str, url: str, ca_file: Path | None, limit_kw: float | None
) -> list[Path]:
    """Return the files written. If any of them exists, or a choice is bad, nothing is written."""
    if name == _AGGREGATOR:
        raise InputError(f"the access rules keep the name {name!r}. Give another --name")
    folder, broker = folder.resolve(), {"url": url}
    settings: dict[str, Any] = {"name": name, "database": "coordinator.db"}
    settings |= {} if limit_kw is None else {"limit_kw": limit_kw}
    if ca_file:
        broker["ca_file"] = str(ca_file.absolute())
    config: CoordinatorConfig = _checked(CoordinatorConfig, **settings, broker=broker)
    config.broker.read_tls()
    texts = {"wattgram-coordinator.service": unit_file(folder, name, "coordinator")}
    hidden = {}
    # A password goes only where TLS hides it.
    if config.broker.uses_tls:
        broker |= {"username": name, "password_file": "broker.password"}
        own, other = secrets.token_urlsafe(24), secrets.token_urlsafe(24)
        hidden = {"broker.password": own + "\n", "aggregator.password": other + "\n"}
        hidden[_ACCOUNTS] = _account(name, own) + _account(_AGGREGATOR, other)
        texts["mosquitto.conf"] = template("mosquitto.conf")
        texts["mosquitto.acl"] = re.sub(r"\btown\b", name, template("mosquitto.acl"))
    texts["coordinator.toml"] = "# docs/reference/settings.md explains each key.\n" + tomlkit.dumps(
        {**settings, "broker": broker}
    )
    return write_new(folder, texts, hidden)


def invite(path: Path, gateway: str) -> list[str]:
    """Write GATEWAY.invitation beside the configuration, and return what is left to do."""
    config, accounts = CoordinatorConfig.load(path), path.with_name(_ACCOUNTS)
    broker = config.broker
    if gateway in (_AGGREGATOR, "coordinator"):
        raise InputError(f"the access rules keep the name {gateway!r}. Give another")
    if broker.username and not (accounts.exists() and broker.uses_tls):
        raise InputError(
            f"inviting needs an mqtts:// broker whose accounts are in {accounts}, as `wattgram "
            "coordinator init` sets up. On another broker, add the gateway's account yourself"
        )
    password = secrets.token_urlsafe(24) if broker.username else None
    invitation: Invitation = _checked(
        Invitation,
        coordinator=config.name,
        gateway=gateway,
        url=broker.url,
        password=password,
        certificate=_certificates(broker.ca_file) if broker.ca_file else None,
    )
    file = path.with_name(f"{gateway}.invitation")
    lines = accounts.read_text(encoding="utf-8").splitlines() if password else []
    if any(line.startswith(f"{gateway}:") for line in lines):
        raise InputError(
            f"{gateway} has an account already, and a new password would shut it out. "
            f"To invite it afresh, remove its line from {accounts}"
        )
    invitation.write(file)
    steps = [f"Wrote {file}. Take it to the gateway, for `gateway init --join` or `gateway join`."]
    if password:
        save_beside(path, _ACCOUNTS, "\n".join([*lines, _account(gateway, password)]))
        steps += [
            "Give the broker the new account:",
            f"  sudo install -o mosquitto -m 600 {shlex.quote(str(accounts))} "
            "/etc/mosquitto/wattgram.passwords",
            "  sudo systemctl reload mosquitto",
        ]
    if config.gateways is not None and gateway not in config.gateways:
        document: Any = edited(path)
        document["gateways"].append(gateway)
        save_beside(path, path.name, tomlkit.dumps(document))
        steps.append(f"Restart the coordinator, which now lists {gateway}.")
    return steps


def _certificates(ca_file: Path) -> str:
    """Without the private key that some PEM files hold too."""
    pattern = r"(?s)-----BEGIN CERTIFICATE-----.*?-----END CERTIFICATE-----"
    return "".join(f"{each}\n" for each in re.findall(pattern, ca_file.read_text("latin-1")))


def _account(name: str, password: str) -> str:
    """A line of Mosquitto 2's password file."""
    salt = secrets.token_bytes(12)
    digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, _ROUNDS)
    return f"{name}:$7${_ROUNDS}${b'$'.join(map(base64.b64encode, (salt, digest))).decode()}\n"


def _checked(model: type[BaseModel], **fields: Any) -> Any:
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        problem = error.errors()[0]
        where = "".join(f"{part}: " for part in problem["loc"][:1])
        raise InputError(where + problem["msg"].removeprefix("Value error, ")) from None
