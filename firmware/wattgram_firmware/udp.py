"""Frames to and from a gateway over UDP, wherever on the network it has moved to."""

import select
import socket
import sys

from wattgram_protocols.link.compat import const

# As a constant, this lets MicroPython's compiler leave out the block below.
TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_LARGEST_FRAME = const(288)


class Udp:
    """`host` is numeric, as a name look-up would block. With "", broadcast finds the gateway."""

    def __init__(self, host: str, port: int) -> None:
        # A virtual board keeps to loopback. Unbound, it would listen on every interface.
        virtual = host.startswith("127.") if host else sys.platform in ("linux", "darwin")
        self._search = [_address("127.255.255.255" if virtual else "255.255.255.255", port)]
        self._gateway: Any = None
        self._sender: Any = None
        if host:
            self._gateway = _address(host, port)
            self._search.append(self._gateway)
        self._searching = False
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        self._socket.bind(_address("127.0.0.1" if virtual else "0.0.0.0", 0))
        poller = select.poll()
        poller.register(self._socket, select.POLLIN)
        # Reading an empty socket would allocate an exception. Only MicroPython has ipoll.
        self._ready = getattr(poller, "ipoll", poller.poll)

    def send(self, frame: bytes) -> None:
        targets = self._search if self._searching else []
        self._searching = False
        if self._gateway and self._gateway not in targets:
            targets = targets + [self._gateway]
        for target in targets:
            try:
                self._socket.sendto(frame, target)
            except OSError:
                # No route, or no buffer. The frame is repeated anyway.
                pass

    def receive(self) -> "bytes | None":
        try:
            for _ in self._ready(0):
                frame, self._sender = self._socket.recvfrom(_LARGEST_FRAME)
                return frame
        except OSError:
            pass
        return None

    def heard(self) -> None:
        self._gateway = self._sender

    def silent(self) -> None:
        self._searching = True

    def close(self) -> None:
        self._socket.close()


def _address(host: str, port: int) -> "Any":
    return socket.getaddrinfo(host, port, socket.AF_INET, socket.SOCK_DGRAM)[0][-1]
