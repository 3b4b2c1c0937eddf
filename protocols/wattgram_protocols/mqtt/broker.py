"""Where a broker is, and how to prove who we are to it."""

import ssl
from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

from pydantic import BaseModel, ConfigDict, SecretStr, field_validator, model_validator

from wattgram_protocols.errors import InputError

__all__ = ["Broker"]

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_FILES = ("password_file", "ca_file", "certificate_file", "key_file")


class Broker(BaseModel):
    """The `[broker]` table of a configuration. Files are read afresh for each connection."""

    model_config = ConfigDict(extra="forbid", frozen=True, hide_input_in_errors=True)

    url: str
    """`mqtt://HOST:PORT`, or `mqtts://` for TLS."""
    username: str | None = None
    """Its account."""
    password: SecretStr | None = None
    """The account's password."""
    password_file: Path | None = None
    """A file that holds it instead."""
    ca_file: Path | None = None
    """The broker's authority; without it, the system's."""
    certificate_file: Path | None = None
    """A client certificate, in PEM."""
    key_file: Path | None = None
    """Its key, with no passphrase."""

    @field_validator("url")
    @classmethod
    def _is_mqtt(cls, url: str) -> str:
        if "@" in url:
            raise ValueError("give the username and password apart from the URL, which is logged")
        try:
            parts = urlsplit(url)
            host = (parts.hostname or "").encode("idna")
            if parts.scheme in _PORTS and host and parts.port != 0 and parts.path in ("", "/"):
                return url
        except ValueError:
            pass
        raise ValueError(f"write mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS, not {url!r}")

    @model_validator(mode="after")
    def _agrees(self) -> Self:
        if self.password and self.password_file:
            raise ValueError("give a password or a password file, not both")
        if (self.password or self.password_file) and not self.username:
            raise ValueError("a password needs a username")
        if self.key_file and not self.certificate_file:
            raise ValueError("a key file needs its certificate file")
        if (self.ca_file or self.certificate_file) and not self.uses_tls:
            raise ValueError("certificates need an mqtts:// URL; mqtt:// is not encrypted")
        return self

    @property
    def host(self) -> str:
        return urlsplit(self.url).hostname or ""

    @property
    def port(self) -> int:
        parts = urlsplit(self.url)
        return parts.port or _PORTS[parts.scheme]

    @property
    def uses_tls(self) -> bool:
        return urlsplit(self.url).scheme == "mqtts"

    def relative_to(self, folder: Path) -> Self:
        """Return these settings with relative paths taken from `folder`."""
        paths = {name: getattr(self, name) for name in _FILES}
        return self.model_copy(update={n: folder / p.expanduser() for n, p in paths.items() if p})

    def read_password(self) -> str | None:
        if self.password_file is None:
            return self.password.get_secret_value() if self.password else None
        return read_secret("password file", self.password_file)

    def read_tls(self) -> ssl.SSLContext | None:
        if not self.uses_tls:
            return None
        return read_tls(self.ca_file, self.certificate_file, self.key_file)


def read_secret(what: str, file: Path) -> str:
    try:
        return file.read_text(encoding="utf-8-sig").rstrip("\r\n")
    except (OSError, UnicodeError) as error:
        raise _unreadable(what, file, error) from None


def read_tls(ca_file: Path | None, certificate: Path | None, key: Path | None) -> ssl.SSLContext:
    """A client's context, which verifies the server's certificate and name."""
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise _unreadable("CA file", ca_file, error) from None
    if certificate:
        try:
            # The empty passphrase keeps OpenSSL from prompting on a service's terminal.
            context.load_cert_chain(certificate, key, password="")
        except OSError as error:
            files = f"{certificate} and {key or 'the key in it'}"
            raise _unreadable("certificate", files, error) from None
    return context


def _unreadable(what: str, where: object, error: Exception) -> InputError:
    if isinstance(error, ssl.SSLError):
        cause = "expected PEM, and for a certificate its own key with no passphrase"
    else:
        cause = getattr(error, "strerror", None) or "it is not UTF-8 text"
    return InputError(f"cannot use the {what} {where}: {cause}")
