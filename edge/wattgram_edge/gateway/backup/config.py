"""The `[backup]` table."""

from pathlib import Path
from typing import Self

from pydantic import BaseModel, ConfigDict, Field, PrivateAttr

__all__ = ["BackupConfig"]


class BackupConfig(BaseModel):
    """docs/reference/settings.md explains each key. With no `folder` there is no schedule."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    folder: Path | None = None
    """Where scheduled backups go; without it, there are none."""
    every_hours: int = Field(default=24, ge=1, le=744, strict=True)
    """The time between them."""
    keep: int = Field(default=7, ge=1, le=10_000, strict=True)
    """How many are kept."""
    include: tuple[Path, ...] = ()
    """More files or folders."""
    _site_file: Path | None = PrivateAttr(default=None)

    @property
    def site_file(self) -> Path | None:
        """The gateway's file, if this table was read from one."""
        return self._site_file

    def read_from(self, site_file: Path) -> Self:
        folder = self.folder and site_file.parent / self.folder.expanduser()
        placed = self.model_copy(update={"folder": folder})
        placed._site_file = site_file
        return placed
