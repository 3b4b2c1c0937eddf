"""Finds the files that make up a site, and gives each a place in one self-contained folder.

A file inside the site's folder keeps its path. One from elsewhere on the machine goes under
`elsewhere/`, and the copy of the configuration is edited to say so.

Beside the files that the configuration names, it takes the latest firmware bundle, Mosquitto's
files and `backup.include`. It cannot know of files that a policy opens, or of changes to the
systemd unit.
"""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tomlkit
from pydantic import BaseModel

from wattgram_edge.gateway.config import GatewayConfig
from wattgram_protocols.errors import InputError
from wattgram_protocols.files.toml_file import load_toml, read_toml_text

__all__ = ["Contents"]

# A place in the configuration: table names, positions in arrays, and a key.
_Key = tuple[str | int, ...]

# `gateway init` writes these, and the configuration does not name them.
_BESIDE = ("mosquitto.conf", "mosquitto.acl")
_ROLLOUT = ("rollout.json", "*.bundle")


class Contents:
    """`files` has the source of each, by its path in the folder. The database is apart from them.

    `installed` names the drivers and policies that come from Python packages, and so are left out.
    """

    def __init__(self, site_file: Path) -> None:
        self.config = config = load_toml(site_file, GatewayConfig)
        self.files: dict[str, Path] = {}
        self.installed: list[str] = []
        self._folder = Path(os.path.abspath(site_file)).parent
        self._edits: dict[_Key, str] = {}
        self.database = self._source(config.database)
        self.database_name = self._place(("database",), config.database)
        for key, path in _paths(config, ()):
            self._take(key, path)
        for number, device in enumerate(config.device):
            self._take_class(("device", number, "driver"), device.driver)
        if config.program.policy:
            self._take_class(("program", "policy", "source"), config.program.policy.source)
        self.files |= {n: self._folder / n for n in _BESIDE if (self._folder / n).is_file()}
        self.files.pop(site_file.name, None)
        self.text = self._edited(read_toml_text(site_file))

    def _take(self, key: _Key, path: Path) -> None:
        source = self._source(path)
        if key == ("database",) or key[0] == "rs485":
            return
        if key == ("backup", "folder"):
            if source.is_relative_to(self._folder):
                self._place(key, path)
        elif key == ("prices", "file") and not source.exists():
            # Another program writes it, and a gateway runs without it.
            self._place(key, path)
        elif key == ("updates", "folder"):
            found = [file for pattern in _ROLLOUT for file in source.glob(pattern)]
            self._add_folder(self._place(key, path), source, found)
        elif key[:2] == ("backup", "include") and source.is_dir():
            self._add_folder(self._place(key, path), source, list(source.rglob("*")))
        else:
            self.files[self._place(key, path)] = self._existing(key, source)

    def _take_class(self, key: _Key, text: str) -> None:
        where, _, name = text.rpartition(":")
        if where.endswith(".py"):
            place = self._place(key, Path(where), f":{name}")
            self.files[place] = self._existing(key, self._source(Path(where)))
        else:
            self.installed.append(text)

    def _add_folder(self, place: str, source: Path, found: list[Path]) -> None:
        """Earlier backups stay out, and so does the live database, which a copy could tear."""
        backups = self.config.backup.folder and self._source(self.config.backup.folder)
        for file in sorted(found):
            is_database = file.parent == self.database.parent and file.name.startswith(
                self.database.name
            )
            is_backup = file.parent == backups and file.suffix == ".backup"
            if file.is_file() and not (is_database or is_backup):
                self.files[(place / file.relative_to(source)).as_posix()] = file

    def _source(self, path: Path) -> Path:
        return Path(os.path.abspath(self._folder / path.expanduser()))

    def _existing(self, key: _Key, source: Path) -> Path:
        if not source.is_file():
            name = ".".join(map(str, key))
            raise InputError(f"{name} names {source}, which is not a file. Nothing was backed up")
        return source

    def _place(self, key: _Key, path: Path, suffix: str = "") -> str:
        source = self._source(path)
        if source.is_relative_to(self._folder):
            place = source.relative_to(self._folder)
        else:
            place = "elsewhere" / source.relative_to(source.anchor)
        if place != path:
            self._edits[key] = place.as_posix() + suffix
        return place.as_posix()

    def _edited(self, text: str) -> str:
        """Comments and layout stay."""
        if not self._edits:
            return text
        document = tomlkit.parse(text)
        for (*parents, last), value in self._edits.items():
            table: Any = document
            for parent in parents:
                table = table[parent]
            table[last] = value
        return tomlkit.dumps(document)


def _paths(value: object, key: _Key) -> Iterator[tuple[_Key, Path]]:
    """Every path in a configuration, so that a key that is added later is backed up too."""
    if isinstance(value, Path):
        yield key, value
    elif isinstance(value, BaseModel):
        for name, field in value:
            yield from _paths(field, (*key, name))
    elif isinstance(value, tuple):
        for number, item in enumerate(value):
            yield from _paths(item, (*key, number))
