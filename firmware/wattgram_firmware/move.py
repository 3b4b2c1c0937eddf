"""Takes a board to the Wi-Fi network in `next_ssid`, without ever losing the one in `ssid`.

While the gateway is silent, the board tries the two by turns. Only once the gateway has answered
on the next network does that replace the old one. So it does not matter which of them is up, when
the router is swapped, or when the power fails.
"""

from wattgram_firmware.clock import now_ms, since_ms
from wattgram_protocols.link.compat import const

# As a constant, this lets MicroPython's compiler leave out the block below.
TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from wattgram_firmware.ports import Running

# Time to join, to get an address, and for several handshakes, which come at least every 9 s.
_TURN_MS = const(45000)
# Time for the answer to reach the gateway, and to be repeated if it is lost.
_LINGER_MS = const(2000)


class Move:
    """Exists while `next_ssid` is set. Call `poll` in every turn."""

    def __init__(self, app: "Running") -> None:
        self.leaving = False
        self._app = app
        self._on_next = False
        self._since_ms = now_ms()

    def get(self, name: str) -> "Any":
        """A setting, as the link should take it now."""
        swapped = self._on_next and name in ("ssid", "password")
        return self._app.settings.get("next_" + name if swapped else name)

    def begin(self) -> None:
        """Try the next network now, though the gateway answers on this one."""
        if not (self.leaving or self._on_next):
            self.leaving, self._since_ms = True, now_ms()

    def poll(self) -> None:
        app = self._app
        if self.leaving or not app.linked:
            if since_ms(self._since_ms) >= (_LINGER_MS if self.leaving else _TURN_MS):
                self.leaving, self._on_next = False, not self._on_next
                self._since_ms = now_ms()
                app.journal.add("wifi", "trying next_ssid" if self._on_next else "back on ssid")
                app.apply()
        elif self._on_next:
            self._arrive()
        else:
            self._since_ms = now_ms()

    def _arrive(self) -> None:
        app = self._app
        network = {"ssid": self.get("ssid"), "password": self.get("password")}
        # If the flash refuses the change, the board goes back, and does not write in every turn.
        self._on_next, self._since_ms = False, now_ms()
        try:
            app.settings.change(dict(network, next_ssid="", next_password=""))
            app.journal.add("wifi", "moved")
        finally:
            app.apply()
