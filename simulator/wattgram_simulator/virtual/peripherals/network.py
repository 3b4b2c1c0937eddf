"""Stands in for `network`: a station that joins at once: any network, or those in world.json."""

from .world import world

STA_IF = 0
STAT_WRONG_PASSWORD = -3
_NO_AP_FOUND = -2
_GOT_IP = 3


def country(code: str) -> None:
    pass


class _Station:
    PM_NONE = 0x10

    def __init__(self) -> None:
        self.pm = 0
        self.starts = 0
        self._active = self._joined = self._revived = False
        self._ssid = self._key = ""

    def active(self, on: "bool | None" = None) -> bool:
        if on and not self._active:
            # As on a Pico W, power saving comes back with the interface.
            self.pm = 0
            self._revived = self.starts > 0 and world.faults.get("wifi") == "unreachable"
            self.starts += 1
        if on is not None:
            self._active = on
        return self._active

    def config(self, pm: int) -> None:
        self.pm = pm

    def connect(self, ssid: str, key: "str | None") -> None:
        self._joined = True
        self._ssid, self._key = ssid, key or ""

    def disconnect(self) -> None:
        self._joined = False

    def status(self, subject: str = "") -> int:
        if subject:
            return -55
        world.tick()
        fault = world.faults.get("wifi")
        networks = world.faults.get("networks")
        if isinstance(networks, dict) and networks.get(self._ssid) != self._key:
            fault = "refused" if self._ssid in networks else "down"
        if fault in ("down", "refused"):
            return _NO_AP_FOUND if fault == "down" else STAT_WRONG_PASSWORD
        return _GOT_IP if self._active and self._joined else 0

    def isconnected(self) -> bool:
        return self.status() == _GOT_IP

    def ifconfig(self) -> "tuple[str, ...]":
        return "127.0.0.1", "255.0.0.0", "127.0.0.1", "127.0.0.1"

    def carries(self) -> bool:
        if world.faults.get("wifi") != "unreachable":
            self._revived = False
        elif not self._revived:
            return False
        return self.isconnected()


station = _Station()


def WLAN(interface: int) -> _Station:
    return station
