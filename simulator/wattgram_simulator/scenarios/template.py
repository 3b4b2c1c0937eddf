"""A scenario as a file to edit: its own text, then every other key with its value."""

from collections.abc import Iterator, Mapping
from typing import Any

import tomlkit

from wattgram_protocols.errors import InputError
from wattgram_simulator.scenarios.catalogue import built_in, load_spec, locate


def template(scenario: str) -> str:
    spec = load_spec(scenario, {}, ())
    if scenario not in built_in():
        raise InputError(f"{scenario} is a file already. --copy-to is for a built-in scenario")
    given = dict(_flat(spec.model_dump(mode="json", exclude_unset=True)))
    others = [
        f"#   {key} = {_one_line(value)}" if value is not None else f"#   {key}: not set"
        for key, value in _flat(spec.model_dump(mode="json"))
        if key not in given
    ]
    return "\n".join(
        [
            locate(scenario).read_text(encoding="utf-8"),
            "# The other keys, which docs/scenarios.md explains. To change link.loss,",
            "# write loss = 0.1 under [link]. A key with no dot goes at the top of the file.",
            *others,
            "",
        ]
    )


def _one_line(value: Any) -> str:
    """Inside an array, tomlkit writes a list of tables inline."""
    holder = tomlkit.array()
    holder.append(value)
    return holder.as_string()[1:-1]


def _flat(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
