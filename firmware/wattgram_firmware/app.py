"""A whole board: the control loop, with its settings, link, panel, console and updates.

Control comes first in every turn. An error in anything else is noted, and control goes on.
"""

import os
import struct

from wattgram_firmware.clock import now_ms, since_ms, sleep_ms
from wattgram_firmware.console.shell import Console
from wattgram_firmware.control.config import OFF
from wattgram_firmware.holiday import Holiday
from wattgram_firmware.journal import Journal
from wattgram_firmware.lending import LENT, borrow, settle
from wattgram_firmware.loop import Loop
from wattgram_firmware.panel import ALARMS, Panel
from wattgram_firmware.settings.store import Settings
from wattgram_firmware.uplink import Uplink
from wattgram_protocols.link.board_end import BoardEnd
from wattgram_protocols.link.compat import TICKS_MASK, const
from wattgram_protocols.link.messages import TAKES_SETTINGS

# As a constant, this lets MicroPython's compiler leave out the block below.
TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from wattgram_firmware.move import Move
    from wattgram_firmware.placement import Placement
    from wattgram_firmware.ports import Equipment, Hardware, Transport
    from wattgram_firmware.update.receiver import Receiver

_PERIOD_MS = const(5)
# Types of message. Importing their names would keep link/wishes.py in the heap.
_QUERY = const(4)
_COUNT = const(9)
_WISH = const(0x30)
_READ = const(0x32)
_CHANGE = const(0x33)
_CHANGED = b"\x36"
_FIRST_UPDATE = const(0x20)
_LAST_UPDATE = const(0x2F)
_ABOUT_BOARD = b"\0"
_ABOUT_ENERGY = b"\2"
# A change to any of these restarts the link. That includes the board's name, because a gateway
# asks for it only once in each connection.
_LINK_SETTINGS = "key link ssid password country gateway port address baud name"


class App:
    """`root` is the folder of the board's files, with its final slash."""

    def __init__(self, hardware: "Hardware", root: str = "/") -> None:
        # Load each rarely used module once. A broken one then fails while an update can still roll
        # back, and MicroPython's table of names grows while the heap has room for it.
        for name in LENT:
            borrow(name)
        self.wished = -1, ""
        self.saves = 0, 0
        self.copied = False
        self.hardware = hardware
        self.root = root
        self.journal = Journal()
        self.placement: Placement | None = None
        # Hardware written for release 0.1.0 has none.
        self.equipment: Equipment | None = getattr(hardware, "equipment", None)
        self.settings = Settings(root, hardware.room, self.equipment)
        self.loop = Loop(self.settings.config(), hardware, None, self.equipment)
        if not hardware.lost_power:
            self.loop.controller.turn.left_ms = 0
        self._holiday = Holiday(root, self.loop.controller.occupant)
        receiver = self._receiver()
        # With no update under way, the receiver leaves the heap until one arrives.
        self._updates = None if receiver.settled else receiver
        self.console = Console(self)
        self._panel = Panel(hardware)
        self.move: Move | None = None
        self._transport: Transport | None = None
        self._link_settings: list[object] = []
        self._second_ms = now_ms()
        # The energy since the boot, and the joules towards its next watt-hour.
        self.wh = self._j = 0
        self._reason = self._state = self._alarms = 0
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
        if not settings.get("next_ssid"):
            self.move = None
        elif not self.move:
            self.move = borrow("wattgram_firmware.move").Move(self)
        link = self.move or settings
        link_settings = [link.get(name) for name in _LINK_SETTINGS.split()]
        if link_settings == self._link_settings:
            if self.copied and loop.uplink:
                self.copied = False
                loop.uplink.send_payload(_CHANGED)
            return
        self._link_settings = link_settings
        if self._transport:
            self._transport.close()
        # Let go of the old link first, so that the new one can use its memory.
        loop.uplink = self._transport = None
        loop.controller.linked = False
        key = settings.get("key")
        self._transport = self.hardware.connect(link) if key else None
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
            self.loop.mains.drive(OFF)

    def step(self) -> None:
        sensed = self.loop.step()
        self.hardware.poll()
        self._panel.poll(self.loop.controller, self.linked)
        self._keep_journal()
        try:
            if sensed and self.loop.controller.upper:
                self.placement = self.placement or borrow("wattgram_firmware.placement").Placement()
                self.placement.watch(self.loop.controller)
            self._holiday.keep(self.journal.uptime_s)
            self.console.poll()
            if self._updates:
                self._updates.poll()
            if self.move:
                self.move.poll()
        except Exception as error:
            self._note(error)
        settle(sensed)

    def _overhear(self, payload: bytes) -> None:
        try:
            kind = payload[0]
            if _FIRST_UPDATE <= kind <= _LAST_UPDATE:
                self._updates = self._updates or self._receiver()
                self._updates.receive(payload)
            elif kind == _WISH or kind == _QUERY and payload[1:2] == _ABOUT_BOARD:
                borrow("wattgram_firmware.answers").answer(self, payload, TAKES_SETTINGS)
            elif kind == _QUERY and payload[1:2] == _ABOUT_ENERGY and self.loop.uplink:
                count = struct.pack(">BII", _COUNT, self.journal.uptime_s, self.wh)
                self.loop.uplink.send_payload(count)
            elif _READ <= kind <= _CHANGE:
                borrow("wattgram_firmware.remote").answer(self, payload)
        except Exception as error:
            self._note(error)

    def _receiver(self) -> "Receiver":
        receiver: Receiver = borrow("wattgram_firmware.update.receiver").Receiver(self)
        return receiver

    def _note(self, error: Exception) -> None:
        # Only the error's type: its text could quote a line that held a secret.
        self.journal.add("error", type(error).__name__)

    def _keep_journal(self) -> None:
        journal, controller = self.journal, self.loop.controller
        while since_ms(self._second_ms) >= 1000:
            self._second_ms = (self._second_ms + 1000) & TICKS_MASK
            journal.uptime_s += 1
            self._j += controller.power_w()
            self.wh += self._j // 3600
            self._j %= 3600
        if controller.reason != self._reason or controller.output.state != self._state:
            self._reason, self._state = controller.reason, controller.output.state
            journal.add("on" if controller.output.state else "off", controller.reason)
        if controller.flags() & ALARMS != self._alarms:
            self._alarms = controller.flags() & ALARMS
            journal.add("alarms", self._alarms)
        if self.linked != self._was_linked:
            self._was_linked = self.linked
            journal.add("gateway", "found" if self.linked else "lost")
