"""Seals the one request and one answer of an admin connection. docs/formats.md has the bytes."""

import json
from typing import Any

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

__all__ = ["GREETING", "HEAD", "NONCE", "BadMessage", "Seal"]

GREETING = b"wattgram admin 1\n"
NONCE = 16
_TAG = 16
HEAD = 4 + _TAG
# A megabyte of bytes still fits once it is written in hex.
_LARGEST = 4 << 20


class BadMessage(Exception):
    """Sealed under another key or for another connection, too large, or no JSON object."""


class Seal:
    """The length is sealed apart, so that nobody without the key is given any memory."""

    def __init__(self, site_key: bytes, challenge: bytes, client_nonce: bytes) -> None:
        self._cipher = AESGCM(
            HKDF(SHA256(), 32, salt=challenge + client_nonce, info=GREETING).derive(site_key)
        )
        self._parts = 0

    def close(self, message: dict[str, Any]) -> bytes:
        """Return a message's head and body."""
        text = json.dumps(message).encode()
        if len(text) > _LARGEST:
            raise BadMessage(f"{len(text)} bytes are too many for one message")
        parts = len(text).to_bytes(4, "big"), text
        return b"".join(self._cipher.encrypt(self._next_nonce(), part, None) for part in parts)

    def open_head(self, head: bytes) -> int:
        """Return the size of the body that follows."""
        size = int.from_bytes(self._open(head), "big")
        if size > _LARGEST:
            raise BadMessage("too large")
        return size + _TAG

    def open_body(self, body: bytes) -> dict[str, Any]:
        try:
            message = json.loads(self._open(body))
        except (ValueError, RecursionError):
            raise BadMessage("not JSON") from None
        if not isinstance(message, dict):
            raise BadMessage("not a JSON object")
        return message

    def _open(self, part: bytes) -> bytes:
        try:
            return self._cipher.decrypt(self._next_nonce(), part, None)
        except InvalidTag:
            raise BadMessage("not sealed for this connection") from None

    def _next_nonce(self) -> bytes:
        # Both directions share the count, so a request cannot be passed off as its answer.
        self._parts += 1
        return self._parts.to_bytes(12, "big")
