"""A whole board: the control loop, with its settings, link, panel, console and updates.

Control comes first in every turn. An error in anything else is noted, and control goes on.
"""

import os

from wattgram_firmware.clock import now_ms, since_ms, sleep_ms
from wattgram_firmware.console.shell import Console
from wattgram_firmware.control.config import OFF
from wattgram_firmware.holiday import Holiday
from wattgram_firmware.journal import Journal
from wattgram_firmware.lending import LENT, borrow, settle
from wattgram_firmware.loop import Loop
from wattgram_firmware.panel import ALARMS, Panel
from wattgram_firmware.placement import Placement
from wattgram_firmware.settings.store import Settings
from wattgram_firmware.uplink import Uplink
from wattgram_protocols.link.board_end import BoardEnd
from wattgram_protocols.link.compat import TICKS_MASK, const

# As a constant, it keeps the block below out of the bytecode.
TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from wattgram_firmware.ports import Hardware, Transport
    from wattgram_firmware.update.receiver import Receiver

_PERIOD_MS = const(5)
# Types of message. Importing their names would keep link/wishes.py in the heap.
_QUERY = const(4)
_WISH = const(0x30)
# The name is here because a gateway asks for the description once for each connection.
_LINK_SETTINGS = "key link ssid password country gateway port address baud name"


class App:
    """`root` is the folder of the board's files, with its final slash."""

    def __init__(self, hardware: "Hardware", root: str = "/") -> None:
        # A module that cannot load must fail now, while an update can still roll back. Its names
        # are interned now too, while the heap has room for a larger table of them.
        for name in LENT:
            borrow(name)
        self.wished = -1, ""
        self.saves = 0, 0
        self.hardware = hardware
        self.root = root
        self.journal = Journal()
        self.placement = Placement()
        self.settings = Settings(root, hardware.room)
        self.loop = Loop(self.settings.config(), hardware, None)
        if not hardware.lost_power:
            self.loop.controller.turn.left_ms = 0
        self._holiday = Holiday(root, self.loop.controller.occupant)
        receiver = self._receiver()
        # It is loaded again when an update comes.
        self._updates = None if receiver.settled else receiver
        self.console = Console(self)
        self._panel = Panel(hardware)
        self._transport: Transport | None = None
        self._link_settings: list[object] = []
        self._second_ms = now_ms()
        self._state = self._alarms = 0
        self._was_linked = False
        self.apply()

    @property
    def linked(self) -> bool:
        """Whether the gateway answers."""
        return self.loop.uplink is not None and self.loop.uplink.up

    def apply(self) -> None:
        """Put the settings into effect. Call it after each change."""
        settings, loop = self.settings, self.loop
        loop.controller.configure(now_ms(), settings.config())
        self.hardware.configure(settings)
        link_settings = [settings.get(name) for name in _LINK_SETTINGS.split()]
        if link_settings == self._link_settings:
            return
        self._link_settings = link_settings
        if self._transport:
            self._transport.close()
        # The old link's room is free for the new one.
        loop.uplink = self._transport = None
        loop.controller.linked = False
        key = settings.get("key")
        self._transport = self.hardware.connect(settings) if key else None
        if self._transport:
            end = BoardEnd(self.hardware.id, key, os.urandom)
            loop.uplink = Uplink(end, self._transport, self._overhear)

    async def run(self) -> None:
        """Run until cancelled. Every way out through here leaves the load off."""
        try:
            while True:
                self.step()
                await sleep_ms(_PERIOD_MS)
        finally:
            self.hardware.drive(OFF)

    def step(self) -> None:
        sensed = self.loop.step()
        self.hardware.poll()
        self._panel.poll(self.loop.controller, self.linked)
        self._keep_journal()
        if sensed:
            self.placement.watch(self.loop.controller)
        try:
            self._holiday.keep(self.journal.uptime_s)
            self.console.poll()
            if self._updates:
                self._updates.poll()
        except Exception as error:
            self._note(error)
        settle(sensed)

    def _overhear(self, payload: bytes) -> None:
        try:
            if payload[0] >> 4 == 2:
                self._updates = self._updates or self._receiver()
                self._updates.receive(payload)
            elif payload[0] == _WISH or payload[0] == _QUERY and payload[1:2] == b"\0":
                borrow("wattgram_firmware.answers").answer(self, payload)
        except Exception as error:
            self._note(error)

    def _receiver(self) -> "Receiver":
        receiver: Receiver = borrow("wattgram_firmware.update.receiver").Receiver(self)
        return receiver

    def _note(self, error: Exception) -> None:
        # Not its text, which could quote a line that held a secret.
        self.journal.add("error", type(error).__name__)

    def _keep_journal(self) -> None:
        journal, controller = self.journal, self.loop.controller
        while since_ms(self._second_ms) >= 1000:
            self._second_ms = (self._second_ms + 1000) & TICKS_MASK
            journal.uptime_s += 1
        state = controller.reason << 2 | controller.output.state
        if state != self._state:
            self._state = state
            journal.add("on" if controller.output.state else "off", controller.reason)
        if controller.flags() & ALARMS != self._alarms:
            self._alarms = controller.flags() & ALARMS
            journal.add("alarms", self._alarms)
        if self.linked != self._was_linked:
            self._was_linked = self.linked
            journal.add("gateway", "found" if self.linked else "lost")
