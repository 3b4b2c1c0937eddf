"""`wattgram update`, against a gateway's real admin port."""

import asyncio
import json

import pytest

from wattgram_edge.field.image import compile_library
from wattgram_edge.gateway import Gateway, GatewayConfig
from wattgram_edge.gateway.admin import Admin, AdminConfig
from wattgram_edge.gateway.updates import Rollout, UpdatesConfig
from wattgram_edge.programs.roster import Roster
from wattgram_edge.trust.bundle import Bundle, read_public_key
from wattgram_edge.trust.keys import new_site_key
from wattgram_firmware import VERSION
from wattgram_tools.cli import main


@pytest.fixture
def update(tmp_path, monkeypatch, capsys):
    def update(line):
        status = main(["update", *line.split()])
        return status, "".join(capsys.readouterr())

    monkeypatch.chdir(tmp_path)
    assert update("keygen signing.key")[0] == 0
    return update


def test_a_bundle_is_built_sent_and_shown(update, tmp_path):
    assert (tmp_path / "signing.key").stat().st_mode & 0o777 == 0o600
    assert update("build firmware.bundle --key signing.key")[0] == 0
    signed, public = (tmp_path / "firmware.bundle").read_bytes(), tmp_path / "signing.key.pub"
    files = Bundle.verify(signed, read_public_key(public)).files
    assert "wattgram_firmware/app.mpy" in files and len(files) == len(compile_library())
    (tmp_path / "cut.bundle").write_bytes(signed[:-1])
    new_site_key(tmp_path / "site.key")

    async def scenario():
        config = GatewayConfig(name="site", database=tmp_path / "site.db", listen="127.0.0.1:0")
        port = AdminConfig(listen="127.0.0.1:0", key_file=tmp_path / "site.key")
        async with (
            Gateway(config) as gateway,
            Rollout(UpdatesConfig(public_key_file=public), gateway.boards, Roster()) as rollout,
            Admin(port, gateway.boards, Roster(), 0, rollout.operations) as admin,
        ):
            await gateway.enrol(bytes(8), bytes(16), "loft")
            site = f" --gateway 127.0.0.1:{admin.address[1]} --site-key site.key"
            lines = "status", "send cut.bundle", "send firmware.bundle", "status --json"
            return [await asyncio.to_thread(update, line + site) for line in lines]

    before, cut, sent, after = asyncio.run(scenario())
    assert "no bundle" in before[1]
    assert cut[0] == 1 and "signature is wrong" in cut[1]
    assert sent[0] == 0 and f"Firmware {VERSION}: 0 of 1 boards" in sent[1]
    assert json.loads(after[1])["boards"][0]["state"] == "offline"


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("keygen signing.key", "exists"),
        ("build signing.key --key signing.key", "is no bundle"),
        ("build new.bundle --key missing.key", "cannot read"),
        ("build new.bundle --key signing.key.pub", "without .pub"),
        ("send signing.key --gateway 127.0.0.1 --site-key none", "not a firmware bundle"),
    ],
)
def test_a_slip_is_explained_and_loses_no_key(update, tmp_path, line, complaint):
    key = (tmp_path / "signing.key").read_bytes()
    status, said = update(line)
    assert status == 1 and complaint in said
    assert (tmp_path / "signing.key").read_bytes() == key


def test_a_gateway_that_takes_no_updates_says_what_to_add(update, tmp_path):
    new_site_key(tmp_path / "site.key")
    port = AdminConfig(listen="127.0.0.1:0", key_file=tmp_path / "site.key")
    config = GatewayConfig(name="site", database="site.db", listen="127.0.0.1:0", admin=port)

    async def scenario():
        async with Gateway(config) as gateway:
            line = f"status --gateway 127.0.0.1:{gateway.admin.address[1]} --site-key site.key"
            return await asyncio.to_thread(update, line)

    status, text = asyncio.run(scenario())
    assert status == 1 and "add an [updates] table" in text
