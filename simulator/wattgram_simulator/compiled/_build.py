"""Run in a copy of the source, which it changes. Leaves the compiled modules in ./built."""

from pathlib import Path

from mypyc.build import mypycify
from setuptools import setup

from wattgram_simulator.compiled import LIBRARY, MODULES, source_of, sources
from wattgram_simulator.compiled._declarations import declare

# `make lint` checks the types. Reading other libraries' here would only take time.
_SETTINGS = """
[mypy]
no_site_packages = True
ignore_missing_imports = True
follow_imports = silent
"""
# A fused multiply and add rounds once where Python rounds twice.
_FLAGS = ["-ffp-contract=off", "-fno-semantic-interposition", "-Wno-error"]


def _main() -> None:
    assert Path.cwd().name.startswith(".copy-"), "this would overwrite the source"
    chosen = [source_of(name).relative_to(Path.cwd()) for name in MODULES]
    for path, text in sources().items():
        path.write_text(declare(text.decode(), path in chosen), encoding="utf-8")
    Path("mypy.ini").write_text(_SETTINGS)
    extensions = mypycify(
        list(map(str, chosen)), opt_level="2", debug_level="0", group_name=LIBRARY
    )
    for extension in extensions:
        extension.extra_compile_args = [*extension.extra_compile_args, *_FLAGS]
    command = ["--quiet", "build_ext", "--build-lib", "built", "--parallel", "2"]
    setup(ext_modules=extensions, packages=[], script_args=command)


if __name__ == "__main__":
    _main()
