"""Asks a gateway's admin port to do one thing."""

import os
import re
import socket
import time
from pathlib import Path
from typing import Any

from wattgram_edge.trust.admin_seal import GREETING, HEAD, NONCE, BadMessage, Seal
from wattgram_edge.trust.keys import read_site_key
from wattgram_protocols.errors import InputError

__all__ = ["call", "host_and_port"]

_DEFAULT_PORT = 9289
_CONNECT_S = 10
_EXCHANGE_S = 40


def host_and_port(address: str) -> tuple[str, int]:
    """Split HOST[:PORT]."""
    match = re.fullmatch(r"(?:\[([\w:.%]+)\]|([\w.-]+))(?::(\d{1,5}))?", address.strip(), re.ASCII)
    if not match or not 0 < (port := int(match[3] or _DEFAULT_PORT)) < 65_536:
        raise InputError(
            f"write the gateway as HOST or HOST:PORT, such as 192.168.1.20, not {address!r}"
        )
    return match[1] or match[2], port


def call(address: str, key_file: Path, op: str, **fields: Any) -> dict[str, Any]:
    """Return the operation's result, or raise InputError with the cause."""
    site_key = read_site_key(key_file)
    host, port = host_and_port(address)
    gateway = f"the gateway at {host}:{port}"
    try:
        with socket.create_connection((host, port), _CONNECT_S) as peer:
            deadline = time.monotonic() + _CONNECT_S
            if _read(peer, len(GREETING), deadline) != GREETING:
                raise InputError(f"{host}:{port} is not a gateway's admin port. Check the port")
            nonce = os.urandom(NONCE)
            seal = Seal(site_key, _read(peer, NONCE, deadline), nonce)
            try:
                request = seal.close({**fields, "op": op})
            except BadMessage as error:
                raise InputError(f"cannot ask {gateway}: {error}") from None
            deadline = time.monotonic() + _EXCHANGE_S
            peer.settimeout(_EXCHANGE_S)
            peer.sendall(nonce + request)
            size = seal.open_head(_read(peer, HEAD, deadline))
            answer = seal.open_body(_read(peer, size, deadline))
    except BadMessage:
        raise InputError(
            f"{gateway} has another site key than {key_file}. "
            "Copy the file that `key_file` names in its [admin] table"
        ) from None
    except (OSError, UnicodeError) as error:
        raise InputError(
            f"cannot reach {gateway}: {getattr(error, 'strerror', None) or error}. Check the "
            "address, that the gateway is running, and that its configuration has an [admin] table"
        ) from None
    if "error" in answer:
        raise InputError(str(answer["error"]))
    return dict(answer["result"])


def _read(peer: socket.socket, size: int, deadline: float) -> bytes:
    data = bytearray()
    while len(data) < size:
        if (left_s := deadline - time.monotonic()) <= 0:
            raise TimeoutError("timed out")
        peer.settimeout(left_s)
        if not (more := peer.recv(size - len(data))):
            raise ConnectionError("it closed the connection")
        data += more
    return bytes(data)
