"""Backups, their schedule, restoring them, and what the doctor says of them."""

import asyncio
import json
import os
import shutil
import sqlite3
import time
import zipfile
from contextlib import closing
from pathlib import Path

import pytest

from support.certificates import Authority
from wattgram_edge.field.doctor import backups
from wattgram_edge.field.restore import restore
from wattgram_edge.gateway import Gateway, GatewayConfig
from wattgram_edge.gateway.backup.archive import MANIFEST, write_backup
from wattgram_edge.gateway.backup.record import Record, saved_keys
from wattgram_edge.gateway.backup.schedule import Schedule
from wattgram_edge.service.database import open_database
from wattgram_protocols.errors import InputError
from wattgram_tools.cli import main

RELEASED = Path(__file__).parents[2] / "formats/0.1"
HOUR = 3600
TOP = 'name = "home"\ndatabase = "gateway.db"\nlisten = "127.0.0.1:0"\nweb.enabled = false\n'


@pytest.fixture
def site(tmp_path):
    (tmp_path / "old").mkdir()
    file = tmp_path / "old/gateway.toml"
    file.write_text(TOP)
    enrol(file, 1)
    return file


def enrol(site, number):
    with closing(open_database(site.with_name("gateway.db"), "gateway")) as database, database:
        row = bytes([number]) * 8, os.urandom(16)
        database.execute("REPLACE INTO boards (id, key, name, rated_w) VALUES (?, ?, '', 0)", row)


def tree(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def dump(path):
    with closing(sqlite3.connect(path)) as database:
        return list(database.iterdump())


def test_every_file_that_a_site_names_comes_back_from_wherever_it_lay(tmp_path, capsys):
    old, etc, new = (tmp_path / "pi" / "site"), (tmp_path / "pi" / "etc"), tmp_path / "new"
    texts = {
        old: "site.key mosquitto.acl drivers/pump.py data/a/tariff.csv updates/7.bundle",
        etc: "broker.password web.password signing.pub policy.py pump.py",
    }
    for folder, names in texts.items():
        for name in names.split():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(f"{folder.name} {name}")
    (old / "unnamed.txt").touch()
    shutil.copy(RELEASED / "gateway.sqlite", etc / "home.db")
    (old / "home.toml").write_text(f"""# Kept as it is.
name = "home"
database = "{etc}/home.db"
admin = {{key_file = "{old}/site.key"}}
web.password_file = "../etc/web.password"
updates.public_key_file = "../etc/signing.pub"
backup = {{folder = "{old}/data", include = ["data"]}}
program.policy.source = "{etc}/policy.py:Mine"
prices.file = "../etc/not-yet.csv"
rs485 = [{{port = "/dev/absent"}}]
device = [
  {{name = "a", driver = "drivers/pump.py:Pump"}},
  {{name = "b", driver = "../etc/pump.py:Pump"}},
  {{name = "c", driver = "maker.pumps:Pump"}},
]
[broker]
url = "mqtts://127.0.0.1:1"
username = "home"
password_file = "../etc/broker.password"
ca_file = "{Authority(etc, "ca").file}"
""")
    file = tmp_path / "home.backup"
    (old / "data/home-20260101T000000Z.backup").touch()
    assert main(["gateway", "backup", str(old / "home.toml"), str(file)]) == 0
    open_database(etc / "home.db", "gateway").close()
    before = dump(etc / "home.db")
    shutil.rmtree(tmp_path / "pi")
    assert main(["gateway", "restore", str(file), str(new)]) == 0
    assert capsys.readouterr().out.count("maker.pumps:Pump") == 2

    config = GatewayConfig.load(new / "home.toml")
    classes = config.program.policy.source, config.device[0].driver, config.device[1].driver
    files = config.admin.key_file, config.web.password_file, config.updates.public_key_file
    files += (config.broker.password_file, config.updates.folder / "7.bundle")
    files += (*(Path(each.rpartition(":")[0]) for each in classes), new / "data/a/tariff.csv")
    files += (new / "mosquitto.acl",)
    assert {path.read_text() for path in files} == {
        f"{folder.name} {name}" for folder, names in texts.items() for name in names.split()
    }
    assert dump(config.database) == before and saved_keys(config.database)
    assert (config.backup.folder, config.rs485[0].port) == (new / "data", Path("/dev/absent"))
    assert not [*new.rglob("unnamed.txt"), *new.rglob("*.backup")]
    assert (new / "home.toml").read_text().startswith("# Kept as it is.\n")
    assert f'run "{new}/home.toml"' in (new / "wattgram-gateway.service").read_text()
    assert not any(path.stat().st_mode & 0o077 for path in (file, new, config.database, *files))


def test_a_backup_is_whole_while_the_gateway_writes(site, tmp_path):
    async def scenario():
        async with Gateway(GatewayConfig.load(site)) as gateway:
            await gateway.enrol(bytes([2]) * 8, bytes(16), "")
            copying = asyncio.create_task(asyncio.to_thread(write_backup, site, tmp_path / "copy"))
            while not copying.done():
                assert await gateway.enrol(os.urandom(8), bytes(16), "")
            return (await copying).boards

    boards = asyncio.run(scenario())
    restore(tmp_path / "copy", tmp_path / "new")
    assert len(saved_keys(tmp_path / "new/gateway.db")) == boards >= 2


def test_a_failed_backup_loses_nothing(site, tmp_path):
    file = tmp_path / "home.backup"
    write_backup(site, file)
    write_backup(site, file)
    for target in (site, site.with_name("gateway.db"), site.parent):
        with pytest.raises(InputError, match="is not a backup"):
            write_backup(site, target)
    with pytest.raises(InputError, match="cannot write .*absent"):
        write_backup(site, tmp_path / "absent/file")
    good = file.read_bytes()
    site.write_text(TOP + "admin.key_file = 'lost.key'")
    with pytest.raises(InputError, match="admin.key_file names .*lost.key"):
        write_backup(site, file)
    site.write_text(TOP)
    with site.with_name("gateway.db").open("r+b") as database:
        database.seek(4096)
        database.write(b"\xff" * 8192)
    with pytest.raises(InputError, match="cannot copy the database"):
        write_backup(site, file)
    assert file.read_bytes() == good and sorted(os.listdir(tmp_path)) == ["home.backup", "old"]


def test_damage_anywhere_in_a_backup_is_refused_or_harmless(site, tmp_path):
    file, new = tmp_path / "home.backup", tmp_path / "new"
    write_backup(site, file)
    good, keys, refused = file.read_bytes(), saved_keys(site.with_name("gateway.db")), 0
    cut = [good[:size] for size in range(0, len(good), 97)]
    flipped = [good[:n] + bytes([good[n] ^ 0x55]) + good[n + 1 :] for n in range(0, len(good), 7)]
    for damaged in cut + flipped:
        file.write_bytes(damaged)
        try:
            restore(file, new)
        except InputError as error:
            assert "damaged" in str(error) and not new.exists()
            refused += 1
        else:
            assert saved_keys(new / "gateway.db") == keys
            assert (new / "gateway.toml").read_text() == TOP
            shutil.rmtree(new)
    assert refused > len(cut + flipped) / 2


@pytest.mark.parametrize(
    ("manifest", "extra", "cause"),
    [
        ({"format": 2, "name": None}, None, "newer Wattgram"),
        ({"files": 3}, "site/../../outside", "damaged"),
        ({"files": 3}, "outside", "damaged"),
    ],
)
def test_a_foreign_backup_writes_nothing(site, tmp_path, manifest, extra, cause):
    write_backup(site, tmp_path / "good")
    with zipfile.ZipFile(tmp_path / "good") as good, zipfile.ZipFile(tmp_path / "bad", "w") as bad:
        bad.writestr(MANIFEST, json.dumps(json.loads(good.read(MANIFEST)) | manifest))
        for name in [*good.namelist()[1:], *filter(None, [extra])]:
            bad.writestr(name, b"" if name == extra else good.read(name))
    before = tree(tmp_path)
    with pytest.raises(InputError, match=cause):
        restore(tmp_path / "bad", tmp_path / "new")
    assert tree(tmp_path) == before


@pytest.mark.parametrize("name", ["gateway.toml", "gateway.db", "gateway.db-wal"])
def test_restoring_overwrites_nothing(site, tmp_path, name):
    (new := tmp_path / "new").mkdir()
    write_backup(site, new / "home.backup")
    (new / name).write_text("mine")
    before = tree(new)
    with pytest.raises(InputError, match=f"already has {name},"):
        restore(new / "home.backup", new)
    assert tree(new) == before


def test_the_schedule_keeps_the_newest_and_follows_an_enrolment(site, tmp_path):
    site.write_text(TOP + "[backup]\nfolder = '../stick/backups'\nkeep = 2")
    schedule, folder = Schedule(GatewayConfig.load(site)), tmp_path / "stick/backups"

    def after(hours):
        schedule.attend(1_767_225_600 + hours * HOUR)
        return sorted(path.name[11:16] for path in folder.glob("home-2*"))

    assert after(0) == [] and "backup has failed" in schedule.problems()[0]
    folder.mkdir(parents=True)
    (folder / "home-by-hand.backup").touch()
    assert after(0) == after(23) == ["01T00"] and not schedule.problems()
    assert after(24) == ["01T00", "02T00"]
    enrol(site, 2)
    assert after(24.5) == ["01T00", "02T00"]
    assert after(25) == after(30) == ["02T00", "02T01"]
    # A failure removes none.
    site.write_text("broken")
    assert after(72) == ["02T00", "02T01"] and schedule.problems()
    assert (folder / "home-by-hand.backup").exists()


def test_the_doctor_says_when_there_is_no_recent_backup(site, tmp_path):
    def finding(age_h=None):
        config = GatewayConfig.load(site)
        if age_h:
            aged = {"made_s": time.time() - age_h * HOUR}
            Record.read(config.database).model_copy(update=aged).write(config.database)
        found = next(backups.latest(config, site))
        return f"{found.level}: {found.text}"

    assert finding().startswith("note: no backup has been made. Run: wattgram gateway backup")
    write_backup(site, tmp_path / "home.backup")
    assert finding(50).startswith("ok")
    assert finding(8 * 24).startswith("note: there is no recent backup")
    site.write_text(TOP + "backup.folder = 'backups'")
    assert finding(50).startswith("problem: there is no recent backup")
    enrol(site, 1)
    assert "enrolled or revoked since" in finding(1)
