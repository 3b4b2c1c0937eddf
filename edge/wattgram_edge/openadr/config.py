"""The `[openadr]` table."""

import ssl
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from wattgram_protocols.mqtt.broker import read_secret, read_tls

__all__ = ["OpenAdrConfig", "check_url"]

_FILES = ("ca_file", "certificate_file", "key_file", "client_secret_file")
_ONLY_FOR = {
    "2.0b": ("ven_id", "sign"),
    "3.1": ("client_id", "client_secret_file", "token_url", "scope"),
}

_Text = Annotated[str, Field(min_length=1, max_length=128)]
_Share = Annotated[float, Field(ge=0, le=1)]


def check_url(url: str) -> str:
    """Raise ValueError unless it is HTTPS, or HTTP to this machine."""
    try:
        parts = urlsplit(url)
        host = (parts.hostname or "").encode("idna").decode()
        sound = parts.scheme in ("http", "https") and host and parts.port != 0
    except ValueError:
        sound = False
    if not sound:
        raise ValueError("write the address as https://HOST/PATH")
    if "@" in parts.netloc or parts.query or parts.fragment:
        raise ValueError("leave any login or query out of the address, which is logged")
    if parts.scheme == "http" and host not in ("localhost", "127.0.0.1", "::1"):
        raise ValueError("use https://, or anyone on the way could switch your devices")
    return url


class OpenAdrConfig(BaseModel):
    """docs/reference/settings.md explains each key."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, hide_input_in_errors=True
    )

    version: Literal["2.0b", "3.1"]
    """`2.0b` or `3.1`."""
    url: str
    """The server (VTN)."""
    ven_name: _Text
    """This client's name there."""
    ca_file: Path | None = None
    """The server's authority; without it, the system's."""
    certificate_file: Path | None = None
    """A client certificate, in PEM."""
    key_file: Path | None = None
    """Its key, with no passphrase."""
    ven_id: _Text | None = None
    """An id that the utility assigned (2.0b)."""
    sign: bool = False
    """Sign messages (2.0b)."""
    client_id: Annotated[str, Field(min_length=1, max_length=4096)] | None = None
    """For OAuth (3.1)."""
    client_secret_file: Path | None = None
    """Its secret."""
    token_url: str | None = None
    """Needed if another server gives the tokens."""
    scope: str | None = None
    """The OAuth scope."""
    programs: tuple[str, ...] = ()
    """Market contexts or program ids to follow; without it, all."""
    targets: tuple[_Text, ...] = ()
    """Further groups or resources that mean this client."""
    poll_s: float | None = Field(default=None, ge=0.1, le=3600)
    """Without it, as the server asks (2.0b) or 60."""
    levels: tuple[_Share, _Share, _Share] = (0.5, 0.75, 1.0)
    """The share to shed at levels 1, 2 and 3."""
    largest_kw: float | None = Field(default=None, gt=0, le=1e9)
    """The devices' greatest power. Set points and changes need it."""
    positive_change: Literal["more", "less"] | None = None
    """Whether one means `more` or `less` load. Without it, none is followed."""
    longest_h: float = Field(default=12, gt=0, le=48)
    """The longest unbroken shed, set point or limit under 1 kW."""
    report_usage: bool = True
    """Answer requests for usage."""

    @field_validator("version", mode="before")
    @classmethod
    def _takes_a_number(cls, version: object) -> object:
        return str(version)

    @field_validator("url", "token_url")
    @classmethod
    def _is_safe(cls, url: str | None) -> str | None:
        return None if url is None else check_url(url)

    @model_validator(mode="after")
    def _agrees(self) -> Self:
        for version, keys in _ONLY_FOR.items():
            if version != self.version and (given := [k for k in keys if getattr(self, k)]):
                raise ValueError(f"{given[0]} is only for version {version}")
        if bool(self.client_id) != bool(self.client_secret_file):
            raise ValueError("give client_id and client_secret_file together")
        if (self.key_file or self.sign) and not self.certificate_file:
            raise ValueError("key_file and sign need a certificate_file")
        return self

    def relative_to(self, folder: Path) -> Self:
        """Also reads the files: a mistyped path should stop the start, not hide among retries."""
        paths = {name: getattr(self, name) for name in _FILES}
        placed = self.model_copy(update={n: folder / p.expanduser() for n, p in paths.items() if p})
        placed.read_tls()
        placed.read_secret()
        return placed

    def read_tls(self) -> ssl.SSLContext:
        return read_tls(self.ca_file, self.certificate_file, self.key_file)

    def read_secret(self) -> str:
        file = self.client_secret_file
        return read_secret("client secret file", file).strip() if file else ""
