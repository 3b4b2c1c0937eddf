"""An optional compiled build of the modules in which a simulation spends its time.

With WATTGRAM_COMPILED=1 in the environment, importing the simulator loads these modules from a
build that mypyc has made of the same source. The build is kept in the user's cache under a digest
of that source, so an edit leads to a new build. Nothing is written beside the source, so gateways
and boards never get it.
"""

import hashlib
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from importlib.machinery import ModuleSpec
from importlib.util import find_spec, spec_from_file_location
from pathlib import Path

from wattgram_protocols.errors import InputError

__all__: list[str] = []

_BY_PACKAGE = {
    "wattgram_firmware.control": "automaton comfort controller hygiene meter occupant output relay"
    " reporter safety stillness timer trigger upper",
    "wattgram_edge.programs": "baseline battery.learner battery.track board charge declarations"
    " doubt exchange forecast.history guard levers packets pem recovery reference roster"
    " savings.costs savings.plan savings.program savings.tanks schedule shedding site",
    "wattgram_edge.devices": "resource",
    "wattgram_simulator.fleet": "boards events network",
}
MODULES = [f"{package}.{name}" for package, names in _BY_PACKAGE.items() for name in names.split()]
PACKAGES = "wattgram_protocols", "wattgram_firmware", "wattgram_edge", "wattgram_simulator"
LIBRARY = "wattgram_compiled"
"""Holds the code of all the modules, each of which is only a stub that loads it."""

_SUFFIX = sysconfig.get_config_var("EXT_SUFFIX")
_KEPT_BUILDS = 8


def source_of(module: str) -> Path:
    """Found without importing the packages on the way."""
    top, *rest = module.split(".")
    spec = find_spec(top)
    assert spec and spec.origin
    path = Path(spec.origin).parent.joinpath(*rest)
    return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")


def sources() -> dict[Path, bytes]:
    """Every file that can affect the build, by its path below the import root.

    That is more than `MODULES`, because their imports' constants and types are compiled in.
    """
    folders = [source_of(package).parent for package in PACKAGES]
    return {
        path.relative_to(folder.parent): path.read_bytes()
        for folder in folders
        for path in sorted(folder.rglob("*.py"))
    }


def use() -> None:
    """Load `MODULES` from the build from now on, making it first if need be."""
    if early := [name for name in MODULES if name in sys.modules]:
        raise InputError(
            f"WATTGRAM_COMPILED is set, but {early[0]} is already loaded as plain Python."
            " Import wattgram_simulator first"
        )
    files = sources()
    folder = folder_for(files)
    if not folder.is_dir():
        _compile(files, folder)
    # The builds that were used last are the ones kept.
    folder.touch()
    sys.meta_path.insert(0, _Finder(folder))


def folder_for(files: dict[Path, bytes]) -> Path:
    """Where the build of exactly this source is kept."""
    digest = hashlib.sha256(_SUFFIX.encode())
    for path, text in files.items():
        digest.update(f"{path} {len(text)} ".encode() + text)
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "wattgram", "compiled")
    return cache.resolve() / digest.hexdigest()[:20]


def _compile(files: dict[Path, bytes], folder: Path) -> None:
    if not (find_spec("mypyc") and find_spec("setuptools")):
        raise InputError('WATTGRAM_COMPILED needs mypyc. In the checkout: pip install ".[fast]"')
    print("Compiling the simulator (a minute or two, once for each edit)", file=sys.stderr)
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent, prefix=".copy-") as work:
        for path, text in files.items():
            Path(work, path).parent.mkdir(parents=True, exist_ok=True)
            Path(work, path).write_bytes(text)
        # The copy builds itself, so an edit that is made meanwhile cannot get into it.
        done = subprocess.run(
            [sys.executable, "-m", f"{__name__}._build"],
            cwd=work,
            env=os.environ | {"WATTGRAM_COMPILED": "0", "PYTHONPATH": work},
            capture_output=True,
            text=True,
        )
        if done.returncode:
            raise InputError(
                "the simulator could not be compiled. That needs a C compiler and Python's headers."
                f" Without WATTGRAM_COMPILED it runs as plain Python.\n{done.stdout}{done.stderr}"
            )
        try:
            Path(work, "built").rename(folder)
        except OSError:
            # Another process may have finished the same build first.
            if not folder.is_dir():
                raise
    builds = sorted(folder.parent.glob("[!.]*"), key=os.path.getmtime)
    for old in builds[:-_KEPT_BUILDS]:
        shutil.rmtree(old, ignore_errors=True)


class _Finder:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        if name not in MODULES and name != f"{LIBRARY}__mypyc":
            return None
        return spec_from_file_location(name, self._folder / (name.replace(".", "/") + _SUFFIX))
