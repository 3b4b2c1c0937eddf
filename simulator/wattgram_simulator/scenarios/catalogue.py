"""Finds a scenario by name or path, and checks it."""

import difflib
from collections.abc import Collection, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from wattgram_protocols.errors import InputError
from wattgram_protocols.files.toml_file import load_toml

# Each built-in scenario is also a kind: a module here with `Spec`, `FILES` (the kinds of file that
# it reads) and `run`. Those that have no synthetic stand-in are also in `ONLY_IF_GIVEN`.
_BUILT_IN = Path(__file__).parent / "builtin"


class _Heading(BaseModel):
    kind: str
    description: str = ""
    requests: object = None


def built_in() -> dict[str, str]:
    """Each built-in scenario's name and description."""
    paths = sorted(_BUILT_IN.glob("*.toml"))
    return {path.stem: load_toml(path, _Heading).description for path in paths}


def locate(scenario: str) -> Path:
    names = built_in()
    if scenario in names:
        return _BUILT_IN / f"{scenario}.toml"
    if not Path(scenario).is_file():
        near = difflib.get_close_matches(scenario, names, 1)
        hint = f"Did you mean {near[0]}?" if near else f"Built in: {', '.join(names)}"
        raise InputError(f"{scenario} is neither a built-in scenario nor a file. {hint}")
    return Path(scenario)


def describe(scenario: str) -> str:
    return load_toml(locate(scenario), _Heading).description


def module_of(kind: str) -> Any:
    return import_module(f"{__package__}.{kind}")


def load_spec(scenario: str, overrides: Mapping[str, str], files: Collection[str]) -> Any:
    """Return the `Spec` of its kind, which must have a use for each kind of file given."""
    path = locate(scenario)
    heading = load_toml(path, _Heading)
    kind = heading.kind
    if kind not in (kinds := built_in()):
        raise InputError(f"{path}: kind must be one of {', '.join(kinds)}, not {kind!r}")
    if heading.requests is not None and kind != "requests":
        raise InputError(
            f'{path}: a {kind} scenario sends its own requests. For yours, write kind = "requests"'
        )
    if overrides.get("kind", kind) != kind:
        raise InputError("the kind cannot be set: name a scenario of that kind instead")
    module = module_of(kind)
    try:
        spec = load_toml(path, module.Spec, overrides)
    except InputError as error:
        if path.parent != _BUILT_IN:
            raise
        raise InputError(str(error).replace(str(path), scenario)) from None
    for unused in set(files) - set(module.FILES):
        takes = ", ".join(f"--{name}" for name in module.FILES)
        raise InputError(f"a {kind} scenario does not use --{unused}. It takes {takes}")
    return spec
