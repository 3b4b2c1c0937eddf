import asyncio
import sqlite3
from contextlib import closing
from datetime import UTC, datetime

import pytest

from wattgram_edge.service import database
from wattgram_edge.service.database import open_database
from wattgram_edge.service.history import Recorder
from wattgram_edge.service.store import PowerRow, Store
from wattgram_protocols.errors import InputError
from wattgram_protocols.mqtt.operations import encode_response
from wattgram_protocols.mqtt.requests import HistoryRequest
from wattgram_protocols.mqtt.results import Status


def execute(path, script):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)


def newer(path):
    open_database(path, "gateway").close()
    execute(path, "PRAGMA user_version = 99")


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (newer, "newer Wattgram"),
        (lambda path: execute(path, "CREATE TABLE recipes (name)"), "not a Wattgram gateway's"),
        (lambda path: open_database(path, "coordinator").close(), "not a Wattgram gateway's"),
        (lambda path: path.write_text("name = 'home'\n" * 50), "not a Wattgram database"),
    ],
)
def test_a_newer_or_foreign_file_is_refused_and_left_alone(tmp_path, make, words):
    path = tmp_path / "site.db"
    make(path)
    before = path.read_bytes(), path.stat().st_mode
    with pytest.raises(InputError, match=words):
        open_database(path, "gateway")
    assert (path.read_bytes(), path.stat().st_mode) == before


def test_every_file_is_for_its_owner_alone(tmp_path):
    (tmp_path / "site.db").touch(0o644)
    with closing(open_database(tmp_path / "site.db", "gateway")):
        modes = {file.name: file.stat().st_mode & 0o777 for file in tmp_path.iterdir()}
    assert modes == {"site.db": 0o600, "site.db-wal": 0o600, "site.db-shm": 0o600}


def test_a_migration_keeps_the_data_and_a_failed_one_changes_nothing(tmp_path, monkeypatch):
    path, released = tmp_path / "site.db", database._MIGRATIONS
    open_database(path, "gateway").close()
    execute(path, "INSERT INTO history VALUES (10, 4500, NULL, NULL, 1, 0)")
    step = "ALTER TABLE history ADD COLUMN extra DEFAULT 7;"
    monkeypatch.setattr(database, "_MIGRATIONS", (*released, step + "DROP TABLE absent;"))
    with pytest.raises(InputError):
        open_database(path, "gateway")
    monkeypatch.setattr(database, "_MIGRATIONS", (*released, step))
    with closing(open_database(path, "gateway")) as upgraded:
        assert upgraded.execute("SELECT power_w, extra FROM history").fetchall() == [(4500, 7)]


def with_store(tmp_path, rows, use):
    async def main():
        store = Store(tmp_path / "site.db", "gateway", rows)
        await store.open()
        try:
            await use(store)
        finally:
            await store.close()

    asyncio.run(main())


def test_pages_cover_written_and_unwritten_rows_once_and_fit_20_kb(tmp_path):
    async def use(store):
        for place in range(250):
            store.put_power(PowerRow(10 * place, *[999_999_999_999] * 3, 1_000_000))
            if place == 130:
                await store.write(history=True)
        recorder, times, start = Recorder(store, 10), [], datetime.fromtimestamp(0, UTC)
        while start:
            page = await recorder.page(HistoryRequest(id="7", start=start, limit=10_000))
            assert len(encode_response("\U0001f50c" * 128, page)) < 19_000
            times += [row.time.timestamp() for row in page.rows]
            start = page.next
        assert times == list(range(0, 2500, 10))
        newest = await recorder.page(HistoryRequest(id="7", limit=2))
        assert [row.time.timestamp() for row in newest.rows] == [2480, 2490]

    with_store(tmp_path, 1000, use)


def test_history_keeps_what_was_doubtful(tmp_path):
    async def use(store):
        recorder = Recorder(store, 10)
        for utc_s, doubtful_kw in (101, 4.5), (109, 0.0), (110, 0.0):
            recorder.sample(utc_s, Status(online=True, power_kw=9, doubtful_kw=doubtful_kw))
        assert await store.write(history=True)
        assert (await recorder.page(HistoryRequest(id="7"))).rows[0].doubtful_kw == 2.25

    with_store(tmp_path, 1000, use)


def test_a_row_is_the_mean_of_its_step(tmp_path):
    async def use(store):
        recorder = Recorder(store, 10)
        for utc_s, power_kw in (101, 4.5), (109, 9.0), (110, 0.0):
            recorder.sample(utc_s, Status(online=True, devices=2, power_kw=power_kw, limit_kw=9))
        assert await store.history(0, 999, 9, False) == [PowerRow(100, 6750, None, 9000, 2)]

    with_store(tmp_path, 1000, use)


def test_old_rows_go_but_a_leap_of_the_clock_erases_no_more(tmp_path):
    async def use(store):
        for time_s in (10, 20, 30, 40, 2_000_000_000):
            store.put_power(PowerRow(time_s, 0, None, None, 0))
            await store.write(history=True)
        rows = await store.history(0, 2**40, 9, False)
        assert [row.time_s for row in rows] == [30, 40, 2_000_000_000]

    with_store(tmp_path, 3, use)


def test_a_damaged_page_stops_the_start(tmp_path):
    path = tmp_path / "site.db"
    with closing(open_database(path, "gateway")) as opened, opened:
        opened.executemany("INSERT INTO history VALUES (?, 1, 1, 1, 1, 0)", zip(range(5000)))
    path.write_bytes(path.read_bytes()[:-4096] + b"\xff" * 4096)
    with pytest.raises(InputError, match="damaged"):
        open_database(path, "gateway")
