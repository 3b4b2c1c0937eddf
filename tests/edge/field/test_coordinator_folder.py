"""docs/coordinator.md, followed with a real Mosquitto."""

import asyncio
import getpass
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from support.mosquitto import Mosquitto, program
from support.services import until
from wattgram_edge.coordinator import Coordinator, CoordinatorConfig
from wattgram_edge.gateway import Gateway, GatewayConfig
from wattgram_tools.cli import main

DOCS = Path(__file__).parents[3] / "docs"
LOCAL = " --listen 127.0.0.1:0 --admin 127.0.0.1:0"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def wattgram(line):
    return main((line + LOCAL * line.startswith("gateway init")).split())


def load(model, path):
    config = model.load(Path(path))
    return config.model_copy(update={"web": config.web.model_copy(update={"enabled": False})})


def test_the_page_joins_a_new_and_an_old_gateway_with_no_file_edited(tmp_path):
    recipe = (DOCS / "gateway.md").read_text("utf-8").split("```sh\nopenssl")[1].split("```")[0]
    recipe = recipe.replace("\\", "").replace("DNS:broker.example.org", "IP:127.0.0.1")
    subprocess.run([program("openssl"), *recipe.split()], check=True)
    broker, etc = Mosquitto(), tmp_path / "etc"
    for folder in "certs", "conf.d":
        (etc / folder).mkdir(parents=True)
    assert wattgram("gateway init school --name school --limit-kw 7") == 0
    page = (DOCS / "coordinator.md").read_text("utf-8").replace("--name town", "--name valley")
    page = page.replace("broker.example.org:8883", f"127.0.0.1:{broker.port}")
    for line in re.findall(r"(?m)^(?:wattgram|sudo install) .*", page):
        if line.startswith("sudo"):
            *sources, target = re.sub(r".* -m \d+ ", "", line).split()
            for source in sources:
                shutil.copy(source, target.replace("/etc/mosquitto", str(etc)))
        elif " run " not in line:
            for invitation in Path("town").glob("*.invitation"):
                shutil.copy(invitation, ".")
            assert wattgram(line.removeprefix("wattgram ")) == 0
    text = (etc / "conf.d/wattgram.conf").read_text().replace("/etc/mosquitto", str(etc))
    text = text.replace("listener 8883", f"listener {broker.port} 127.0.0.1")
    broker._config.write_text(f"{text}user {getpass.getuser()}\n")

    async def scene():
        async with (
            Coordinator(load(CoordinatorConfig, "town/coordinator.toml")),
            Gateway(load(GatewayConfig, "home/gateway.toml")) as home,
            Gateway(load(GatewayConfig, "school/gateway.toml")) as school,
        ):
            await until(lambda: home.status().program == school.status().program == "coordinator")
            assert school.status().limit_kw == 7

    with broker:
        asyncio.run(scene())
    assert "not overload protection" in Path("school/gateway.toml").read_text()
    for secret in "town/home.invitation", "town/mosquitto.passwords", "home/valley.password":
        assert Path(secret).stat().st_mode & 0o077 == 0


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("coordinator init town --name town --broker mqtts://127.0.0.1:1", "already has"),
        ("coordinator init new --name a/b --broker mqtts://127.0.0.1:1", "name"),
        ("coordinator init new --name aggregator --broker mqtts://127.0.0.1:1", "keep the name"),
        ("coordinator init new --name new --broker 127.0.0.1", "mqtt://"),
        ("coordinator invite town/coordinator.toml home", "has an account already"),
        ("coordinator invite town/coordinator.toml town", "different names"),
        ("coordinator invite town/coordinator.toml ../shop", "gateway"),
        ("gateway init new --join town/coordinator.toml", "coordinator.toml"),
        ("gateway init new --name shop --join town/home.invitation", "leave those options out"),
        ("gateway join shop/gateway.toml town/home.invitation", "this gateway is shop"),
        ("gateway join home/gateway.toml town/home.invitation", "uses the broker"),
    ],
)
def test_a_slip_is_explained_and_changes_nothing(tmp_path, capsys, line, complaint):
    assert wattgram("coordinator init town --name town --broker mqtts://127.0.0.1:1") == 0
    assert wattgram("coordinator invite town/coordinator.toml home") == 0
    assert wattgram("gateway init home --name home --broker mqtt://127.0.0.1:2") == 0
    assert wattgram("gateway init shop --name shop") == 0
    before = {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}
    assert wattgram(line) == 1
    assert complaint in capsys.readouterr().err
    assert {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")} == before


def test_an_invited_gateway_is_added_to_the_coordinators_list():
    assert wattgram("coordinator init town --name town --broker mqtt://127.0.0.1:1") == 0
    file = Path("town/coordinator.toml")
    file.write_text('gateways = ["shop"]\n' + file.read_text())
    assert wattgram(f"coordinator invite {file} home") == 0
    assert CoordinatorConfig.load(file).gateways == {"shop", "home"}
    assert wattgram("gateway init home --join town/home.invitation") == 0
    assert GatewayConfig.load(Path("home/gateway.toml")).coordinator == "town"
