"""Updates from a real gateway to the shipped firmware, on a virtual board."""

import asyncio
import base64
import json
import re
import shutil
import time
from contextlib import asynccontextmanager

import pytest
import serial

from support.mosquitto import free_port
from support.virtual_board import VirtualBoard
from wattgram_edge.field import image
from wattgram_edge.field.admin import call
from wattgram_edge.gateway import Gateway, GatewayConfig
from wattgram_edge.trust.bundle import Bundle, new_key_pair, read_private_key
from wattgram_edge.trust.keys import new_site_key
from wattgram_firmware import VERSION
from wattgram_protocols.errors import InputError
from wattgram_tools.cli import main

pytestmark = [pytest.mark.slow, pytest.mark.waits]

KEY = bytes(range(16))
NEW = "99.0"
_NO_LINK = "App.apply = lambda self: None\n"


class Site:
    def __init__(self, folder, board, gateway):
        self.folder, self.board, self.gateway = folder, board, gateway

    def build(self, module="wattgram_firmware/app.py", extra=""):
        """This checkout as version NEW, with `extra` at the end of one module."""
        sources = image.library_sources()
        changes = {"wattgram_firmware/__init__.py": f"VERSION = {NEW!r}\n", module: extra}
        for number, (name, text) in enumerate(changes.items()):
            changed = self.folder / f"changed{number}.py"
            changed.write_text(sources[name].read_text() + text)
            sources[name] = changed
        bundle = Bundle(version=NEW, files=image.compile_library(sources))
        return bundle.sign(read_private_key(self.folder / "signing.key"))

    async def call(self, op, **fields):
        address = f"127.0.0.1:{self.gateway.admin.address[1]}"
        return await asyncio.to_thread(call, address, self.folder / "site.key", op, **fields)

    async def send(self, signed):
        await self.call("update_send", bundle=base64.b64encode(signed).decode())

    async def reach(self, state):
        deadline = time.monotonic() + 240
        while True:
            status = await self.call("update_status")
            if status["boards"][0]["state"].startswith(state):
                return status
            assert time.monotonic() < deadline and not status["halted"], status
            await asyncio.sleep(0.2)

    async def ask(self, line):
        def ask():
            with serial.Serial(self.board.port, timeout=60) as port:
                port.write(line.encode() + b"\r")
                port.read_until(b"\n{")
                return b"{" + port.readline()

        return json.loads(await asyncio.to_thread(ask))

    async def runs(self, version):
        status = await self.ask("status --json")
        return (status["version"], status["name"], status["enrolled"]) == (version, "loft", True)


@asynccontextmanager
async def open_site(folder, trial_s=600):
    public = new_key_pair(folder / "signing.key")
    new_site_key(folder / "site.key")
    stages = {"settle_s": 5, "trial_s": trial_s}
    config = GatewayConfig(
        name="site",
        database=folder / "site.db",
        listen="127.0.0.1:0",
        admin={"listen": "127.0.0.1:0", "key_file": folder / "site.key"},
        updates={"public_key_file": public, "folder": folder / "updates", **stages},
    )
    with VirtualBoard(folder, "pico-w-water-heater") as board:
        async with Gateway(config) as gateway:
            site = Site(folder, board, gateway)
            await gateway.enrol(bytes.fromhex(board.id), KEY, "")
            host, port = gateway.address
            link = {"ssid": "home", "password": "12345678", "gateway": host, "port": port}
            settings = {"name": "loft", "key": KEY.hex(), **link}
            assert (await site.ask("load " + json.dumps(settings)))["ok"]
            yield site


def test_a_good_update_takes_over_after_a_tampered_and_an_interrupted_one(tmp_path):
    async def scenario():
        async with open_site(tmp_path) as site:
            signed = site.build()
            with pytest.raises(InputError, match="signature is wrong"):
                await site.send(signed.replace(NEW.encode(), b"98.0"))
            await site.send(signed)
            await site.reach("receiving")
            site.board.power_cycle()
            assert await site.runs(VERSION)
            await site.reach("on trial")
            # Called in the gateway's thread, so that the trial cannot end meanwhile.
            for _ in range(2):
                assert "alt new" in site.board.mpremote("cat", ":slot.txt")
            site.board.mpremote("reset")
            await site.reach("updated")
            site.board.power_cycle()
            assert await site.runs(NEW)

    asyncio.run(scenario())


def _in_step(line):
    return f"""
_step = App.step
def _faulty(self):
    _step(self)
    while self.linked:
        {line}
App.step = _faulty
"""


@pytest.mark.parametrize(
    ("module", "extra", "trial_s"),
    [
        pytest.param("wattgram_boards/maintenance.py", "1 / 0\n", 600, id="crashes in boot.py"),
        pytest.param("wattgram_firmware/app.py", _in_step("1 / 0"), 600, id="crashes later"),
        pytest.param("wattgram_firmware/app.py", _in_step("pass"), 600, id="hangs"),
        pytest.param("wattgram_firmware/app.py", _NO_LINK, 10, id="never connects"),
    ],
)
def test_a_failing_update_leaves_the_old_version_with_its_settings(
    tmp_path, module, extra, trial_s
):
    async def scenario():
        async with open_site(tmp_path, trial_s) as site:
            await site.send(site.build(module, extra))
            status = await site.reach("rolled back")
            assert status["halted"] == f"board {site.board.id} rolled back to {VERSION}"
            assert await site.runs(VERSION)

    asyncio.run(scenario())


def test_the_pages_commands_update_many_gateways_and_roll_back_with_no_bundle(
    tmp_path, monkeypatch, capsys, request
):
    page = (request.config.rootpath / "docs/upkeep.md").read_text(encoding="utf-8")
    send, status, back = (
        line.split()[1:] for line in re.findall(r"(?m)^wattgram .*--sites.*", page)
    )
    listing = re.search(r"```csv\n(.*?)```", page, re.DOTALL)[1]
    monkeypatch.chdir(tmp_path)

    async def run(words):
        return await asyncio.to_thread(main, words), capsys.readouterr().out

    async def scenario():
        (tmp_path / "keys").mkdir()
        new_site_key(tmp_path / "keys/school.key")
        admin = {"listen": f"127.0.0.1:{free_port()}", "key_file": tmp_path / "keys/school.key"}
        updates = {"public_key_file": tmp_path / "signing.key.pub", "folder": tmp_path / "school"}
        school = GatewayConfig(
            name="school", database="school.db", listen="127.0.0.1:0", admin=admin, updates=updates
        )
        async with open_site(tmp_path) as site:
            shutil.copy(tmp_path / "site.key", tmp_path / "keys/mill-lane.key")
            text = listing.replace("192.168.1.20", f"127.0.0.1:{site.gateway.admin.address[1]}")
            text = text.replace("192.168.7.20", admin["listen"])
            assert text.count("127.0.0.1") == len(text.splitlines()) - 1
            (tmp_path / "sites.csv").write_text(text)
            (tmp_path / "firmware.bundle").write_bytes(site.build())
            failed, said = await run(send)
            assert failed and "1 of 2 gateways failed or have halted: School" in said
            async with Gateway(school):
                assert (await run(send))[0] == 0
                await site.reach("updated")
                assert f"Mill Lane: Firmware {NEW}: 1 of 1 boards" in (await run(status))[1]
                (tmp_path / "firmware.bundle").unlink()
                assert (await run(back))[0] == 0
                await site.reach("went back")
                assert f"Rolling back {NEW}: 1 of 1 boards" in (await run(status))[1]
            site.board.power_cycle()
            assert await site.runs(VERSION)

    asyncio.run(scenario())
