"""A coordinator's TOML file."""

from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from wattgram_edge.openadr.config import OpenAdrConfig
from wattgram_edge.programs.branches import Branch, paths
from wattgram_edge.service.config import ServiceConfig
from wattgram_protocols.mqtt.broker import Broker
from wattgram_protocols.mqtt.topics import Name

__all__ = ["CoordinatorConfig"]


class CoordinatorConfig(ServiceConfig):
    """docs/reference/settings.md explains each key."""

    broker: Broker
    limit_kw: float | None = Field(default=None, ge=0, le=1e9, strict=True)
    """For the whole group."""
    gateways: frozenset[Name] | None = None
    """Those that may join; without it, any."""
    branch: tuple[Branch, ...] = ()
    instance: Name | None = None
    """Its own name among standbys."""
    openadr: OpenAdrConfig | None = None

    @model_validator(mode="after")
    def _is_a_tree(self) -> Self:
        for gateway, path in paths(self.branch).items():
            if self.gateways is not None and gateway not in self.gateways:
                raise ValueError(f"gateway {gateway!r} of branch {path[0]!r} is not in `gateways`")
        return self

    @classmethod
    def load(cls, path: Path) -> Self:
        config = super().load(path)
        openadr = config.openadr and config.openadr.relative_to(path.absolute().parent)
        return config.model_copy(update={"openadr": openadr})
