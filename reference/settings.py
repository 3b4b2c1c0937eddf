"""The page of settings: the board's table, and the models of the services' TOML files.

A key's meaning is the docstring under its field. The board's meanings are in board.toml, since
texts cost memory there.
"""

import inspect
import json
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from wattgram_edge.coordinator.config import CoordinatorConfig
from wattgram_edge.gateway.config import GatewayConfig
from wattgram_firmware.settings import heat_pumps, table
from wattgram_protocols._docstrings import field_docstrings

_Model = type[BaseModel]


def page() -> list[str]:
    keys = _Keys()
    return [
        "# Settings",
        "",
        "Defaults are in brackets. A star marks a key that its table requires.",
        "",
        "## Board",
        "",
        "Two defaults are a water heater's and a room's. The console's `get` shows each range.",
        "",
        *_board(),
        "",
        "## Gateway",
        "",
        "The keys of its TOML file. Relative paths start from that file's folder.",
        "",
        *keys.file(GatewayConfig),
        "",
        "## Coordinator",
        "",
        *keys.file(CoordinatorConfig),
    ]


def _board() -> Iterator[str]:
    meanings = tomllib.loads(Path(__file__).with_name("board.toml").read_text(encoding="utf-8"))
    room = table.rows(room=True)
    usual = table.rows(room=False) + room
    rows = usual + heat_pumps.thermostat_rows(room) + heat_pumps.sg_ready_rows(room)
    if odd := meanings.keys() ^ {row.name for row in rows}:
        raise ValueError(f"board.toml and the board's table differ in {sorted(odd)}")
    for name, meaning in meanings.items():
        own = [row for row in usual if row.name == name] or [r for r in rows if r.name == name]
        defaults = (row.default / 1000 if row.unit == "°C" else row.default for row in own)
        shown = "; ".join(dict.fromkeys(map(_shown, defaults)))
        unit = f" {own[0].unit}" if own[0].unit in ("°C", "%") else ""
        yield f"- `{name}`{f' ({shown}{unit})' if shown else ''}: {meaning}"


class _Keys:
    """Lists each field once, and refers back to it where its model is used again."""

    def __init__(self) -> None:
        self._listed: set[tuple[type, str]] = set()
        self._first_use: dict[type, str] = {}

    def file(self, model: _Model) -> Iterator[str]:
        sections, shared = [], []
        for name, field in model.model_fields.items():
            tables = list(_tables(field.annotation))
            known = tables and tables[0] in self._first_use
            if known or (_owner(model, name), name) in self._listed:
                shared.append(f"`{name}`" + r"\*" * field.is_required())
            elif tables:
                title = f"[[{name}]]" if get_origin(field.annotation) is tuple else f"[{name}]"
                self._listed.add((_owner(model, name), name))
                sections += ["", f"### `{title}`", "", *self._table(tables, name, "")]
            else:
                yield from self._key(model, name, name)
        if shared:
            yield f"- {', '.join(shared)}: As a gateway's."
        yield from sections

    def _table(self, models: list[_Model], key: str, prefix: str) -> Iterator[str]:
        # Several models are the kinds of one table, which the key `kind` tells apart.
        done = set()
        for model in models:
            self._first_use.setdefault(model, key)
            for name, field in model.model_fields.items():
                if name not in done and (_owner(model, name), name) not in self._listed:
                    done.add(name)
                    yield from self._key(model, name, prefix + (field.alias or name))

    def _key(self, model: _Model, name: str, key: str) -> Iterator[str]:
        field, owner = model.model_fields[name], _owner(model, name)
        self._listed.add((owner, name))
        meaning = field.description or field_docstrings(owner).get(name)
        tables = list(_tables(field.annotation))
        if not (meaning or tables):
            raise ValueError(f"{owner.__name__}.{name} needs a docstring")
        earlier = [self._first_use[b] for t in tables for b in t.__mro__ if b in self._first_use]
        words = [meaning or "", f"Keys as `{earlier[0]}`." if earlier else ""]
        if any(words):
            yield f"- `{key}`{_default(field)}: {' '.join(filter(None, words))}"
        yield from self._table(tables, key, key + ".")


def _tables(annotation: object) -> Iterator[_Model]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for each in get_args(annotation):
        yield from _tables(each)


def _owner(model: _Model, name: str) -> type:
    return next(base for base in model.__mro__ if name in inspect.get_annotations(base))


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return r"\*"
    shown = _shown(field.default)
    return f" ({shown})" if shown else ""


def _shown(value: object) -> str:
    if value is None or value in ("", b"", (), {}) or isinstance(value, BaseModel):
        return ""
    if isinstance(value, bool):
        return json.dumps(value)
    if isinstance(value, int | float):
        return f"{value:.10g}"
    if isinstance(value, tuple | frozenset):
        return ", ".join(map(_shown, value if isinstance(value, tuple) else sorted(value)))
    return f"`{value}`"
