import asyncio
import json
import os
import socket
import time

import pytest

from support.admin_site import admin_site
from support.services import Heater, until
from wattgram_edge.field.admin import call
from wattgram_edge.gateway import admin, enrolment
from wattgram_edge.trust.admin_seal import GREETING, HEAD, NONCE, Seal
from wattgram_edge.trust.keys import new_site_key, read_site_key
from wattgram_protocols.errors import InputError
from wattgram_protocols.mqtt.requests import TargetRequest


def run(folder, scenario, **operations):
    async def main():
        async with admin_site(folder, **operations) as site:
            await scenario(site)

    asyncio.run(main())


def fields(heater, name="Flat 2", **more):
    return {"id": heater.id.hex(), "key": heater.key.hex(), "name": name} | more


def test_a_board_is_enrolled_listed_and_revoked_with_no_restart(tmp_path, capsys):
    async def scenario(site):
        heater = Heater(1)
        assert await site.ask("enrol", **fields(heater, "Küche")) == {"rekeyed": False}
        await site.ask("enrol", **fields(Heater(2), "Attic"))
        await site.gateway.perform(TargetRequest(id="heat", power_kw=4.5, duration_s=600))
        async with heater.talking_to(site.gateway.address):
            await until(lambda: site.gateway.status().power_kw)
            assert await site.command("boards", "list", "--json") == 0
            attic, kitchen = json.loads(capsys.readouterr().out)["boards"]
            assert (attic["online"], attic["reason"]) == (False, None)
            assert (kitchen["online"], kitchen["reason"]) == (True, "packet")
            assert await site.command("boards", "list") == 0
            row = capsys.readouterr().out.splitlines()[2].split()
            assert row == [heater.id.hex(), "Küche", "-", "-", "yes", "-", "packet", "-"]
            assert await site.command("boards", "revoke", "KÜCHE") == 0
            await until(lambda: site.gateway.boards.link.refusals["unknown_board"])
        status = await site.ask("status")
        assert (status["boards"], status["online"]) == (1, 0)
        assert status["refusals"]["unknown_board"] > 0
        assert abs(status["time_s"] - time.time()) < 60

    run(tmp_path, scenario)


def test_bad_requests_are_refused_with_their_cause(tmp_path):
    async def scenario(site):
        for number in 1, 2:
            await site.ask("enrol", **fields(Heater(number)))
        for op, given, cause in [
            ("revoke", {"board": "Flat 2"}, "2 boards are named"),
            ("revoke", {"board": "Flat 3"}, "no board has"),
            ("enrol", fields(Heater(3), key="12"), "enrol: key"),
            ("enrol", fields(Heater(3), "a\x1b[2J"), "enrol: name"),
            ("dance", {}, "no operation 'dance'"),
            ("broken", {}, "log has the cause"),
            ("status", {"padding": "x" * 5_000_000}, "too many"),
        ]:
            with pytest.raises(InputError, match=cause):
                await site.ask(op, **given)
        assert await site.ask("size", text="x" * 1_000_000) == {"size": 1_000_000}
        assert len(site.gateway.boards.enrolled) == 2

    run(tmp_path, scenario, broken=lambda _: 1 / 0, size=lambda f: {"size": len(f["text"])})


def test_another_site_key_is_named_as_the_cause(tmp_path):
    async def scenario(site):
        site.key_file = tmp_path / "other.key"
        new_site_key(site.key_file)
        with pytest.raises(InputError, match="another site key"):
            await site.ask("enrol", **fields(Heater(1)), padding="x" * 1_000_000)
        assert not site.gateway.boards.enrolled

    run(tmp_path, scenario)


def test_a_recording_shows_nothing_and_does_nothing(tmp_path):
    async def exchange(site, recording=None):
        reader, writer = await asyncio.open_connection(*site.admin.address)
        challenge = (await reader.readexactly(len(GREETING) + NONCE))[-NONCE:]
        nonce = os.urandom(NONCE)
        seal = Seal(read_site_key(site.key_file), challenge, nonce)
        sent = recording or nonce + seal.close({"op": "enrol", **fields(Heater(1))})
        writer.write(sent)
        head = await reader.readexactly(HEAD)
        writer.close()
        return sent, head

    async def scenario(site):
        recording, _ = await exchange(site)
        assert b"Flat" not in recording
        await site.ask("revoke", board="Flat 2")
        assert (await exchange(site, recording))[1] == bytes(HEAD)
        assert not site.gateway.boards.enrolled

    run(tmp_path, scenario)


def test_idle_connections_are_dropped_and_lock_nobody_out(tmp_path, monkeypatch):
    async def scenario(site):
        monkeypatch.setattr(admin, "_PROOF_S", 600)
        idle = [await asyncio.open_connection(*site.admin.address) for _ in range(40)]
        assert (await site.ask("status"))["boards"] == 0
        await until(lambda: len(site.admin._connections) <= 16)
        monkeypatch.setattr(admin, "_PROOF_S", 0.05)
        idle.append(await asyncio.open_connection(*site.admin.address))
        assert len(await asyncio.wait_for(idle[-1][0].read(), 60)) == len(GREETING) + NONCE
        for _, writer in idle:
            writer.close()

    run(tmp_path, scenario)


def test_a_gateway_that_is_not_there_is_explained(tmp_path):
    new_site_key(key_file := tmp_path / "site.key")
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match=r"cannot reach.*\[admin\]"):
            call(f"127.0.0.1:{unheard.getsockname()[1]}", key_file, "status")
    with pytest.raises(InputError, match="HOST:PORT"):
        call("http://127.0.0.1", key_file, "status")


@pytest.mark.parametrize("held", [0, 1, 2])
def test_after_abandoned_rekeys_the_key_that_the_board_holds_is_kept(tmp_path, monkeypatch, held):
    keys = [bytes([n]) * 16 for n in range(4)]
    heater = Heater(1)
    heater.key = keys[held]
    monkeypatch.setattr(enrolment, "_TURN_S", 0.3)

    async def scenario(site):
        for n, key in enumerate(keys):
            await site.ask("enrol", **fields(heater, key=key.hex(), trial=n > 0))
        await site.ask("settle", id=heater.id.hex(), taken=False)
        while not heater.orders:
            async with heater.talking_to(site.gateway.address):
                await asyncio.sleep(0.25)

    async def after_a_restart(site):
        assert site.gateway.boards.enrolled[heater.id].row.key == keys[held]

    run(tmp_path, scenario)
    run(tmp_path, after_a_restart)


def test_a_rekeyed_board_is_not_online_on_the_strength_of_its_old_key(tmp_path):
    async def scenario(site):
        await site.ask("enrol", **fields(heater := Heater(1)))
        async with heater.talking_to(site.gateway.address):
            await until(lambda: heater.orders)
            assert await site.ask("enrol", **fields(heater, key="ab" * 16)) == {"rekeyed": True}
            assert not (await site.ask("list"))["boards"][0]["online"]

    run(tmp_path, scenario)


def test_a_key_that_cannot_be_saved_is_not_used(tmp_path):
    async def full_disk():
        return False

    async def scenario(site):
        await site.ask("enrol", **fields(heater := Heater(1)))
        site.gateway.boards._save = lambda: asyncio.ensure_future(full_disk())
        for change in fields(heater, key="ab" * 16), fields(Heater(2)):
            with pytest.raises(InputError, match="nothing was changed"):
                await site.ask("enrol", **change)
        assert [b.row.key for b in site.gateway.boards.enrolled.values()] == [heater.key]

    run(tmp_path, scenario)


def test_a_return_to_the_old_key_that_cannot_be_saved_is_not_confirmed(tmp_path):
    async def scenario(site):
        await site.ask("enrol", **fields(heater := Heater(1)))
        await site.ask("enrol", **fields(heater, key="ab" * 16, trial=True))
        site.gateway.boards._save = lambda: asyncio.ensure_future(asyncio.sleep(0, False))
        with pytest.raises(InputError, match="restart could shut the board out"):
            await site.ask("settle", id=heater.id.hex(), taken=False)

    run(tmp_path, scenario)
