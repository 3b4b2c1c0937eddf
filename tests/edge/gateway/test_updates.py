"""What a gateway accepts, and what it keeps."""

import asyncio
import base64
import json

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from support.update_bench import HEADER, bundle
from wattgram_edge.gateway.boards import Boards, Enrolled
from wattgram_edge.gateway.updates import Rollout, UpdatesConfig
from wattgram_edge.programs.roster import Roster
from wattgram_edge.service.store import BoardRow
from wattgram_edge.trust.bundle import Bundle, new_key_pair, read_private_key
from wattgram_protocols.errors import InputError


@pytest.fixture
def key(tmp_path):
    new_key_pair(tmp_path / "signing.key")
    return read_private_key(tmp_path / "signing.key")


@pytest.fixture
def call(tmp_path, key):
    """Each call is made to a gateway that has just restarted."""

    async def perform(op, fields):
        config = UpdatesConfig(public_key_file="signing.key.pub").relative_to(tmp_path)
        boards = Boards(None, None)
        boards.enrolled[bytes(8)] = Enrolled(BoardRow(bytes(8), bytes(16), "", 0), version="1.5")
        async with Rollout(config, boards, Roster()) as rollout:
            return rollout.operations[op](fields)

    def call(signed=None, **fields):
        if signed is None:
            return asyncio.run(perform("update_status", {}))
        fields["bundle"] = base64.b64encode(signed).decode()
        return asyncio.run(perform("update_send", fields))

    return call


def test_a_bundle_outlasts_a_restart_and_a_repeat_changes_nothing(call, key, tmp_path):
    assert call()["version"] is None
    call(bundle("2.0").sign(key))
    record = json.loads((tmp_path / "updates/rollout.json").read_text())
    call(bundle("2.0").sign(key))
    assert json.loads((tmp_path / "updates/rollout.json").read_text()) == record
    assert call()["version"] == "2.0"


def test_a_change_to_any_byte_is_refused(key):
    signed = bundle("2.0", size=10).sign(key)
    assert Bundle.verify(signed, key.public_key()) == bundle("2.0", size=10)
    for place in range(len(signed)):
        changed = signed[:place] + bytes([signed[place] ^ 1]) + signed[place + 1 :]
        for wrong in (changed, signed[:place]):
            with pytest.raises(InputError, match="signature is wrong"):
                Bundle.verify(wrong, key.public_key())


def test_a_refused_bundle_leaves_the_last_one(call, key):
    call(bundle("2.0").sign(key))
    with pytest.raises(InputError, match="another key"):
        call(bundle("3.0").sign(Ed25519PrivateKey.generate()))
    with pytest.raises(InputError, match="not a compiled module"):
        call(Bundle.model_construct(version="3.0", files={"../boot.py": HEADER}).sign(key))
    assert call()["version"] == "2.0"


def test_an_older_version_needs_leave(call, key, tmp_path):
    with pytest.raises(InputError, match="older than what the boards run"):
        call(bundle("1.0").sign(key))
    call(bundle("10.0").sign(key))
    with pytest.raises(InputError, match="--allow-older"):
        call(bundle("9.0").sign(key))
    assert call(bundle("9.0").sign(key), allow_older=True)["version"] == "9.0"
    assert len(list(tmp_path.glob("updates/*.bundle"))) == 1


def test_a_bundle_changed_on_disk_is_not_rolled_out(call, key, tmp_path, caplog):
    call(bundle("2.0").sign(key))
    (path,) = tmp_path.glob("updates/*.bundle")
    path.write_bytes(path.read_bytes().replace(b'"2.0"', b'"3.0"'))
    assert call()["version"] is None
    assert "send it again" in caplog.text
