"""Stands in for `network` on the emulated chip. Each method is a call to `parts.Radio`."""

from machine import mem32

STA_IF = 0
STAT_WRONG_PASSWORD = -3

_CALL = 0x40070000


def _call(answer=None):
    mem32[_CALL] = 0
    return answer


def country(code):
    pass


class WLAN:
    PM_NONE = 0

    def __init__(self, interface):
        pass

    def active(self, on=None):
        return _call(True)

    def config(self, pm):
        _call()

    def connect(self, ssid, password):
        mem32[_CALL] = 1

    def disconnect(self):
        _call()

    def isconnected(self):
        return _call(True)

    def ifconfig(self):
        return _call(("192.0.2.2",))

    def status(self, what=None):
        return _call(-50)
