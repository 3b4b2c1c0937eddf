"""A coordinator's TOML file."""

from pathlib import Path
from typing import Self

from pydantic import Field

from wattgram_edge.openadr.config import OpenAdrConfig
from wattgram_edge.service.config import ServiceConfig
from wattgram_protocols.mqtt.broker import Broker
from wattgram_protocols.mqtt.topics import Name

__all__ = ["CoordinatorConfig"]


class CoordinatorConfig(ServiceConfig):
    """docs/gateway.md explains each key."""

    broker: Broker
    limit_kw: float | None = Field(default=None, ge=0, le=1e9, strict=True)
    gateways: frozenset[Name] | None = None
    instance: Name | None = None
    openadr: OpenAdrConfig | None = None

    @classmethod
    def load(cls, path: Path) -> Self:
        config = super().load(path)
        openadr = config.openadr and config.openadr.relative_to(path.absolute().parent)
        return config.model_copy(update={"openadr": openadr})
