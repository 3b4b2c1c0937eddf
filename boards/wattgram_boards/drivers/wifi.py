"""UDP over Wi-Fi. It never waits to join, and restarts an interface that stays silent."""

import sys

import network
from micropython import const

from wattgram_firmware.clock import now_ms, since_ms
from wattgram_firmware.udp import Udp

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from wattgram_firmware.ports import LinkSettings

_PATIENCE_MS = const(30000)
# It may be only the gateway that is away, so restarts become rarer.
_LONGEST_PATIENCE_MS = const(240000)
_NOT_SILENT = const(-1)


class Wifi:
    """A `Transport`.

    Each call to a hung radio blocks for seconds, and a restart takes several. So `feed` feeds the
    watchdog between them. A reboot at each restart would never let the load finish its first rest.
    """

    def __init__(self, settings: "LinkSettings", feed: "Callable[[], None]" = lambda: None) -> None:
        get = settings.get
        self._feed = feed
        self._ssid, self._password = get("ssid"), get("password")
        self._wlan = network.WLAN(network.STA_IF)
        if get("country"):
            network.country(get("country"))
        self._join()
        # The socket is bound to no particular address, so it outlives a restart of the interface.
        udp = self._udp = Udp(get("gateway"), get("port"))
        self.send = udp.send
        self.receive = udp.receive
        self._silent_ms = _NOT_SILENT
        self._patience_ms = _PATIENCE_MS

    def heard(self) -> None:
        self._udp.heard()
        self._silent_ms = _NOT_SILENT
        self._patience_ms = _PATIENCE_MS

    def silent(self) -> None:
        self._feed()
        self._udp.silent()
        if self._silent_ms == _NOT_SILENT:
            self._silent_ms = now_ms()
        elif since_ms(self._silent_ms) >= self._patience_ms:
            self._silent_ms = now_ms()
            self._patience_ms = min(_LONGEST_PATIENCE_MS, 2 * self._patience_ms)
            self._leave()
            self._join()

    def close(self) -> None:
        self._udp.close()
        self._leave()

    def _join(self) -> None:
        wlan = self._wlan
        try:
            wlan.active(True)
            # A radio that dozes misses frames, though it keeps its address.
            wlan.config(pm=wlan.PM_NONE)
            self._feed()
            wlan.connect(self._ssid, self._password or None)
        except (OSError, RuntimeError):
            # The gateway will then be silent, and `silent` tries again.
            pass
        self._feed()

    def _leave(self) -> None:
        try:
            if self._wlan.active():
                self._wlan.disconnect()
                self._feed()
                self._wlan.active(False)
        except (OSError, RuntimeError):
            pass
        self._feed()

    def diagnose(self) -> tuple[bool, str]:
        wlan = self._wlan
        if wlan.isconnected():
            return True, "Wi-Fi %s, %d dBm" % (wlan.ifconfig()[0], wlan.status("rssi"))
        if wlan.status() == network.STAT_WRONG_PASSWORD:
            return False, "Wi-Fi refuses the password"
        # The ESP32 port stores the country, and never tells its radio.
        band = "on channel 1 to 11" if sys.platform == "esp32" else "2.4 GHz"
        return False, "Wi-Fi not joined: check ssid, and that it is " + band
