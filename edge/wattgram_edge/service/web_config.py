"""The `[web]` table."""

import re
from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, model_validator

from wattgram_edge.service.address import split_address

__all__ = ["WebConfig", "is_loopback"]

_FILES = ("password_file", "certificate_file", "key_file")


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _web_address(url: str) -> str:
    if not re.fullmatch(r"https?://[^\s/@]+(/\S*)?", url) or len(url) > 300:
        raise ValueError("must be an address with no login, such as https://school.example.org/")
    return url


class WebConfig(BaseModel):
    """docs/reference/settings.md explains each key."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    enabled: bool = True
    """Serve the dashboard and metrics."""
    listen: str | None = None
    """`HOST:PORT`; without it, loopback."""
    url: Annotated[str, AfterValidator(_web_address)] | None = None
    """The page's address for others."""
    password_file: Path | None = None
    """At least 8 characters, readable by its owner alone."""
    certificate_file: Path | None = None
    """For HTTPS, in PEM."""
    key_file: Path | None = None
    """Its key."""
    device_metrics: bool = False
    """Put devices' names, power and temperatures in the metrics."""

    @model_validator(mode="after")
    def _is_guarded(self) -> Self:
        if self.listen and not (is_loopback(split_address(self.listen)[0]) or self.password_file):
            raise ValueError(
                f"other machines can reach {self.listen}, so it needs a login: add password_file"
            )
        if self.key_file and not self.certificate_file:
            raise ValueError("a key file needs its certificate file")
        return self

    def relative_to(self, folder: Path) -> Self:
        paths = {name: getattr(self, name) for name in _FILES}
        return self.model_copy(update={n: folder / p.expanduser() for n, p in paths.items() if p})
