"""Runs every check in turn. One that fails does not stop the rest."""

import sqlite3
from collections.abc import Iterator
from pathlib import Path

from wattgram_edge.coordinator.config import CoordinatorConfig
from wattgram_edge.field.doctor import backups, machine, running
from wattgram_edge.field.doctor.finding import Finding
from wattgram_edge.gateway.config import GatewayConfig
from wattgram_edge.service.database import Role
from wattgram_protocols.errors import InputError

__all__ = ["examine"]


def examine(path: Path) -> Iterator[Finding]:
    """`path` is a gateway's or a coordinator's configuration, or the folder of gateway.toml."""
    if path.is_dir():
        path /= "gateway.toml"
    try:
        config = _load(path)
    except InputError as error:
        yield Finding("problem", "configuration", str(error))
        return
    role: Role = "gateway" if isinstance(config, GatewayConfig) else "coordinator"
    yield Finding("ok", "configuration", f"{path} describes the {role} {config.name}")
    checks = [
        ("keys", machine.keys(config, path)),
        ("database", machine.database(config.database, role)),
        ("disk", machine.disk(config.database)),
        ("clock", machine.clock(config.database, path)),
    ]
    if isinstance(config, GatewayConfig):
        gateway = running.Probe(config, path)
        checks += [
            ("backup", backups.latest(config, path)),
            ("serial", machine.serial_ports(config)),
            ("gateway", gateway.process()),
            ("broker", gateway.broker()),
            ("pi", gateway.pi()),
            ("boards", gateway.boards()),
        ]
    else:
        text = "not tried: a second login could drop the coordinator's own. Its page shows the link"
        checks.append(("broker", iter([Finding("note", "broker", text)])))
    for subject, check in checks:
        try:
            yield from check
        except InputError as error:
            yield Finding("problem", subject, str(error))
        except (OSError, sqlite3.Error) as error:
            advice = f"Run the doctor as the {role}'s user, or with sudo"
            yield Finding("problem", subject, f"cannot be checked: {error}. {advice}")


def _load(path: Path) -> GatewayConfig | CoordinatorConfig:
    """A short file fits both. Then its name or its database says which it is."""
    try:
        coordinator = CoordinatorConfig.load(path)
    except InputError:
        if path.stem == "coordinator":
            raise
        return GatewayConfig.load(path)
    only_a_coordinators = coordinator.gateways is not None or coordinator.instance
    if only_a_coordinators or path.stem == "coordinator":
        return coordinator
    if machine.is_a_coordinators(coordinator.database):
        return coordinator
    return GatewayConfig.load(path)
