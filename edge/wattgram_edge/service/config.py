"""The settings that gateways and coordinators have in common."""

from pathlib import Path
from typing import Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from wattgram_edge.service.web_config import WebConfig
from wattgram_protocols.files.toml_file import load_toml
from wattgram_protocols.mqtt.broker import Broker
from wattgram_protocols.mqtt.topics import Name

__all__ = ["HistoryConfig", "ServiceConfig"]


class HistoryConfig(BaseModel):
    """The `[history]` table."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)

    step_s: int = Field(default=10, ge=1, le=3600)
    """The length of a row."""
    keep_days: int = Field(default=30, ge=1, le=3660)
    """How long rows are kept."""
    device_days: int = Field(default=400, ge=0, le=3660)
    """How long each device's energy is kept; 0 keeps none."""
    write_every_s: int = Field(default=300, ge=1, le=3600)
    """The most history that a power cut loses."""


class ServiceConfig(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    name: Name
    """Its level in MQTT topics, unique on the broker."""
    database: Path
    """A SQLite file, created if missing."""
    broker: Broker | None = None
    coordinator: Name | None = None
    """The group to join."""
    history: HistoryConfig = HistoryConfig()
    web: WebConfig = WebConfig()

    @model_validator(mode="after")
    def _can_join(self) -> Self:
        if self.coordinator and not self.broker:
            raise ValueError("a coordinator is reached through a broker: add a [broker] table")
        if self.coordinator == self.name:
            raise ValueError("a service and its coordinator need different names")
        return self

    @classmethod
    def load(cls, path: Path) -> Self:
        """Read a TOML file, whose relative paths are taken from its own folder."""
        config = load_toml(path, cls)
        folder = path.absolute().parent
        broker = config.broker.relative_to(folder) if config.broker else None
        if broker:
            # A mistyped path should stop the start, not hide among the retries.
            broker.read_password()
            broker.read_tls()
        database = folder / config.database.expanduser()
        web = config.web.relative_to(folder)
        return config.model_copy(update={"database": database, "broker": broker, "web": web})
