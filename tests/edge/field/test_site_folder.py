"""`wattgram gateway init`, and what it writes under the programs that it is written for."""

import asyncio
import getpass
import json
import re
import shutil
import ssl
import subprocess

import pytest

from support.mosquitto import Mosquitto, program
from support.services import listening, until
from wattgram_edge.coordinator import Coordinator, CoordinatorConfig
from wattgram_edge.gateway import Gateway, GatewayConfig
from wattgram_tools.cli import main

LOCAL = ["--listen", "127.0.0.1:0", "--admin", "127.0.0.1:0"]


def init(folder, *words):
    return main(["gateway", "init", str(folder), *LOCAL, *map(str, words)])


def test_the_configuration_loads_and_its_secrets_are_private(tmp_path, capsys):
    words = "--name", "café", "--broker", "mqtts://127.0.0.1:1", "--rs485", tmp_path / "tty"
    assert init(tmp_path, *words) == 0
    config = GatewayConfig.load(tmp_path / "gateway.toml")
    assert (config.name, config.broker.username) == ("café", "café")
    assert str(config.rs485[0].port) == str(tmp_path / "tty")
    printed = capsys.readouterr().out
    for secret in config.admin.key_file, config.broker.password_file:
        assert secret.stat().st_mode & 0o777 == 0o600
        assert secret.read_text().strip() not in printed


@pytest.mark.parametrize("limit", ["-1", "nan", "inf"])
def test_a_limit_is_checked_and_then_written(tmp_path, capsys, limit):
    assert init(tmp_path, "--limit-kw", limit) == 1
    assert "--limit-kw" in capsys.readouterr().err
    assert init(tmp_path, "--limit-kw", 9) == 0
    assert GatewayConfig.load(tmp_path / "gateway.toml").limit_kw == 9


def test_the_unit_may_write_where_updates_are_kept(tmp_path):
    assert init(tmp_path) == 0
    with (tmp_path / "gateway.toml").open("a") as file:
        file.write('[updates]\npublic_key_file = "signing.key.pub"\n')
    folder = GatewayConfig.load(tmp_path / "gateway.toml").updates.folder
    assert (
        f'ReadWritePaths="{folder.parent}"' in (tmp_path / "wattgram-gateway.service").read_text()
    )


@pytest.mark.parametrize("name", ["gateway.toml", "site.key", "mosquitto.acl"])
def test_nothing_is_overwritten(tmp_path, capsys, name):
    (tmp_path / name).write_text("mine")
    assert init(tmp_path) == 1
    assert name in capsys.readouterr().err
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {name: "mine"}


@pytest.mark.parametrize(
    "words",
    [
        ("--name", "a/b"),
        ("--name", "a\nUser=root"),
        ("--name", "aggregator"),
        ("--broker", "http://127.0.0.1"),
        ("--listen", "9288"),
        ("--ca-file", "missing.pem", "--broker", "mqtts://127.0.0.1:1"),
    ],
)
def test_a_bad_choice_writes_nothing(tmp_path, capsys, words):
    assert init(tmp_path / "site", *words) == 1
    assert capsys.readouterr().err.startswith("wattgram: ")
    assert not (tmp_path / "site").exists()


def test_systemd_accepts_the_unit(tmp_path):
    analyze = shutil.which("systemd-analyze") or pytest.skip("systemd is not installed")
    init(tmp_path / "my 100% site")
    unit = shutil.copy(tmp_path / "my 100% site/wattgram-gateway.service", tmp_path)
    done = subprocess.run([analyze, "verify", unit], capture_output=True, text=True)
    assert done.returncode == 0 and "wattgram-gateway" not in done.stderr, done.stderr
    lines = (tmp_path / "wattgram-gateway.service").read_text().splitlines()
    keys = dict(line.split("=", 1) for line in lines if "=" in line)
    assert keys["User"] not in ("", "root") and (keys["Type"], keys["WatchdogSec"]) == (
        "notify",
        "30",
    )
    assert not {"PrivateDevices", "DeviceAllow", "ProtectClock", "ProcSubset"} & keys.keys()


@pytest.fixture
def broker(tmp_path, request):
    """Mosquitto on the files that init writes, with the certificate that docs/gateway.md makes."""
    page = (request.config.rootpath / "docs/gateway.md").read_text(encoding="utf-8")
    recipe = page.split("```sh\nopenssl")[1].split("```")[0].replace("\\", "")
    recipe = recipe.replace("DNS:broker.example.org", "IP:127.0.0.1")
    etc = tmp_path / "etc"
    (etc / "certs").mkdir(parents=True)
    subprocess.run([program("openssl"), *recipe.split()], cwd=etc / "certs", check=True)
    broker = Mosquitto()
    broker.url, broker.ca_file = f"mqtts://127.0.0.1:{broker.port}", etc / "certs/wattgram.pem"
    broker.passwords = {"aggregator": "a", "town": "c"}
    for name in "home", "shop":
        init(tmp_path / name, "--name", name, "--broker", broker.url, "--ca-file", broker.ca_file)
        broker.passwords[name] = (tmp_path / name / "broker.password").read_text().strip()
    accounts = etc / "wattgram.passwords"
    accounts.write_text("".join(f"{name}:{word}\n" for name, word in broker.passwords.items()))
    subprocess.run([program("mosquitto_passwd"), "-U", accounts], check=True)
    shutil.copy(tmp_path / "home/mosquitto.acl", etc / "wattgram.acl")
    text = (tmp_path / "home/mosquitto.conf").read_text().replace("/etc/mosquitto", str(etc))
    text = text.replace("listener 8883", f"listener {broker.port} 127.0.0.1")
    broker._config.write_text(f"{text}user {getpass.getuser()}\n")
    with broker:
        yield broker


def account(broker, name, **more):
    tls = ssl.create_default_context(cafile=broker.ca_file)
    login = {"username": name, "password": broker.passwords[name], "tls_context": tls}
    return listening(broker.port, **login, **more)


def limit(power_kw):
    return {"id": str(power_kw), "op": "limit", "power_kw": power_kw, "duration_s": 600}


def test_an_aggregator_commands_a_gateway_and_another_gateway_cannot(broker, tmp_path):
    async def scene():
        async with (
            Gateway(GatewayConfig.load(tmp_path / "home/gateway.toml")) as home,
            account(broker, "aggregator") as aggregator,
        ):
            await aggregator.online("home")
            async with account(broker, "shop", identifier="wattgram-home") as shop:
                await shop.client.publish("wattgram/v1/home/request", json.dumps(limit(0)), qos=1)
                await shop.client.publish("wattgram/v1/home/status", '{"online": false}', qos=1)
                assert "result" in await aggregator.ask("home", limit(9))
                assert (home.status().limit_kw, home.status().instruction_count) == (9, 1)
                assert all(status["online"] for status in aggregator.on("home/status"))
                assert shop.heard == []

    asyncio.run(scene())


def test_only_a_coordinators_account_can_send_shares(broker):
    async def scene():
        async with (
            account(broker, "home") as home,
            account(broker, "shop") as shop,
            account(broker, "town") as coordinator,
        ):
            for name in "town", "shop", "home":
                await shop.client.publish(f"wattgram/v1/{name}/share/home", "forged", qos=1)
            await coordinator.client.publish("wattgram/v1/town/share/home", "true", qos=1)
            await until(lambda: home.heard)
            assert home.heard == [("wattgram/v1/town/share/home", b"true")]

    asyncio.run(scene())


def test_a_real_coordinator_leads_a_gateway_under_the_rules(broker, tmp_path):
    async def scene():
        home = GatewayConfig.load(tmp_path / "home/gateway.toml")
        login = {"url": broker.url, "ca_file": broker.ca_file, "username": "town"}
        config = CoordinatorConfig(
            name="town",
            database=tmp_path / "group.db",
            limit_kw=9,
            broker=login | {"password": "c"},
        )
        member = home.model_copy(update={"coordinator": "town"})
        async with Coordinator(config), Gateway(member) as gateway:
            await until(lambda: gateway.status().program == "coordinator")

    asyncio.run(scene())


def test_the_broker_refuses_an_anonymous_client(broker, capsys):
    assert main(["poll", "home", "--broker", broker.url, "--ca-file", str(broker.ca_file)]) == 1
    assert "refused the login" in capsys.readouterr().err


def test_the_mqtt_pages_first_examples_are_answered_under_the_rules(broker, tmp_path, request):
    page = (request.config.rootpath / "docs/mqtt.md").read_text(encoding="utf-8")
    ours, stock = [block.split("```")[0] for block in page.split("```sh\n")[1:3]]
    program("mosquitto_rr")
    login = f"-h 127.0.0.1 -p {broker.port} --cafile {broker.ca_file} -u aggregator -P a"
    options = ["--broker", broker.url, "--ca-file", str(broker.ca_file)]
    options += ["--username", "aggregator", "--password", "a"]

    async def scene():
        async with Gateway(GatewayConfig.load(tmp_path / "home/gateway.toml")):
            async with account(broker, "aggregator") as aggregator:
                await aggregator.online("home")
            for line in ours.splitlines():
                assert await asyncio.to_thread(main, line.split()[1:] + options) == 0
            script = re.sub(r"(?m)^mosquitto_\w+", rf"timeout 20 \g<0> {login}", stock) + "wait"
            return await asyncio.to_thread(subprocess.check_output, ["sh", "-c", script])

    answer = json.loads(asyncio.run(scene()) or "{}")
    assert (answer.get("id"), answer.get("result", {}).get("limit_kw")) == ("7", 9)
