"""Files that hold keys, which only their owner may read."""

import os
import re
import secrets
import stat
import tempfile
from pathlib import Path

from wattgram_protocols.errors import InputError

__all__ = ["new_site_key", "read_secret", "read_site_key", "write_secret"]

_LONGEST_SECRET = 8192


def write_secret(path: Path, text: str) -> None:
    """Replace the file whole. At no moment can anyone else read the text."""
    try:
        descriptor, draft = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
        try:
            with open(descriptor, "w", encoding="utf-8", newline="\n") as file:
                file.write(text)
                file.flush()
                os.fsync(descriptor)
            os.replace(draft, path)
        finally:
            Path(draft).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def read_secret(path: Path) -> str:
    """Return a file's text, unless others have access to it."""
    try:
        with path.open("rb") as file:
            mode = os.fstat(file.fileno()).st_mode
            content = file.read(_LONGEST_SECRET)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    # Windows keeps access rights elsewhere, and its mode bits always look loose.
    if os.name == "posix" and stat.S_ISREG(mode) and mode & 0o077:
        raise InputError(
            f"{path} holds a secret, but other users have access to it "
            f"(mode {stat.S_IMODE(mode):03o}). Run: chmod 600 {path}"
        )
    return content.decode("utf-8-sig", errors="replace")


def new_site_key(path: Path) -> None:
    """Make a site key. An existing file is refused, since laptops hold copies of it."""
    if os.path.lexists(path):
        raise InputError(f"{path} already exists. To make a new site key, remove it first")
    write_secret(path, secrets.token_hex(32) + "\n")


def read_site_key(path: Path) -> bytes:
    text = read_secret(path).strip()
    if not re.fullmatch(r"[0-9a-fA-F]{64}", text):
        raise InputError(
            f"{path} is not a site key, which is 64 hex digits. "
            "Copy the file that `key_file` names in the gateway's [admin] table"
        )
    return bytes.fromhex(text)
