"""The demo, run as a user runs it."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
from random import Random, seed

import pytest

from support.demo import WATTGRAM, demo
from support.mosquitto import Mosquitto, free_port
from support.waiting import wait_for
from wattgram_edge.programs.instructions import Shed, Target
from wattgram_edge.programs.packets import PacketPolicy
from wattgram_edge.programs.site import Site
from wattgram_firmware.control.config import Config
from wattgram_firmware.control.controller import Controller
from wattgram_simulator.demo._fleet import BOARDS, new_heater
from wattgram_simulator.demo._script import RELEASE_S, ROUND_S, SCENES
from wattgram_simulator.virtual.hardware import Tank
from wattgram_simulator.virtual.interpreter import find_micropython

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


def is_running(pid):
    try:
        with open(f"/proc/{pid}/stat") as file:
            return file.read().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


@pytest.mark.slow
@pytest.mark.waits
def test_power_follows_the_target_then_sheds_then_recovers(tmp_path):
    with demo(tmp_path, "--seconds", str(ROUND_S)) as run:
        run.assert_clean_end()
    rows = run.rows()
    dip = next(n for n, row in enumerate(rows) if row[2] < 59.95)
    assert len({target for target, power, _, _ in rows[:dip] if abs(power - target) <= 5}) >= 3
    # One heater has no working probe, so it is off already.
    assert (0, BOARDS - 1) in [(power, shed) for _, power, _, shed in rows]
    target, power, _, shed = rows[-1]
    assert shed == 0 and abs(power - target) <= 0.2 * target
    assert f"{BOARDS - 1} of {BOARDS} boards shed" in run.text
    assert re.search(r"In the last peak event, power went from [1-9]\d+ to 0 kW", run.text)
    hours_kwh = re.search(r"^Wattgram((?: +[\d.]){24})$", run.text, re.MULTILINE)[1].split()
    assert set(hours_kwh) != {"."} and set(hours_kwh[17:21]) == {"."}
    if find_micropython():
        assert re.search(r"Hz +\d+  shed$", run.text, re.MULTILINE)


@pytest.mark.slow
@pytest.mark.waits
def test_it_runs_twice_on_one_mosquitto(tmp_path):
    with Mosquitto() as broker:
        for name in ("first", "second"):
            with demo(tmp_path / name, "--seconds", "8", "--broker", broker.url) as run:
                run.assert_clean_end()
            assert any(power for _, power, _, _ in run.rows())
            assert any(shed for _, _, _, shed in run.rows())


@pytest.mark.slow
@pytest.mark.waits
@pytest.mark.parametrize("name", ["demo-group", "demo"])
def test_the_script_gives_way_to_the_user(tmp_path, name):
    with demo(tmp_path) as run:
        wait_for(run.rows, "the first line")
        command = [name if w == "demo-group" else w for w in run.printed_command("dispatch")]
        subprocess.run(command, check=True)
        wait_for(
            lambda: any(t == 50 and abs(p - t) <= 3 for t, p, _, _ in run.rows("your target")),
            "power at the user's target",
        )
        subprocess.run([*command[: command.index("target")], "cancel", "--all", *command[-2:]])
        wait_for(lambda: any(row[0] != 50 for row in run.rows("your target")), "the script")


@on_linux
@pytest.mark.parametrize(
    "stop",
    [
        signal.SIGINT,
        *(pytest.param(stop, marks=pytest.mark.slow) for stop in (signal.SIGTERM, signal.SIGKILL)),
    ],
    ids=repr,
)
def test_it_can_be_polled_and_leaves_nothing_behind(tmp_path, stop):
    with demo(tmp_path) as run:
        wait_for(run.rows, "the first line")
        status = json.loads(subprocess.check_output([*run.printed_command("poll"), "--json"]))
        assert status["online"] and status["devices"] == BOARDS // 2
        children = run.children()
        assert len(children) == (2 if find_micropython() else 1)
        # To the whole group, as a terminal sends Ctrl-C.
        os.killpg(run.process.pid, stop)
        if stop != signal.SIGKILL:
            run.assert_clean_end()
        wait_for(lambda: not any(map(is_running, children)), "the children to end")


@on_linux
@pytest.mark.skipif(not shutil.which("ss"), reason="ss is not installed")
def test_its_servers_listen_on_loopback_only(tmp_path):
    with demo(tmp_path) as run:
        wait_for(run.rows, "the first line")
        owners = [f"pid={pid}," for pid in (run.process.pid, *run.children())]
        sockets = subprocess.check_output(["ss", "-Hlntup"], text=True).splitlines()
        run.process.terminate()
        run.assert_clean_end()
    addresses = [line.split()[4] for line in sockets if any(owner in line for owner in owners)]
    assert len(addresses) >= 3
    # A gateway also hears the loopback's broadcasts.
    assert {address.split(":")[0] for address in addresses} <= {"127.0.0.1", "127.255.255.255"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--broker", "mqtt://127.0.0.1:{port}"], "cannot reach the broker"),
        (["--broker", "127.0.0.1"], "write mqtt://HOST:PORT"),
        (["--seconds", "0"], "must be above 0"),
        (["--seconds", "nan"], "must be above 0"),
    ],
)
def test_bad_options_are_explained(options, message):
    words = [option.format(port=free_port()) for option in options]
    done = subprocess.run([*WATTGRAM, "demo", *words], capture_output=True, text=True, timeout=60)
    assert done.returncode == 1
    assert message in done.stderr and "Traceback" not in done.stderr


@pytest.mark.slow
def test_the_tanks_hold_steady_for_hours():
    """The script, the controllers and a site's decisions, on a clock that jumps by seconds."""
    seed(1)
    rng = Random(1)
    site = Site(PacketPolicy(packet_s=60, heartbeat_s=5), rng=rng)
    heaters = []
    for _ in range(BOARDS):
        spec, config = new_heater(0, RELEASE_S), Config()
        vars(config).update(spec.settings)
        controller = Controller(config, 0, rng.getrandbits)
        controller.linked = True
        heaters.append((controller, Tank(config, spec.temperature_mc, spec.draw_w)))
    now = 0
    while now < 4 * 3600:
        for scene in SCENES:
            warmth_c = (sum(t.temperature_mc for _, t in heaters) / BOARDS - Config.set_mc) / 1000
            assert abs(warmth_c) < 1
            target_kw = scene.target_kw(warmth_c)
            instruction = Shed() if target_kw is None else Target(target_kw)
            site.schedule.add("", instruction, now, now + scene.length_s + 1)
            for second in range(int(scene.length_s)):
                now += 1
                for id, order in site.tick(now):
                    heaters[id][0].receive(now * 1000, order)
                for id, (controller, tank) in enumerate(heaters):
                    tank.advance(1000, bool(controller.output.state))
                    controller.sense(now * 1000, tank.temperature_mc)
                    hertz = scene.mains_hz((second + 1) / scene.length_s)
                    controller.measure(now * 1000, round(hertz * 1000))
                    if report := controller.step(now * 1000):
                        for order in site.report(now, id, report):
                            controller.receive(now * 1000, order)
            if scene.follows and now > ROUND_S:
                assert abs(site.status(now).power_kw - target_kw) < 25
    assert all(Config.low_mc < tank.temperature_mc < Config.high_mc for _, tank in heaters)
