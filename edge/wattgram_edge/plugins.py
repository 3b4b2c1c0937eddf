"""Finds a user's class by the text that a configuration gives for it.

That is `file.py:Class`, `package.module:Class`, or the name of an entry point.
"""

import importlib
import importlib.util
import sys
import zlib
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from wattgram_protocols.errors import InputError


def placed(source: str, folder: Path) -> str:
    """The same source, with a file's path taken from `folder`."""
    where, _, name = source.rpartition(":")
    return f"{folder / Path(where).expanduser()}:{name}" if where.endswith(".py") else source


def load_class(source: str, base: type, group: str) -> Any:
    """Return a subclass of `base`, or raise InputError. `group` is that of the entry points."""
    where, _, name = source.rpartition(":")
    try:
        found = getattr(_module(where), name, None) if where else _entry_point(name, group)
    except InputError:
        raise
    except Exception as error:  # It is a user's code, and may raise anything.
        raise InputError(f"cannot load {source}: {type(error).__name__}: {error}") from error
    if not (isinstance(found, type) and issubclass(found, base)):
        raise InputError(f"{source} is not a subclass of wattgram.{base.__name__}")
    return found


def _entry_point(name: str, group: str) -> object:
    installed = entry_points(group=group)
    if name not in installed.names:
        raise InputError(
            f"{name!r} is not among the entry points in {group} "
            f"({', '.join(sorted(installed.names)) or 'there are none'}). "
            "Name a class as file.py:Class or package.module:Class"
        )
    return installed[name].load()


def _module(where: str) -> ModuleType:
    if not where.endswith(".py"):
        return importlib.import_module(where)
    path = Path(where).absolute()
    if not path.is_file():
        raise InputError(f"there is no file {path}")
    name = f"_wattgram_plugin_{zlib.crc32(bytes(path))}"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec and spec.loader
    # Dataclasses look their module up while they are being defined.
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
