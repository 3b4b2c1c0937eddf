"""Stands in for `socket` on the emulated chip. Frames pass through `parts.Radio` alone."""

import io

from machine import mem32
from micropython import const

AF_INET = SOCK_DGRAM = SOL_SOCKET = SO_BROADCAST = 0

_CALL = const(0x40070000)
_BYTE = const(0x40070004)
_FRAME = const(0x40070008)
_POLL = const(3)


def getaddrinfo(host, port, *_):
    return [((host, port),)]


class socket(io.IOBase):
    def __init__(self, *_):
        pass

    setblocking = setsockopt = bind = close = __init__

    def ioctl(self, request, _):
        if request != _POLL:
            return -1
        mem32[_CALL] = 0
        return 1 if mem32[_FRAME] else 0

    def sendto(self, frame, _):
        mem32[_CALL] = 0
        for byte in frame:
            mem32[_BYTE] = byte
        mem32[_FRAME] = 0

    def recvfrom(self, _):
        mem32[_CALL] = 0
        return bytes(mem32[_BYTE] for _ in range(mem32[_FRAME])), ("192.0.2.1", 9288)
