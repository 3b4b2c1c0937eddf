import asyncio
import signal
import subprocess
import sys
import time
from datetime import datetime
from random import Random

import pytest

from support.modbus_battery import CHARGE, METER, REMOTE, TABLES, TIMEOUT, Inverter
from support.services import process, until
from wattgram_edge.devices import battery
from wattgram_edge.gateway import Gateway, GatewayConfig
from wattgram_edge.gateway.modbus.config import ChargerConfig
from wattgram_edge.gateway.modbus.driver import Driver
from wattgram_edge.gateway.modbus.registers import Fault, Register
from wattgram_edge.programs.packets import PacketPolicy
from wattgram_edge.programs.site import Site
from wattgram_protocols.errors import InputError
from wattgram_protocols.link.messages import USE_PACKETS, Order
from wattgram_protocols.mqtt.requests import TargetRequest


def write_config(folder, port, *edits, timeout_s=120, top=""):
    text = f'name = "home"\ndatabase = "home.db"\nlisten = "127.0.0.1:0"\n{top}\n'
    text += TABLES.format(port=port, timeout_s=timeout_s)
    for old, new in edits:
        assert old in text
        text = text.replace(old, new, 1)
    (folder / "gateway.toml").write_text(text)
    return folder / "gateway.toml"


def target(id, power_kw):
    return TargetRequest(id=id, power_kw=power_kw, duration_s=3600)


@pytest.mark.parametrize(
    ("keys", "words", "quantity"),
    [
        ({"type": "int16", "scale": 0.1}, [0xFF9C], -10),
        ({"type": "uint16", "sign": -1}, [40_000], -40_000),
        ({"type": "int32"}, [0xFFFE, 0x7960], -100_000),
        ({"type": "uint32", "word_order": "little"}, [0x86A0, 1], 100_000),
        ({"type": "float32", "scale": 1000}, [0x3FC0, 0], 1500),
    ],
)
def test_registers(keys, words, quantity):
    register = Register(address=0, **keys)
    assert (register.decode(words), register.encode(quantity)) == (quantity, words)


def test_a_set_point_rounds_down_and_an_absent_reading_is_no_number():
    assert Register(address=0, scale=230).encode(3650) == [15]
    for type, words in ("int16", [0x8000]), ("uint16", [0xFFFF]), ("float32", [0x7FC0, 0]):
        with pytest.raises(Fault, match="no reading"):
            Register(address=0, type=type).decode(words)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("watchdog =", "# watchdog =", "unguarded = true"),
        ('"int32"', '"uint32"', "cannot hold"),
        ("sign = -1", "scale = 1e6", "check its scale"),
        ("sign = -1", 'table = "input"', "must be a holding one"),
        ('"grid"', '"garage"', "name of its own"),
        ("capacity_kwh = 10", "capacity_kwh = 10\nlow_pct = 99", "above low_pct"),
        ('"meter"', '"toaster"', "toaster"),
    ],
)
def test_a_bad_map_is_refused_with_its_cause(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=cause):
        GatewayConfig.load(write_config(tmp_path, 502, (old, new)))


def test_pymodbus_is_not_imported_until_a_gateway_needs_it():
    code = "import sys, wattgram_edge.gateway; sys.exit('pymodbus' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def charge_overnight(limit_kw, follow=lambda watts: watts, day=(1, 5), hours=9):
    """Return the kWh given in the `hours` from 22:00 to 07:00, and the hour of the first start."""
    config = ChargerConfig(
        kind="charger", name="car", host="127.0.0.1", power_kw=7, capacity_kwh=14, unguarded=True,
        ready_by="07:00", power={"address": 0}, setpoint={"address": 1},
        plugged={"address": 2, "values": [1]},
    )  # fmt: skip
    driver, site = Driver(config, 0, Random(1)), Site(PacketPolicy(), limit_kw, Random(1))
    drawn_w = []
    evening_s = datetime(2026, *day, 22).timestamp()
    for now in range(0, hours * 3600, 5):
        drawn_w.append(follow(driver.setpoint_w))
        driver.read_charger(now, drawn_w[-1], True, datetime.fromtimestamp(evening_s + now))
        answers = site.report(now, "car", report) if (report := driver.step(now)) else []
        for message in *answers, *(order for _, order in site.tick(now)):
            driver.receive(now, message)
    return sum(drawn_w) * 5 / 3.6e6, drawn_w.index(7000) * 5 / 3600


def test_a_charger_starts_at_once_if_it_may_and_in_time_if_it_may_not():
    for limit_kw, start_hour in (None, 0), (10, 0), (0, 6.75):
        kwh, started = charge_overnight(limit_kw)
        assert kwh == pytest.approx(14, abs=0.1)
        assert started == pytest.approx(start_hour, abs=0.25)


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="the zone cannot be changed here")
@pytest.mark.parametrize(("day", "hours"), [((3, 28), 8), ((10, 24), 10)])
def test_a_vehicle_is_ready_on_the_nights_that_the_clocks_change(monkeypatch, day, hours):
    try:
        with monkeypatch.context() as patch:
            patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
            time.tzset()
            kwh, started = charge_overnight(0, day=day, hours=hours)
    finally:
        time.tzset()
    assert kwh == pytest.approx(14, abs=0.1)
    assert started == pytest.approx(hours - 2.25, abs=0.25)


def test_a_device_that_goes_the_wrong_way_is_a_fault():
    with pytest.raises(Fault, match="both signs"):
        charge_overnight(None, follow=lambda watts: -watts)


async def charge_and_discharge(folder):
    async with Inverter(50) as inverter:
        inverter.house_w = 1000
        async with Gateway(GatewayConfig.load(write_config(folder, inverter.port))) as gateway:
            for number, (site_kw, battery_w) in enumerate([(6, 5000), (-4, -5000)]):
                await gateway.perform(target(str(number), site_kw))
                inverter.charge_pct = 30 if battery_w > 0 else 94
                for _ in range(3000):
                    await asyncio.sleep(0.1)
                    if inverter.power_w == battery_w:
                        break
                assert inverter.power_w == battery_w
                await until(lambda kw=site_kw: abs(gateway.status().power_kw - kw) < 0.3)
            assert (gateway.status().devices, gateway.status().problems) == (1, [])
        assert (inverter.setpoint_w, inverter.words[REMOTE]) == (0, 0)


@pytest.fixture
def hurried(monkeypatch):
    monkeypatch.setattr(battery, "_TURN_MS", 300)
    monkeypatch.setattr("wattgram_edge.devices.stand_in._REQUEST_S", 0)
    monkeypatch.setattr("wattgram_edge.gateway.modbus.meter._MEAN_S", 1)


@pytest.mark.slow
@pytest.mark.waits
def test_a_battery_charges_and_discharges_under_a_live_gateway(tmp_path):
    asyncio.run(charge_and_discharge(tmp_path))


def test_faults_show_as_problems_and_leave_the_battery_at_rest(tmp_path, hurried):
    async def main():
        # Below its lower bound it charges without asking.
        inverter = Inverter(10)
        async with Gateway(GatewayConfig.load(write_config(tmp_path, inverter.port))) as gateway:

            def says(*words):
                return lambda: any(all(w in p for w in words) for p in gateway.status().problems)

            await until(says("garage", "does not answer", "watchdog"))
            async with inverter:
                await until(lambda: inverter.power_w == 5000 and not gateway.status().problems)
                inverter.refused = {CHARGE, METER}
                await until(says("garage", "refuses register 4", "set to 0 kW"))
                await until(says("grid", "refuses register 8"))
                assert (inverter.setpoint_w, gateway.status().devices) == (0, 0)
                inverter.refused, inverter.charge_pct = set(), 650
                await until(says("650 %"))
                inverter.charge_pct = 10
                await until(lambda: inverter.power_w == 5000)
            await until(says("garage", "does not answer"))
            # It has restarted, and forgotten its watchdog.
            inverter.words = [0] * 10
            async with inverter:
                await until(lambda: inverter.power_w == 5000)
                assert inverter.words[TIMEOUT] == 120

    asyncio.run(main())


def test_a_device_that_hangs_holds_up_neither_the_gateway_nor_its_exit(tmp_path):
    async def main():
        peers = []
        server = await asyncio.start_server(lambda _, peer: peers.append(peer), "127.0.0.1", 0)
        path = write_config(tmp_path, server.sockets[0].getsockname()[1])
        path.write_text(path.read_text().rpartition("[[modbus]]")[0])
        async with Gateway(GatewayConfig.load(path)) as gateway:
            await until(lambda: peers)
            await gateway.perform(target("a", 3))
            assert gateway.status().reference_kw == 3
            (problem,) = await until(lambda: gateway.status().problems)
            assert "does not answer" in problem
        server.close()
        for peer in peers:
            peer.close()

    asyncio.run(main())


@pytest.mark.slow
@pytest.mark.waits
@pytest.mark.parametrize(("number", "left_w"), [(signal.SIGTERM, 0), (signal.SIGKILL, 5000)])
def test_a_gateway_that_is_stopped_or_killed_leaves_the_battery_at_rest(tmp_path, number, left_w):
    async def main():
        async with Inverter(10) as inverter:
            with process(
                "gateway", "run", write_config(tmp_path, inverter.port, timeout_s=5)
            ) as it:
                await until(lambda: inverter.power_w == 5000)
                it.send_signal(number)
                await until(lambda: it.poll() is not None)
            assert inverter.setpoint_w == left_w
            await until(lambda: inverter.power_w == 0)

    asyncio.run(main())


def test_an_order_to_a_battery_does_not_wait_behind_a_burst_to_the_boards(tmp_path, monkeypatch):
    """Or it could follow the answer to a newer report, which the battery gets from the site."""
    order, battery_id = Order(0, USE_PACKETS, 75, 30, 0, 0, 0, 0), "modbus garage"
    boards = [number.to_bytes(8, "big") for number in range(200)]
    received, on_time = [], []

    def tick(site, now):
        asyncio.get_running_loop().call_soon(lambda: on_time.append(received == [order]))
        return [(id, order) for id in (*boards, battery_id)]

    async def run():
        async with (
            Inverter(50) as inverter,
            Gateway(GatewayConfig.load(write_config(tmp_path, inverter.port))),
        ):
            await until(lambda: on_time)

    monkeypatch.setattr(Site, "tick", tick)
    monkeypatch.setattr(Site, "report", lambda *_: [])
    monkeypatch.setattr(Driver, "receive", lambda driver, now, message: received.append(message))
    asyncio.run(run())
    assert on_time[0]
