"""A signed bundle of firmware, and the keys that sign it. docs/formats.md gives the format."""

import re
from pathlib import Path
from typing import Annotated, Self

from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from packaging.version import Version
from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from wattgram_edge.trust.keys import read_secret, write_secret
from wattgram_protocols.errors import InputError

__all__ = ["Bundle", "new_key_pair", "read_private_key", "read_public_key", "read_signed"]

_MAGIC = b"wattgram bundle 1\n"
_SIGNATURE_END = len(_MAGIC) + 64
_MOST_BYTES = 600_000
_PATH = re.compile(r"wattgram_[a-z0-9_]+(/[a-z0-9_]+)+\.mpy")


class Bundle(BaseModel):
    """A version of the firmware: its bytecode, by path under a slot."""

    model_config = ConfigDict(frozen=True, ser_json_bytes="base64", val_json_bytes="base64")

    version: Annotated[str, Field(pattern=r"^[!-~]{1,24}$")]
    files: Annotated[dict[str, bytes], Field(min_length=1)]

    @field_validator("version")
    @classmethod
    def _is_version(cls, version: str) -> str:
        Version(version)
        return version

    @field_validator("files")
    @classmethod
    def _are_modules(cls, files: dict[str, bytes]) -> dict[str, bytes]:
        for path, code in files.items():
            if len(path) > 100 or not _PATH.fullmatch(path) or not code.startswith(b"M"):
                raise ValueError(f"{path!r} is not a compiled module of the firmware")
        return files

    def sign(self, key: Ed25519PrivateKey) -> bytes:
        body = self.model_dump_json().encode()
        return _MAGIC + key.sign(_MAGIC + body) + body

    @classmethod
    def verify(cls, signed: bytes, key: Ed25519PublicKey) -> Self:
        """Nothing in a bundle is parsed until its signature has been checked."""
        signature, body = signed[len(_MAGIC) : _SIGNATURE_END], signed[_SIGNATURE_END:]
        try:
            key.verify(signature, signed[: len(_MAGIC)] + body)
        except InvalidSignature:
            raise InputError(
                "the bundle's signature is wrong: the file was changed or cut short, or was "
                "signed with another key than the gateway's public_key_file. Build it again"
            ) from None
        try:
            return cls.model_validate_json(body)
        except ValidationError as error:
            cause = error.errors()[0]["msg"]
            raise InputError(f"the bundle is signed, but unusable: {cause}") from None


def read_signed(path: Path) -> bytes:
    with path.open("rb") as file:
        signed = file.read(_MOST_BYTES + 1)
    if not signed.startswith(_MAGIC) or len(signed) > _MOST_BYTES:
        raise InputError(f"{path} is not a firmware bundle: make one with `wattgram update build`")
    return signed


def new_key_pair(private_path: Path) -> Path:
    """Write a private key, and its public key beside it. Return the public key's path."""
    public_path = private_path.with_name(private_path.name + ".pub")
    for path in (private_path, public_path):
        if path.exists():
            raise InputError(f"{path} exists, and gateways may trust it: choose another name")
    key, pem = Ed25519PrivateKey.generate(), serialization.Encoding.PEM
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    write_secret(private_path, secret.decode())
    public_format = serialization.PublicFormat.SubjectPublicKeyInfo
    public_path.write_bytes(key.public_key().public_bytes(pem, public_format))
    return public_path


def read_private_key(path: Path) -> Ed25519PrivateKey:
    if path.suffix == ".pub":
        raise InputError(f"{path} is a public key: name the signing key, without .pub")
    text = read_secret(path).encode()
    try:
        key = serialization.load_pem_private_key(text, password=None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, Ed25519PrivateKey):
        raise InputError(
            f"{path} is not an unencrypted Ed25519 private key: name the file that "
            "`wattgram update keygen` made"
        )
    return key


def read_public_key(path: Path) -> Ed25519PublicKey:
    try:
        key = serialization.load_pem_public_key(path.read_bytes())
    except OSError as error:
        raise InputError(
            f"cannot read {path}: {error.strerror}. Copy the .pub file that "
            "`wattgram update keygen` made to there"
        ) from None
    except (ValueError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, Ed25519PublicKey):
        raise InputError(
            f"{path} is not an Ed25519 public key: name the .pub file that "
            "`wattgram update keygen` made"
        )
    return key
