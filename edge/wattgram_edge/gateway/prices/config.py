"""The `[prices]` table."""

from pathlib import Path
from typing import Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from wattgram_edge.gateway.prices.feeds import FEEDS

__all__ = ["PricesConfig"]


class PricesConfig(BaseModel):
    """docs/reference/settings.md explains each key."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    feed: str | None = None
    """`awattar-de`, `awattar-at`, `octopus` or `elpriset`."""
    area: str = ""
    """The feed's tariff code or zone."""
    url: str | None = None
    """A price table to fetch, or the feed's server."""
    file: Path | None = None
    """A price table to read."""
    select: str | None = None
    """Its column or node."""
    timezone: str | None = None
    """The zone of its times."""
    unit: str | None = None
    """The unit of its prices."""
    factor: float = Field(default=1, gt=0, le=1e6)
    """Multiplies each price."""
    add_per_kwh: float = Field(default=0, ge=-1e6, le=1e6)
    """Is then added."""
    every_s: float = Field(default=3600, ge=1, le=86_400)
    """The time between readings."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if bool(self.feed or self.url) == bool(self.file):
            raise ValueError("give a feed, a url or a file")
        if self.url and not self.url.startswith(("http://", "https://")):
            raise ValueError("url must begin with https:// or http://")
        if self.feed is None:
            return self
        if (feed := FEEDS.get(self.feed)) is None:
            raise ValueError(f"feed must be one of {', '.join(FEEDS)}")
        if not feed.has(self.area):
            needs = f'an area such as "{feed.example}"' if feed.areas else "no area"
            raise ValueError(f"the feed {self.feed} takes {needs}")
        if self.every_s < 900 and not self.url:
            raise ValueError("every_s must be at least 900 for a public feed")
        return self

    def relative_to(self, folder: Path) -> Self:
        file = self.file and folder / self.file.expanduser()
        return self.model_copy(update={"file": file})
