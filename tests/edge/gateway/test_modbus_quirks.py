"""What real meters and batteries do that their manuals do not mention."""

import asyncio
import tomllib
from datetime import datetime, timedelta
from importlib.metadata import version
from types import SimpleNamespace

import pytest
from packaging.requirements import Requirement
from pydantic import ValidationError

from support.modbus_battery import METER, REMOTE, TABLES, Inverter
from support.services import until
from wattgram_edge.gateway import Gateway, GatewayConfig
from wattgram_edge.gateway.modbus.meter import Meter
from wattgram_edge.gateway.modbus.registers import Fault, Register
from wattgram_protocols.mqtt.requests import LimitRequest


def run(folder, then, keys=""):
    """A battery below its lower bound, which charges without asking."""

    async def main():
        async with Inverter(10) as inverter:
            tables = TABLES.format(port=inverter.port, timeout_s=120)
            tables = tables.replace("min_on_s = 0", f"min_on_s = 0\n{keys}")
            top = 'name = "home"\ndatabase = "home.db"\nlisten = "127.0.0.1:0"\n'
            (folder / "gateway.toml").write_text(top + tables)
            async with Gateway(GatewayConfig.load(folder / "gateway.toml")) as gateway:
                await until(lambda: inverter.power_w == 5000)
                await then(inverter, gateway)

    asyncio.run(main())


@pytest.mark.parametrize(
    "type, words", [("int32", [0x7FFF, 0xFFFF]), ("uint32", [0x7FFF, 0xFFFF]), ("int16", [0x7FFF])]
)
def test_a_marker_for_no_reading_is_no_export(type, words):
    with pytest.raises(Fault, match="no reading"):
        Register(address=0, type=type, sign=-1).decode(words)


def test_a_scale_factor_is_read_with_its_value():
    register = Register(address=83, type="int16", scale_factor=87)
    assert register.block == range(83, 88)
    assert register.decode_block([4500, 1, 2, 3, 0xFFFF]) == 450
    assert register.decode_block([45, 1, 2, 3, 1]) == 450
    assert Register(address=9, scale_factor=8).decode_block([2, 7]) == 700
    with pytest.raises(Fault, match="register 87"):
        register.decode_block([45, 1, 2, 3, 0x8000])
    with pytest.raises(ValidationError, match="within 125"):
        Register(address=0, scale_factor=500)


def test_one_wild_reading_is_not_believed_and_a_lasting_leap_is():
    readings_w = iter([3e3, -3e7, 3e3, 3e3, 5e5, 5e5, -2e9])

    async def read(*_):
        return next(readings_w)

    site = SimpleNamespace(meter=lambda *_: None)
    meter = Meter(
        SimpleNamespace(name="m", poll_s=1, unit=1, power=None), SimpleNamespace(read=read), site
    )
    believed_kw = []
    for _ in range(6):
        asyncio.run(meter.poll())
        believed_kw.append(meter.power_kw)
    assert believed_kw == [3, 3, 3, 3, 3, 500]
    with pytest.raises(Fault, match="word order"):
        asyncio.run(meter.poll())


def test_a_busy_answer_stops_nothing_but_a_device_that_stays_busy_is_made_safe(tmp_path, caplog):
    async def then(inverter, gateway):
        for _ in range(3):
            inverter.busy = 1
            await until(lambda: not inverter.busy)
            await asyncio.sleep(0.5)
        assert inverter.power_w == 5000 and "garage" not in caplog.text
        inverter.busy = 10**6
        await until(lambda: any("is busy" in each for each in gateway.status().problems))
        assert inverter.power_w == 0

    run(tmp_path, then)


def test_a_battery_that_leaves_remote_control_is_put_back(tmp_path, monkeypatch):
    async def then(inverter, _):
        inverter.words[REMOTE] = 0
        await until(lambda: inverter.power_w == 5000)

    monkeypatch.setattr("wattgram_edge.gateway.modbus.load._PREPARE_AGAIN_S", 1)
    monkeypatch.setattr("wattgram_edge.devices.stand_in._SETTLE_S", 1)
    run(tmp_path, then)


@pytest.mark.parametrize(
    "keys, functions", [("", {6, 16}), ("function_16 = true\nconnect_wait_s = 0.2", {16})]
)
def test_a_device_may_take_only_function_16(tmp_path, keys, functions):
    async def then(inverter, _):
        assert inverter.functions == functions

    run(tmp_path, then, keys)


CHARGER = """
[[modbus]]
kind = "charger"
name = "drive"
host = "127.0.0.1"
port = {port}
poll_s = 0.1
power_kw = 7
capacity_kwh = 10
ready_by = "{ready_by:%H:%M}"
min_on_s = 0
min_off_s = 0
unguarded = true
setpoint = {{ address = 0, type = "int32", word_order = "little", sign = -1 }}
power = {{ address = 2, type = "float32", table = "input", scale = 1000 }}
plugged = {{ address = 4, values = [10] }}
on_connect = [{{ address = 7, value = 1 }}]
"""


@pytest.mark.parametrize(
    "limit, keys, left_w",
    [
        ("configured", "", 0),
        ("dispatched", "", 0),
        ("configured", "fallback_kw = 7", 7000),
        (None, "", 7000),
    ],
)
def test_a_car_falls_back_when_the_meter_is_lost(tmp_path, monkeypatch, limit, keys, left_w):
    async def main():
        async with Inverter(1) as car:
            car.house_w = 2000
            text = 'name = "home"\ndatabase = "home.db"\nlisten = "127.0.0.1:0"\n'
            text += "limit_kw = 11\n" * (limit == "configured")
            text += CHARGER.format(port=car.port, ready_by=datetime.now() + timedelta(hours=12))
            meter = TABLES.format(port=car.port, timeout_s=1).split("[[modbus]]")[2]
            (tmp_path / "gateway.toml").write_text(f"{text}[[modbus]]{meter}stale_s = 1\n{keys}")
            async with Gateway(GatewayConfig.load(tmp_path / "gateway.toml")) as gateway:
                if limit == "dispatched":
                    await gateway.perform(LimitRequest(id="a", power_kw=11, duration_s=600))
                await until(lambda: car.power_w == 7000)
                await until(lambda: abs(gateway.status().power_kw - 9) < 0.01)
                car.refused, car.house_w = {METER}, 8000
                await until(lambda: gateway.status().problems)
                assert car.power_w == 7000
                await asyncio.sleep(1.8 if left_w else 0)
                await until(lambda: car.power_w == left_w)
                car.refused, car.house_w = set(), 2000
                await until(lambda: gateway.status().limit_kw == (limit and 11))
                await until(lambda: car.power_w == 7000)

    monkeypatch.setattr("wattgram_edge.devices.stand_in._REQUEST_S", 0)
    monkeypatch.setattr("wattgram_edge.gateway.modbus.meter._MEAN_S", 0.3)
    asyncio.run(main())


def test_a_pymodbus_that_takes_other_arguments_cannot_be_installed(request):
    """Before 3.10, `device_id` was called `slave`."""
    project = tomllib.loads((request.config.rootpath / "pyproject.toml").read_text())["project"]
    (needed,) = map(Requirement, project["optional-dependencies"]["modbus"])
    assert "3.9.2" not in needed.specifier and version("pymodbus") in needed.specifier
