"""Lists a checkout's public Python names, and checks that such a list still holds.

At a release, run this file with the checkout's folder, and keep what it prints in tests/formats.
A line at the margin is a module. Each indented line is one of its names, with the parameters if it
can be called. A parameter that ends in "=" has a default, and those after "*" go by name only.
"""

import importlib
import inspect
import sys
from inspect import Parameter
from operator import attrgetter
from pathlib import Path

# These need MicroPython, so only their files are looked for.
_MICROPYTHON_ONLY = ("wattgram_boards.", "wattgram_simulator.virtual.peripherals")


def _parameters(thing):
    try:
        return inspect.signature(thing)
    except (TypeError, ValueError):
        return None


def _entry(name, thing):
    signature = _parameters(thing) if inspect.isclass(thing) or inspect.isroutine(thing) else None
    if signature is None:
        return name
    by_position, by_name = [], []
    for each in signature.parameters.values():
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD) and each.name[0] != "_":
            word = each.name + "=" * (each.default is not each.empty)
            (by_name if each.kind == each.KEYWORD_ONLY else by_position).append(word)
    return f"{name}({', '.join(by_position + ['*'] * bool(by_name) + by_name)})"


def _entries(module):
    """The names in `__all__`, or with none the module's own classes and functions."""
    own = [k for k, v in vars(module).items() if getattr(v, "__module__", "") == module.__name__]
    for name in getattr(module, "__all__", own):
        thing = getattr(module, name)
        if name.startswith("_"):
            continue
        yield _entry(name, thing)
        if inspect.isclass(thing) and thing.__module__.startswith("wattgram"):
            for member, value in vars(thing).items():
                if member[0] != "_" and (inspect.isfunction(value) or isinstance(value, property)):
                    yield _entry(f"{name}.{member}", value)


def listing(checkout):
    paths = sorted(checkout.glob("*/wattgram*/**/*.py"))
    sys.path[:0] = {str(checkout / path.relative_to(checkout).parts[0]) for path in paths}
    for path in paths:
        parts = [p for p in path.relative_to(checkout).with_suffix("").parts[1:] if p != "__init__"]
        if not any(part.startswith("_") for part in parts):
            yield (name := ".".join(parts))
            if not name.startswith(_MICROPYTHON_ONLY):
                yield from (f"    {entry}" for entry in _entries(importlib.import_module(name)))


def read(path):
    """Each module's entries."""
    modules = {}
    for line in path.read_text(encoding="utf-8").splitlines():
        if not line.startswith(" "):
            entries = modules[line] = []
        else:
            entries.append(line.strip())
    return modules


def breaks(module, entries):
    """Yield what a program that uses these entries would now trip over."""
    if module.startswith(_MICROPYTHON_ONLY):
        package, *parts = module.split(".")
        path = Path(importlib.import_module(package).__file__).parent.joinpath(*parts)
        if not (path.is_dir() or path.with_suffix(".py").is_file()):
            yield "the module is gone"
        return
    imported = importlib.import_module(module)
    for entry in entries:
        name, called, words = entry.removesuffix(")").partition("(")
        try:
            signature = _parameters(attrgetter(name)(imported))
            if called and signature is not None:
                _call(signature, words.replace(",", " ").split())
        except (AttributeError, TypeError) as error:
            yield f"{entry}: {error}"


def _call(signature, words):
    """Try the shortest call, and the longest both by name and by position."""
    names = [word.rstrip("=") for word in words if word != "*"]
    by_position = names[: words.index("*")] if "*" in words else names
    signature.bind(**{name: None for name in names if name in words})
    signature.bind(**dict.fromkeys(names))
    now = [p.name for p in signature.parameters.values() if p.kind != Parameter.KEYWORD_ONLY]
    if now[: len(by_position)] != by_position:
        raise TypeError(f"the order is now {', '.join(now)}")


if __name__ == "__main__":
    print(*listing(Path(sys.argv[1]).resolve()), sep="\n")
