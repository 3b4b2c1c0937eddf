"""The gateway, coordinator, poll and dispatch commands, against real processes."""

import asyncio
import json
import signal
import subprocess
import sys
from datetime import datetime

import pytest

from support.mosquitto import Mosquitto, free_port, program
from support.services import Heater, listening, process, until
from wattgram_edge.coordinator import CoordinatorConfig
from wattgram_edge.gateway import Gateway, GatewayConfig
from wattgram_protocols.errors import InputError
from wattgram_tools.cli import main as wattgram
from wattgram_tools.remote.options import duration_s

STATUS = {"id": "7", "op": "status"}
LIMIT = {"id": "a", "op": "limit", "power_kw": 9, "duration_s": 600}


@pytest.fixture
def broker(monkeypatch):
    with Mosquitto() as running:
        monkeypatch.setenv("WATTGRAM_BROKER", running.url)
        yield running


def write_config(folder, broker, top='listen = "127.0.0.1:0"'):
    file = folder / "home.toml"
    file.write_text(
        f'name = "home"\ndatabase = "state/home.db"\n{top}\n[broker]\nurl = "{broker.url}"\n'
        "[history]\nstep_s = 1\nwrite_every_s = 1\n"
    )
    return file


@pytest.mark.parametrize(
    ("role", "number"), [("gateway", signal.SIGTERM), ("coordinator", signal.SIGINT)]
)
def test_a_signal_stops_it_cleanly(tmp_path, broker, role, number):
    top = 'listen = "127.0.0.1:0"' if role == "gateway" else ""

    async def main():
        async with listening(broker.port) as mqtt:
            with process(role, "run", write_config(tmp_path, broker, top)) as service:
                await mqtt.online("home")
                service.send_signal(number)
                await mqtt.online("home", False)
                assert service.wait(60) == 0
                assert "Traceback" not in service.stderr.read()

    asyncio.run(main())
    assert [file.name for file in (tmp_path / "state").iterdir()] == ["home.db"]
    subscribe = [program("mosquitto_sub"), "-h", "127.0.0.1", "-p", str(broker.port), "-C", "1"]
    kept = subprocess.check_output([*subscribe, "-t", "wattgram/v1/home/status"], timeout=60)
    assert json.loads(kept)["online"] is False


def test_a_killed_gateway_leaves_its_will_and_loses_no_answered_instruction(tmp_path, broker):
    async def main():
        async with listening(broker.port) as mqtt:
            with process("gateway", "run", write_config(tmp_path, broker)):
                await mqtt.online("home")
                await mqtt.ask("home", LIMIT)
            await mqtt.online("home", False)
            with process("gateway", "run", tmp_path / "home.toml"):
                await mqtt.online("home")
                assert (await mqtt.ask("home", STATUS))["result"]["limit_kw"] == 9
                assert (await mqtt.ask("home", LIMIT))["error"]["code"] == "repeated"

    asyncio.run(main())


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
@pytest.mark.parametrize("full_at_start", [pytest.param(False, marks=pytest.mark.slow), True])
def test_a_disk_that_takes_no_writes_does_not_stop_control(tmp_path, broker, full_at_start):
    import resource

    def allow(child, size):
        resource.prlimit(child.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    async def main():
        file, heater = write_config(tmp_path, broker), Heater(1)
        async with Gateway(GatewayConfig.load(file)) as gateway:
            await gateway.enrol(heater.id, heater.key, "Tank")
        write_config(tmp_path, broker, f'listen = "127.0.0.1:{gateway.address[1]}"')
        async with listening(broker.port) as mqtt:
            with process("gateway", "run", file) as child:
                if not full_at_start:
                    await mqtt.online("home")
                allow(child, 0)
                await mqtt.online("home")
                assert (await mqtt.ask("home", LIMIT))["error"]["code"] == "unsaved"
                assert (await mqtt.ask("home", STATUS))["result"]["limit_kw"] == 9
                async with heater.talking_to(gateway.address):
                    await until(lambda: heater.packet)
                await until(lambda: mqtt.on("home/status")[-1]["problems"])
                assert "result" in await mqtt.ask("home", {"id": "7", "op": "history"})
                allow(child, resource.RLIM_INFINITY)
                await until(lambda: not mqtt.on("home/status")[-1]["problems"])
        async with Gateway(GatewayConfig.load(file)) as gateway:
            assert gateway.status().limit_kw == 9

    asyncio.run(main())


def test_poll_and_dispatch(tmp_path, broker, capsys):
    def run(line, status=0):
        assert wattgram(line.split()) == status
        printed = capsys.readouterr()
        return printed.err if status else printed.out

    def poll(what="status"):
        return json.loads(run(f"poll home {what} --json"))

    async def becomes(online):
        async with listening(broker.port) as mqtt:
            await mqtt.online("home", online)

    with process("gateway", "run", write_config(tmp_path, broker)):
        asyncio.run(becomes(True))
        assert "accepted limit 9.00 kW" in run("dispatch home limit 9 --for 15m --id peak")
        assert "accepted before" in run("dispatch home limit 1 --for 15m --id peak", 1)
        assert "id peak" in run("poll home")
        later = json.loads(run("dispatch home --json target 3 --start 1h --for 1h30m"))
        start, end = (datetime.fromisoformat(later[key]) for key in ("start", "expires"))
        assert ((end - start).total_seconds(), poll()["reference_kw"]) == (5400, None)

        run("dispatch home regulation --baseline-kw 6 --swing 0.5 --until 1h")
        run("dispatch home signal -0.5")
        assert poll()["reference_kw"] == 7.5
        (tmp_path / "signal.csv").write_text("0.1\n-0.2\n1\n")
        run(f"dispatch home signal {tmp_path / 'signal.csv'} --step 0.05")
        assert poll()["reference_kw"] == 3
        with process("dispatch", "home", "signal") as stream:
            assert "line 4" in stream.communicate("0.5\r\n\n-1\nnan\n0\n", timeout=60)[1]
        assert poll()["reference_kw"] == 9

        assert "power_kw" in run("dispatch home target nan --for 1m", 1)
        assert "cancelled 1 instruction\n" in run("dispatch home cancel peak")
        assert "cancelled 2 instructions" in run("dispatch home cancel --all")
        assert "increase" in run("poll home flexibility")
        assert "named 'hoem'" in run("poll hoem", 1)
        assert poll("history --since 1h")["rows"][-1]["power_kw"] == 0
        assert "reference_kw" in run("poll home history")
    asyncio.run(becomes(False))
    assert "home is offline" in run("dispatch home limit 1 --for 1m", 1)
    assert "cannot be a name" in run("poll home/#", 1)
    assert "cannot reach" in run(f"poll home --broker mqtt://127.0.0.1:{free_port()}", 1)


def test_a_wrong_password_is_named(capsys):
    with Mosquitto(users={"me": "right"}) as broker:
        words = f"poll home --broker {broker.url} --username me --password wrong"
        assert wattgram(words.split()) == 1
    assert "check username and password" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("90", 90), ("15m", 900), ("1H30M", 5400), ("1.5 h", 5400), ("2d", 172_800)],
)
def test_durations(text, seconds):
    assert duration_s(text) == seconds


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("limit_kv = 9", "Did you mean limit_kw"),
        ("limit_kw = nan", "limit_kw"),
        ("limit_kw = true", "limit_kw"),
        ('listen = "9288"', "HOST:PORT"),
        ('coordinator = "a/+"', "cannot be a name"),
        ('coordinator = "town"', r"add a \[broker\]"),
        ('[broker]\nurl = "mqtts://localhost"\nca_file = "ca.pem"', "CA file .*ca.pem"),
    ],
)
def test_a_bad_file_names_its_fault(tmp_path, line, words):
    (tmp_path / "home.toml").write_text(f'name = "home"\ndatabase = "home.db"\n{line}\n')
    with pytest.raises(InputError, match=words):
        GatewayConfig.load(tmp_path / "home.toml")


def test_the_documented_files_load_with_paths_from_their_folder(tmp_path, request):
    page = (request.config.rootpath / "docs/gateway.md").read_text(encoding="utf-8")
    (tmp_path / "home.password").write_text("word\n")
    configs = []
    for kind, block in zip(
        (GatewayConfig, CoordinatorConfig), page.split("```toml")[1:3], strict=True
    ):
        (tmp_path / "file.toml").write_text(block.split("```")[0])
        configs.append(kind.load(tmp_path / "file.toml"))
    assert configs[0].broker.read_password() == "word"
    assert configs[1].database == tmp_path / "town.db"


@pytest.mark.parametrize("name", ["gateway", "household", "savings", "boards", "upkeep"])
def test_each_documented_table_loads_in_a_gateways_file(tmp_path, request, name):
    page = (request.config.rootpath / f"docs/{name}.md").read_text(encoding="utf-8")
    blocks = [block.split("```")[0] for block in page.split("```toml\n")[1:]]
    tables = [block for block in blocks if block.startswith("[")]
    assert tables
    for secret in "dashboard.password", "home-assistant.password":
        (tmp_path / secret).write_text("a long password\n")
        (tmp_path / secret).chmod(0o600)
    for table in tables:
        (tmp_path / "home.toml").write_text(f'name = "home"\ndatabase = "home.db"\n{table}')
        assert GatewayConfig.load(tmp_path / "home.toml").model_fields_set > {"name", "database"}
