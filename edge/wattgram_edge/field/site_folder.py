"""Writes a new gateway's folder: its configuration, its keys, and its unit and broker files."""

import getpass
import os
import secrets
import shlex
import sys
import tomllib
from contextlib import suppress
from dataclasses import astuple, dataclass
from importlib.resources import files
from pathlib import Path
from string import Template

import tomlkit
from pydantic import ValidationError

from wattgram_edge.gateway.config import GatewayConfig
from wattgram_edge.trust.keys import write_secret
from wattgram_protocols.errors import InputError

__all__ = ["SiteChoices", "next_steps", "write_site"]

_UNIT = "wattgram-gateway.service"
_PASSWORD = "broker.password"
_SERVICE_USER = "wattgram"
_DEVICE_GROUPS = ("dialout", "gpio", "i2c")
# The shipped access rules let these accounts command every gateway.
_RESERVED_NAMES = ("aggregator", "coordinator")


@dataclass(frozen=True)
class SiteChoices:
    name: str
    listen: str
    admin: str
    broker: str | None = None
    ca_file: Path | None = None
    rs485: str | None = None
    limit_kw: float | None = None

    @property
    def logs_in(self) -> bool:
        """A password goes only where TLS hides it."""
        return (self.broker or "").startswith("mqtts://")


def write_site(folder: Path, choices: SiteChoices) -> list[Path]:
    """Return the files written. If any of them exists, or a choice is bad, nothing is written."""
    folder = folder.resolve()
    texts = {
        _UNIT: unit_file(folder, choices.name, "gateway"),
        "mosquitto.conf": template("mosquitto.conf"),
        "mosquitto.acl": template("mosquitto.acl"),
        "gateway.toml": _configuration(choices),
    }
    hidden = {"site.key": secrets.token_hex(32) + "\n"}
    if choices.logs_in:
        hidden[_PASSWORD] = secrets.token_urlsafe(24) + "\n"
    return write_new(folder, texts, hidden)


def write_new(folder: Path, texts: dict[str, str], hidden: dict[str, str]) -> list[Path]:
    """Write all of these files or none. Only their owner can read the `hidden` ones."""
    names = [*texts, *hidden]
    if taken := [name for name in names if os.path.lexists(folder / name)]:
        raise InputError(
            f"{folder} already has {', '.join(taken)}, so nothing was written. "
            "Edit what is there, or name another folder"
        )
    if folder.is_file():
        raise InputError(f"{folder} is a file. Name a folder")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    try:
        for name, text in hidden.items():
            write_secret(folder / name, text)
        for name, text in texts.items():
            with (folder / name).open("x", encoding="utf-8") as file:
                file.write(text)
    except BaseException:
        # Half a site would make the next try refuse.
        for name in names:
            with suppress(OSError):
                (folder / name).unlink()
        raise
    return [folder / name for name in sorted(names)]


def service_steps(folder: Path, role: str, file: str = "") -> list[str]:
    """`file` is the configuration's name, if that is not the role's."""
    names = file or f"{role}.toml", f"wattgram-{role}.service"
    config, unit = (shlex.quote(str(folder / name)) for name in names)
    lines = ["To run it as a service:"]
    if _is_root():
        lines += [
            f"  sudo useradd --system --user-group --shell /usr/sbin/nologin {_SERVICE_USER}",
            f"  sudo chown -R {_SERVICE_USER}: {shlex.quote(str(folder))}",
        ]
    return [
        *lines,
        f"  sudo install -m 644 {unit} /etc/systemd/system/",
        f"  sudo systemctl enable --now wattgram-{role}",
        "Or, in this terminal:",
        f"  wattgram {role} run {config}",
    ]


def next_steps(folder: Path, choices: SiteChoices) -> str:
    folder = folder.resolve()
    config, key = (shlex.quote(str(folder / name)) for name in ("gateway.toml", "site.key"))
    doctor = f"wattgram doctor {config}"
    if _is_root():
        doctor = f"sudo {shlex.quote(sys.executable)} -m wattgram_tools doctor {config}"
    lines = [
        *service_steps(folder, "gateway"),
        "Then check the site:",
        f"  {doctor}",
        f"To install boards from a laptop, copy {key} to it and see `wattgram install --help`.",
    ]
    if choices.logs_in:
        lines.append(
            f"The broker needs an account {choices.name} with the password in {_PASSWORD}. "
            "If you were given a password, put it in that file."
        )
    lines.append("To run a broker of your own with mosquitto.conf, see docs/gateway.md.")
    return "\n".join(lines)


def _configuration(choices: SiteChoices) -> str:
    if choices.name in _RESERVED_NAMES:
        raise InputError(f"the access rules keep the name {choices.name!r}. Give another --name")
    if choices.ca_file and not choices.logs_in:
        raise InputError("--ca-file needs --broker mqtts://HOST:PORT")
    for typed in map(str, astuple(choices)):
        if not typed.isprintable():
            raise InputError(f"{typed!r} holds a character that cannot be printed. Type it again")
    tables = tomlkit.dumps(_tables(choices))
    limit = {} if choices.limit_kw is None else {"limit_kw": choices.limit_kw}
    # The template holds the comments, and tomlkit writes every value.
    text = Template(template("gateway.toml")).substitute(
        name=tomlkit.string(choices.name).as_string(),
        listen=tomlkit.string(choices.listen).as_string(),
        admin=tomlkit.string(choices.admin).as_string(),
        limit=tomlkit.dumps(limit).strip() or "# limit_kw = 13.5",
        tables=f"\n{tables}" if tables else "",
    )
    try:
        config = GatewayConfig.model_validate(tomllib.loads(text))
    except ValidationError as error:
        problem = error.errors()[0]
        cause = problem["msg"].removeprefix("Value error, ")
        raise InputError(f"--{str(problem['loc'][0]).replace('_', '-')}: {cause}") from None
    if config.broker:
        config.broker.read_tls()
    return text


def _tables(choices: SiteChoices) -> dict[str, object]:
    """The tables that a site has only if it was given their options."""
    tables: dict[str, object] = {}
    if choices.broker is not None:
        tables["broker"] = broker = {"url": choices.broker}
        if choices.logs_in:
            broker |= {"username": choices.name, "password_file": _PASSWORD}
        if choices.ca_file:
            broker["ca_file"] = str(choices.ca_file.absolute())
    if choices.rs485 is not None:
        tables["rs485"] = [{"port": choices.rs485}]
    return tables


def unit_file(folder: Path, name: str, role: str, file: str = "") -> str:
    file = file or f"{role}.toml"
    paths = folder / file, Path(sys.executable)
    for path in map(str, paths):
        if not path.isprintable() or (os.name == "posix" and set(path) & set("\"'\\$")):
            raise InputError(f"systemd cannot use {path!r}: choose a path with no quote, \\ or $")
    temporary = any(path.is_relative_to(tmp) for path in paths for tmp in ("/tmp", "/var/tmp"))
    return Template(template(_UNIT)).substitute(
        name=name,
        role=role,
        file=file.replace("%", "%%"),
        python=sys.executable.replace("%", "%%"),
        folder=str(folder).replace("%", "%%"),
        user=_SERVICE_USER if _is_root() else getpass.getuser(),
        groups=" ".join(filter(_has_group, _DEVICE_GROUPS)) if role == "gateway" else "",
        private_tmp="no" if temporary else "yes",
    )


def _has_group(name: str) -> bool:
    """systemd refuses to start a unit that names a group which the machine lacks."""
    with suppress(ImportError, KeyError):
        import grp

        return bool(grp.getgrnam(name))
    return False


def _is_root() -> bool:
    return os.name == "posix" and os.geteuid() == 0


def template(name: str) -> str:
    return (files("wattgram_edge.field") / "templates" / name).read_text(encoding="utf-8")
