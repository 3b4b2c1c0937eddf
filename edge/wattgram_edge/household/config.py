"""The `[home_assistant]` table."""

from pathlib import Path
from typing import Self

from pydantic import BaseModel, ConfigDict, Field

from wattgram_protocols.mqtt.broker import Broker

__all__ = ["HomeAssistantConfig"]


class HomeAssistantConfig(BaseModel):
    """docs/reference/settings.md explains each key."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    broker: Broker | None = None
    """Without it, the gateway's."""
    prefix: str = Field(default="homeassistant", pattern=r"^[\w-]+(/[\w-]+)*$")
    """The discovery prefix."""
    boost_s: int = Field(default=3600, ge=60, le=4 * 3600)
    """How long a boost lasts."""
    pause_s: int = Field(default=86_400, ge=60, le=30 * 86_400)
    """How long a pause lasts."""

    def relative_to(self, folder: Path) -> Self:
        return self.model_copy(update={"broker": self.broker and self.broker.relative_to(folder)})
