"""Whatever a service has acknowledged is on disk, so a kill cannot undo it."""

import asyncio
import shutil
import sqlite3
from contextlib import closing, contextmanager

import pytest

from support.mosquitto import free_port
from support.services import gateway_config, until
from wattgram_edge.coordinator import Coordinator, CoordinatorConfig
from wattgram_edge.gateway import Gateway
from wattgram_edge.service import core, store
from wattgram_protocols.mqtt.operations import Refused
from wattgram_protocols.mqtt.requests import CancelRequest, LimitRequest, SignalRequest


def gateway(folder):
    return Gateway(gateway_config(folder))


def coordinator(folder):
    broker = {"url": f"mqtt://127.0.0.1:{free_port()}"}
    fields = {"database": folder / "home.db", "broker": broker, "web": {"enabled": False}}
    return Coordinator(CoordinatorConfig(name="home", **fields))


def limit(id, power_kw=9):
    return LimitRequest(id=id, power_kw=power_kw, duration_s=600)


async def answer(service, request):
    try:
        await service.perform(request)
    except Refused as refusal:
        return refusal.code
    return "result"


async def after_a_kill(make, folder):
    """The status of a service that starts from the files as they are at this moment."""
    copy = folder / "killed"
    shutil.rmtree(copy, ignore_errors=True)
    copy.mkdir()
    for name in "home.db", "home.db-wal":
        shutil.copy(folder / name, copy)
    async with make(copy) as service:
        return service.status()


@contextmanager
def locked(folder):
    with closing(sqlite3.connect(folder / "home.db")) as other:
        other.execute("BEGIN IMMEDIATE")
        yield


@pytest.fixture
def impatient(monkeypatch):
    """SQLite gives up on a lock at once, and not after 5 s."""
    open_database = store.open_database

    def opened(path, role):
        database = open_database(path, role)
        database.execute("PRAGMA busy_timeout = 0")
        return database

    monkeypatch.setattr(store, "open_database", opened)


@pytest.mark.usefixtures("impatient")
@pytest.mark.parametrize("make", [gateway, coordinator])
@pytest.mark.parametrize(
    ("change", "limit_kw"), [(CancelRequest(id="b", instruction="a"), None), (limit("b", 5), 5)]
)
def test_a_change_is_not_acknowledged_while_the_database_is_locked(
    tmp_path, make, change, limit_kw
):
    async def main():
        async with make(tmp_path) as service:
            await service.perform(limit("a"))
            with locked(tmp_path):
                assert await answer(service, change) == "unsaved"
                await until(lambda: service.status().limit_kw == limit_kw)
                assert await answer(service, change) == "unsaved"
                assert await answer(service, CancelRequest(id="c", instruction="z")) == "unsaved"
                signal = SignalRequest(id="s", value=1)
                assert [await answer(service, signal) for _ in "12"] == ["result", "repeated"]
            assert await answer(service, change) == "repeated"
            assert (await after_a_kill(make, tmp_path)).limit_kw == limit_kw

    asyncio.run(main())


def test_a_short_lock_delays_the_answer_but_not_the_change(tmp_path):
    async def main():
        async with gateway(tmp_path) as service:
            with locked(tmp_path):
                answers = asyncio.gather(answer(service, limit("a")), answer(service, limit("a")))
                await until(lambda: service.status().limit_kw == 9)
                assert not (await asyncio.wait([answers], timeout=2.5))[0]
            assert await answers == ["result", "repeated"]
            assert (await after_a_kill(gateway, tmp_path)).limit_kw == 9

    asyncio.run(main())


def test_a_write_that_hangs_is_not_acknowledged(tmp_path, monkeypatch):
    async def main():
        async with gateway(tmp_path) as service:
            with locked(tmp_path):
                assert await answer(service, limit("a")) == "unsaved"

    monkeypatch.setattr(core, "_DISK_PATIENCE_S", 0.1)
    asyncio.run(main())


@pytest.mark.usefixtures("impatient")
def test_a_failed_write_is_tried_again_unasked(tmp_path, monkeypatch):
    async def main():
        async with gateway(tmp_path) as service:
            with locked(tmp_path):
                await answer(service, limit("a"))
                assert "database is locked" in service.status().problems[0]
            await until(lambda: not service.status().problems)
            assert (await after_a_kill(gateway, tmp_path)).limit_kw == 9

    monkeypatch.setattr(core, "_RETRY_WRITE_S", 0.1)
    asyncio.run(main())


def test_a_flood_past_the_allowance_shares_its_writes_and_loses_nothing(tmp_path, monkeypatch):
    commits, commit = [], store.Store._commit
    monkeypatch.setattr(store.Store, "_commit", lambda *given: commits.append(commit(*given)))
    monkeypatch.setattr(core, "_PROMPT_WRITES_PER_DAY", 100)

    async def main():
        async with gateway(tmp_path) as service:
            loop, sent = asyncio.get_running_loop(), []
            for number in range(100):
                await service.perform(limit(number))
            began_s = loop.time()
            for number in range(100, 200):
                sent.append(asyncio.create_task(service.perform(limit(number))))
                await asyncio.sleep(0.005)
            await asyncio.gather(*sent)
            assert len(commits) - 100 <= 2 + (loop.time() - began_s) / 2
            assert (await after_a_kill(gateway, tmp_path)).instruction_count == 200

    asyncio.run(main())
