"""The files that make up the firmware, and their bytecode."""

import subprocess
import tempfile
from importlib.util import find_spec
from pathlib import Path

import mpy_cross

from wattgram_edge.field._linking import link
from wattgram_protocols.errors import InputError

__all__ = ["compile_library", "library_sources", "root_files"]

_HOST_ONLY = {
    "wattgram_protocols/link/energy.py",
    "wattgram_protocols/link/gateway_codec.py",
    "wattgram_protocols/link/gateway_end.py",
    "wattgram_firmware/ports.py",
}


def library_sources() -> dict[str, Path]:
    """The source of each module, by its path under a board's library folder."""
    patterns = {
        "wattgram_protocols": ("__init__.py", "cta2045.py", "link/*.py"),
        "wattgram_firmware": ("**/*.py",),
        "wattgram_boards": ("**/*.py",),
    }
    found = {
        path.relative_to(_folder(package).parent).as_posix(): path
        for package, globs in patterns.items()
        for pattern in globs
        for path in sorted(_folder(package).glob(pattern))
        if path.parent != _folder("wattgram_boards") / "root"
    }
    return {name: path for name, path in found.items() if name not in _HOST_ONLY}


def root_files() -> dict[str, Path]:
    """The files at the top of a board's flash, by name. An update over the link leaves them."""
    folder = _folder("wattgram_boards") / "root"
    return {path.name: path for path in sorted(folder.iterdir()) if path.is_file()}


def compile_library(sources: dict[str, Path] | None = None) -> dict[str, bytes]:
    """The bytecode, by path under a board's library folder. Some modules share one file."""
    sources = sources or library_sources()
    compiled = {}
    with tempfile.TemporaryDirectory() as scratch:
        source, output = Path(scratch) / "module.py", Path(scratch) / "module.mpy"
        for name, text in link({n: path.read_text("utf-8") for n, path in sources.items()}).items():
            path = sources[name]
            source.write_text(text, "utf-8")
            # Line numbers would take 2 kB of the heap. A traceback still names its functions.
            words = "-O3", "-o", str(output), "-s", path.name, str(source)
            compiler = mpy_cross.run(*words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
            complaint = compiler.communicate()[0].decode(errors="replace").strip()
            if compiler.returncode:
                raise InputError(f"mpy-cross cannot compile {path}: {complaint}")
            compiled[name.removesuffix(".py") + ".mpy"] = output.read_bytes()
    return compiled


def _folder(package: str) -> Path:
    """Found without importing it, since the boards package runs only on a board."""
    spec = find_spec(package)
    assert spec and spec.origin
    return Path(spec.origin).parent
