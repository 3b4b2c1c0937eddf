"""Carries the link's frames over UDP."""

import asyncio
import logging
import socket
from collections.abc import Callable
from contextlib import suppress
from ipaddress import IPv4Address, IPv4Network
from types import MethodType

import ifaddr

from wattgram_edge.service.address import split_address
from wattgram_protocols.errors import InputError

__all__ = ["Reply", "UdpPort"]

_log = logging.getLogger(__name__)

# Sends a frame back the way that one came. Any carrier of frames can supply one.
Reply = Callable[[bytes], None]

_LARGEST_DATAGRAM = 2048
# Draining the socket saves a trip round the loop for each frame; the cap lets the tick run.
_FRAMES_PER_TURN = 64
# Room for thousands of boards that all report at once. The kernel may allow less.
_RECEIVE_BUFFER = 4 << 20


class UdpPort:
    """A bound socket, which also hears broadcasts. Frames wait in it until `start`."""

    def __init__(self, listen: str) -> None:
        host, port = split_address(listen)
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        try:
            self._socket.bind((host, port))
        except (OSError, TypeError) as error:
            self._socket.close()
            raise InputError(
                f"cannot listen on {listen}: {getattr(error, 'strerror', error)}. Check that the "
                "address is this machine's, and that no other gateway is running"
            ) from None
        self._socket.setblocking(False)
        with suppress(OSError):
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER)
        self.address: tuple[str, int] = self._socket.getsockname()[:2]
        self._subnet = _subnet_of(self.address[0]) if family == socket.AF_INET else None
        self._sockets = [self._socket]
        self._answers: list[tuple[bytes, tuple[str, int]]] | None = None
        if self._subnet:
            # A socket that is bound to one address hears no broadcast.
            self._overhear(str(self._subnet.broadcast_address))
            if not self._subnet.is_loopback:
                self._overhear("255.255.255.255")

    def start(self, on_frame: Callable[[bytes, Reply], None]) -> None:
        for source in self._sockets:
            asyncio.get_running_loop().add_reader(source, self._drain, source, on_frame)

    def stop(self) -> None:
        for source in self._sockets:
            asyncio.get_running_loop().remove_reader(source)

    def close(self) -> None:
        for source in self._sockets:
            source.close()

    def _overhear(self, broadcast: str) -> None:
        source = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        source.setblocking(False)
        # Gateways at other addresses of this machine need the same broadcasts.
        source.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            source.bind((broadcast, self.address[1]))
        except OSError as error:
            source.close()
            _log.info("boards that broadcast to %s go unheard: %s", broadcast, error.strerror)
        else:
            self._sockets.append(source)

    def _drain(self, source: socket.socket, on_frame: Callable[[bytes, Reply], None]) -> None:
        """Receive, then decide, then send: a system call among decisions would empty the caches."""
        heard = []
        with suppress(OSError):
            for _ in range(_FRAMES_PER_TURN):
                heard.append(source.recvfrom(_LARGEST_DATAGRAM))
        if source is not self._socket:
            # 255.255.255.255 arrives from every network, also those that `listen` leaves out.
            heard = [each for each in heard if IPv4Address(each[1][0]) in (self._subnet or ())]
        self._answers, send = [], self._send
        for frame, address in heard:
            try:
                # As `partial`, in one object and not three. Each board's latest is kept.
                on_frame(frame, MethodType(send, address))
            except Exception:
                _log.exception("a frame could not be handled; the others go on")
        answers, self._answers = self._answers, None
        for frame, address in answers:
            send(address, frame)

    def _send(self, address: tuple[str, int], frame: bytes) -> None:
        if self._answers is not None:
            self._answers.append((frame, address))
            return
        try:  # noqa: SIM105 - `suppress` is too slow for every frame.
            self._socket.sendto(frame, address)
        except OSError:
            pass  # A frame that cannot go is a lost frame, which the link is built to bear.


def _subnet_of(host: str) -> IPv4Network | None:
    """The subnet of one of this machine's addresses, if it has a broadcast address."""
    if IPv4Address(host).is_loopback:
        return IPv4Network("127.0.0.0/8")
    # A service may be denied the netlink socket that lists them.
    with suppress(OSError):
        for adapter in ifaddr.get_adapters():
            for own in adapter.ips:
                if own.ip == host and own.network_prefix < 31:
                    return IPv4Network((host, own.network_prefix), strict=False)
    return None
