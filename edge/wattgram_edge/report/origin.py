"""What a reader needs to repeat a report: its input files, its command and the version."""

import codecs
import hashlib
import io
import json
import shlex
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

from wattgram_edge.report.page import Block, Code

__all__ = ["file_text", "is_synthetic", "repeating"]

_CHECKOUT = Path(__file__).parents[3]


def repeating(words: Sequence[str]) -> list[Block]:
    """`words` are those after `wattgram`. They must hold no password."""
    lines = [["wattgram"]]
    for word in words:
        if word.startswith("--"):
            lines.append([])
        lines[-1].append(word)
    return [
        f"Made by Wattgram {_version()}. With the same version and files, this repeats it:",
        Code(" \\\n  ".join(map(shlex.join, lines))),
    ]


def file_text(path: Path) -> str:
    """Its name, and enough of its hash to tell whether a copy is the same."""
    if not path.is_file():
        return path.name
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    return f"{path.name} (SHA-256 begins {digest[:12]})"


def is_synthetic(path: Path) -> bool:
    """Whether its name or a comment on its first line says so, or a simulation wrote it."""
    if "synthetic" in path.name.lower():
        return True
    with suppress(OSError, ValueError, LookupError, TypeError):
        # A pipe has been read already.
        with path.open("rb") if path.is_file() else io.BytesIO() as file:
            first = file.readline(500).removeprefix(codecs.BOM_UTF8).lower()
        if first.startswith(b"#") and b"synthetic" in first:
            return True
        summary = json.loads((path.parent / "summary.json").read_bytes())
        return "seed" in summary and path.name in summary["files"]
    return False


@cache
def _version() -> str:
    """In a checkout, the code may have moved on since the version was numbered."""
    version = metadata.version("wattgram")
    if (_CHECKOUT / ".git").exists() and (_CHECKOUT / "edge").is_dir():
        line = "git", "describe", "--always", "--dirty= with local changes", "--exclude=*"
        with suppress(OSError, subprocess.SubprocessError):
            commit = subprocess.check_output(
                line, cwd=_CHECKOUT, text=True, timeout=10, stderr=subprocess.DEVNULL
            )
            return f"{version} (commit {commit.strip()})"
    return version
