import asyncio
import json
import os
import shutil
import socket
import sqlite3
import time
from contextlib import closing

import pytest

from support.certificates import Authority
from support.mosquitto import Mosquitto, free_port
from support.services import Heater, until
from wattgram_edge.field.doctor import examine
from wattgram_edge.gateway import Gateway, GatewayConfig
from wattgram_edge.gateway.admin import Admin
from wattgram_edge.programs.roster import Roster
from wattgram_edge.service.database import open_database
from wattgram_protocols.link import messages
from wattgram_tools.cli import main


@pytest.fixture
def site(tmp_path, capsys):
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        listen = f"127.0.0.1:{probe.getsockname()[1]}"
    words = ["--name", "home", "--listen", listen, "--admin", f"127.0.0.1:{free_port()}"]
    assert main(["gateway", "init", str(tmp_path), *words]) == 0
    capsys.readouterr()
    return tmp_path / "gateway.toml"


def add(site, text):
    site.write_text(site.read_text() + text)


def problems(site, subject):
    return [f.text for f in examine(site) if (f.level, f.subject) == ("problem", subject)]


def test_a_new_site_lacks_only_a_running_gateway(site, capsys):
    before = sorted(site.parent.iterdir())
    assert main(["doctor", str(site), "--json"]) == 1
    findings = json.loads(capsys.readouterr().out)["findings"]
    assert [f["subject"] for f in findings if f["level"] == "problem"] == ["gateway"]
    assert sorted(site.parent.iterdir()) == before

    async def scene():
        async with Gateway(GatewayConfig.load(site)):
            return await asyncio.to_thread(main, ["doctor", str(site)])

    assert asyncio.run(scene()) == 0
    assert "No problems found" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "more", "has_run"),
    [("town", "gateways = ['home']", False), ("coordinator", "", False), ("town", "", True)],
)
def test_a_sound_coordinator_has_no_problem(tmp_path, name, more, has_run):
    file = tmp_path / f"{name}.toml"
    broker = f"[broker]\nurl = 'mqtt://127.0.0.1:{free_port()}'"
    file.write_text(f"name = 'town'\ndatabase = 'town.db'\n{more}\n{broker}\n")
    if has_run:
        open_database(tmp_path / "town.db", "coordinator").close()
    findings = list(examine(file))
    assert [f.text for f in findings if f.level == "problem"] == []
    assert "the coordinator town" in findings[0].text


def foreign_database(site):
    with closing(sqlite3.connect(site.with_name("gateway.db"))) as database:
        database.execute("CREATE TABLE recipes (name)")


@pytest.mark.parametrize(
    ("harm", "subject", "words"),
    [
        (lambda site: site.unlink(), "configuration", "gateway.toml"),
        (lambda site: add(site, "[pi]\nled_pn = 4"), "configuration", "Did you mean led_pin"),
        (lambda site: site.with_name("site.key").chmod(0o644), "keys", "chmod 600"),
        (lambda site: site.with_name("site.key").unlink(), "keys", "cannot read"),
        (lambda site: site.with_name("gateway.db").write_text("x" * 999), "database", "damaged"),
        (foreign_database, "database", "not a Wattgram gateway's"),
        (lambda site: os.utime(site, (0, time.time() + 86_400)), "clock", "timedatectl"),
        (lambda site: add(site, f"[[rs485]]\nport = '{site.parent}/tty'"), "serial", "adapter"),
        (lambda site: add(site, "[pi.meter]\nbus = 255\ncounts_per_w = [1]"), "pi", "[pi.meter]"),
    ],
)
def test_each_fault_of_the_machine_is_named(site, harm, subject, words):
    assert not problems(site, subject)
    harm(site)
    assert words in "".join(problems(site, subject))


def test_a_full_disk_is_named(site, monkeypatch):
    nearly_full = shutil.disk_usage(site)._replace(free=3_000_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: nearly_full)
    assert "only 3 MB" in problems(site, "disk")[0]


@pytest.mark.slow
@pytest.mark.waits
def test_the_meter_is_tried_while_the_gateway_is_stopped(site, monkeypatch):
    pytest.importorskip("smbus2")
    from support.ade7953 import FakeAde7953

    part = FakeAde7953(monkeypatch)
    part.power = [250_000, 0]
    add(site, "[pi.meter]\ncounts_per_w = [100]\nstale_s = 2")
    assert ("ok", "pi", "the site meter reads 2.500 kW") in examine(site)
    part.frozen = True
    assert "frozen" in problems(site, "pi")[0]
    for thread in part.threads:
        thread.join(60)


def test_the_brokers_address_certificate_and_login_are_told_apart(site, tmp_path):
    ours, other = Authority(tmp_path, "ours"), Authority(tmp_path, "other")
    start = site.read_text()

    def verdict(authority, password):
        login = f"username = 'home'\npassword = '{password}'\nca_file = '{authority.file}'"
        site.write_text(f"{start}[broker]\nurl = '{broker.url}'\n{login}")
        return "".join(problems(site, "broker"))

    with Mosquitto(users={"home": "right"}, tls=(ours.file, *ours.issue("broker"))) as broker:
        assert verdict(ours, "right") == ""
        assert "refused the login" in verdict(ours, "wrong")
        assert "cannot trust" in verdict(other, "right")
        broker.stop()
        assert "cannot reach" in verdict(ours, "right")


class Ailing(Heater):
    def __init__(self, number, **changes):
        super().__init__(number)
        self._changes = changes

    def _report(self, number):
        return messages.encode(messages.decode(super()._report(number))._replace(**self._changes))


def test_silent_faulted_and_alarmed_boards_are_named(site):
    boards = {
        "Attic": Ailing(1, reason=messages.SENSOR_FAILED),
        "Barn": Ailing(2, flags=messages.WELDED | messages.UPPER_LOST),
        "Cellar": Heater(3),
        "Dairy": Heater(4),
    }

    async def scene():
        async with Gateway(GatewayConfig.load(site)) as gateway:
            for name, board in boards.items():
                await gateway.enrol(board.id, board.key, name)
            async with (
                boards["Attic"].talking_to(gateway.address),
                boards["Barn"].talking_to(gateway.address),
                boards["Dairy"].talking_to(gateway.address),
            ):
                await until(lambda: gateway.status().devices == 3)
                return await asyncio.to_thread(problems, site, "boards")

    attic, barn, barn_too, cellar = asyncio.run(scene())
    assert attic.startswith("Attic") and "sensor's wiring" in attic
    assert barn.startswith("Barn") and "replace the contactor" in barn
    assert barn_too.startswith("Barn") and "lost its upper probe" in barn_too
    assert cellar.startswith("Cellar") and "silent" in cellar


def test_a_running_gateway_speaks_for_its_broker_and_its_parts(site):
    bare = GatewayConfig.load(site)
    add(site, f"[broker]\nurl = 'mqtt://127.0.0.1:{free_port()}'\n")
    add(site, "[pi.meter]\nbus = 255\ncounts_per_w = [1]")
    health = {"problems": ["the bus is noisy"], "broker_connected": True, "site_power_kw": 1.5}
    health["has_pi"] = True

    async def scene():
        async with (
            Gateway(bare.model_copy(update={"admin": None})) as gateway,
            Admin(bare.admin, gateway.boards, Roster(), 1, {"health": lambda _: health}),
        ):
            return await asyncio.to_thread(list, examine(site))

    findings = asyncio.run(scene())
    assert [f.text for f in findings if f.level == "problem"] == ["the bus is noisy"]
    assert ("ok", "pi", "the site meter reads 1.500 kW") in findings


def test_a_table_that_the_running_gateway_has_not_read_is_named(site):
    async def scene():
        async with Gateway(GatewayConfig.load(site)):
            add(site, "[pi]\nled_pin = 17")
            return await asyncio.to_thread(problems, site, "pi")

    assert "Restart it" in asyncio.run(scene())[0]
