"""A water heater on the emulated chip, and the real gateway, which runs on the chip's clock."""

import asyncio
import base64
import json
import os
import selectors
import time
import tty
from contextlib import AsyncExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from unittest.mock import patch

from chip.emulator.pico import UNIQUE_ID, Pico, flash_image
from chip.parts import Contactor, Mains, Probes, Radio, Transceiver
from wattgram_edge.field import image
from wattgram_edge.gateway import Gateway, GatewayConfig
from wattgram_edge.trust.bundle import Bundle, new_key_pair, read_private_key
from wattgram_edge.trust.keys import new_site_key
from wattgram_protocols.mqtt.requests import TargetRequest

KEY = bytes(range(16))
NEW_VERSION = "99.0"
# The shortest timers that a board takes, and the threshold of the `relay` scenario.
SETTINGS = {"name": "Flat 3", "min_on_s": 10, "min_off_s": 10, "boot_spread_s": 10}
SETTINGS |= {"request_s": 10, "release_s": 10, "under_mhz": 150}
SETTINGS |= {"lower_probe": Probes.ROMS[0].hex(), "upper_probe": Probes.ROMS[1].hex()}
LINKS = {"rs485": {"link": "rs485"}, "wifi": {"link": "wifi", "ssid": "Home"}}
_SLICE_S = 0.001


@cache
def shipped_image():
    """A flash as `wattgram flash` leaves it, with the stand-ins for the radio."""
    library = image.compile_library()
    files = {"lib/" + name: code for name, code in library.items()}
    radio = {path.name: path for path in Path(__file__).with_name("radio").glob("*.py")}
    files |= {name: path.read_bytes() for name, path in image.root_files().items()}
    files |= image.compile_library(radio)
    return flash_image(files | {"board.txt": b"pico-w-water-heater"})


class Heater:
    """A board, with its parts and its console."""

    def __init__(self, flash=None, celsius=49.25, seed=0):
        self.contactor, self.mains, self.probes = Contactor(), Mains(), Probes(celsius)
        self.bus, self.radio = Transceiver(), Radio()
        parts = self.contactor, self.mains, self.probes, self.bus, self.radio
        self.pico = Pico(flash or shipped_image(), parts, seed)

    def run(self, seconds):
        self.pico.run(seconds)

    def until(self, condition, within_s, every_s=0.02):
        deadline_s = self.pico.now_s + within_s
        while not (value := condition()):
            waiting = self.pico.powered and self.pico.now_s < deadline_s
            assert waiting, f"gave up waiting, after {self.pico.printed[-2000:].decode()}"
            self.run(every_s)
        return value

    def await_service(self):
        turns = self.pico.turns
        self.until(lambda: self.pico.turns > turns + 5, 20)

    def type(self, line):
        self.pico.printed.clear()
        self.pico.console.feed(line.encode() + b"\r")

    def answer(self):
        """The answer in JSON to the line last typed, once it is whole."""
        text, ended, _ = self.pico.printed.partition(b"\n{")[2].partition(b"\n")
        return json.loads(b"{" + text) if ended else None

    def ask(self, line):
        self.type(line if line.startswith("load") else line + " --json")
        answer = self.until(self.answer, 10)
        assert answer["ok"], answer
        return answer

    def set_up(self, link=None):
        self.await_service()
        settings = SETTINGS | (LINKS[link] | {"key": KEY.hex()} if link else {})
        self.ask("load " + json.dumps(settings))
        # The first rest is drawn at boot, so a shorter one needs another.
        self.pico.power_cycle()
        self.await_service()
        for _ in range(4):
            self.skip(5)
            self.run(0.1)

    def skip(self, seconds):
        """Hold up the loop while it sleeps, which is far quicker to emulate than running it."""
        chip = self.pico.chip
        while not chip.core.waiting:
            self.pico.run(0.001)
        chip.held_until_ns = chip.clock.nanos + seconds * 1e9
        self.run(seconds)

    def await_heat(self):
        """Wait for a start, and for its minimum on time."""
        self.until(lambda: self.contactor.on, 60)
        for _ in range(2):
            self.skip(5)
            self.run(0.1)


class _Selector(selectors.SelectSelector):
    """Runs the chip for as long as the gateway waits."""

    def __init__(self, site):
        super().__init__()
        self._site = site

    def select(self, timeout=None):
        pico = self._site.pico
        deadline_s = pico.now_s + (_SLICE_S if timeout is None else timeout)
        while not (ready := super().select(0)) and pico.powered and pico.now_s < deadline_s:
            pico.run(min(_SLICE_S, deadline_s - pico.now_s) + 1e-6)
            if self._site.carry():
                break
        assert pico.powered, "the gateway's clock has stopped with the chip"
        return ready


class Site(Heater):
    """Use `open_site`. `each_slice` is called about every millisecond."""

    def __init__(self, folder, seed):
        super().__init__(seed=seed)
        self.folder, self.gateway = folder, None
        self.each_slice = lambda: None
        self.wire, self.adapter = os.openpty()
        tty.setraw(self.adapter)
        os.set_blocking(self.wire, False)
        self.loop = asyncio.SelectorEventLoop(_Selector(self))

    def run(self, seconds):
        self.loop.run_until_complete(asyncio.sleep(seconds))

    def carry(self):
        """Move what each end has sent. Return whether the gateway was handed a frame."""
        self.each_slice()
        with suppress(BlockingIOError):
            self.bus.feed(os.read(self.wire, 4096))
        if self.bus.sent:
            del self.bus.sent[: os.write(self.wire, self.bus.sent)]
        if not (self.gateway and self.radio.from_board):
            return False
        frame = self.radio.from_board.popleft()
        self.loop.call_soon(self.gateway.boards.on_frame, frame, self.radio.to_board.append)
        return True

    def send_update(self):
        """Send this checkout as NEW_VERSION."""
        sources, name = image.library_sources(), "wattgram_firmware/__init__.py"
        changed = self.folder / "version.py"
        changed.write_text(f"{sources[name].read_text()}VERSION = {NEW_VERSION!r}\n")
        bundle = Bundle(version=NEW_VERSION, files=image.compile_library(sources | {name: changed}))
        signed = bundle.sign(read_private_key(self.folder / "signing.key"))
        self.gateway.admin._operations["update_send"]({"bundle": base64.b64encode(signed)})

    def update_state(self):
        status = self.gateway.admin._operations["update_status"]({})
        assert not status["halted"], status
        return status["boards"][0]["state"]


@contextmanager
def open_site(folder, link, seed=0):
    """A board that has been set up and enrolled, and has reached its gateway."""
    site, stack = Site(folder, seed), AsyncExitStack()
    new_site_key(folder / "site.key")
    updates = {"public_key_file": new_key_pair(folder / "signing.key"), "settle_s": 2}
    config = GatewayConfig(
        name="site",
        database=folder / "site.db",
        listen="127.0.0.1:0",
        admin={"listen": "127.0.0.1:0", "key_file": folder / "site.key"},
        updates=updates | {"folder": folder / "updates"},
        rs485=[{"port": os.ttyname(site.adapter)}] if link == "rs485" else [],
    )

    async def start():
        site.gateway = await stack.enter_async_context(Gateway(config))
        await site.gateway.enrol(UNIQUE_ID, KEY, "")
        await site.gateway.perform(TargetRequest(id="heat", power_kw=4.5, duration_s=3600))

    began_s = time.time()
    with (
        patch("time.monotonic", lambda: site.pico.now_s),
        patch("time.time", lambda: began_s + site.pico.now_s),
    ):
        try:
            site.set_up(link)
            site.loop.run_until_complete(start())
            site.until(lambda: site.gateway.boards.enrolled[UNIQUE_ID].version, 60)
            yield site
        finally:
            site.each_slice = lambda: None
            site.loop.run_until_complete(stack.aclose())
            site.loop.close()
            os.close(site.wire)
            os.close(site.adapter)
