"""Batteries and vehicles in frequency response, as a live gateway runs them."""

import asyncio
from random import Random

import pytest

from support.modbus_battery import TABLES, Inverter
from support.services import until
from wattgram_edge.devices.driver import Nameplate, Reading
from wattgram_edge.devices.resource import Kind, OnOff
from wattgram_edge.devices.stand_in import StandIn
from wattgram_edge.gateway import Gateway, GatewayConfig
from wattgram_edge.programs.packets import PacketPolicy
from wattgram_edge.programs.schedule import Response, Target
from wattgram_edge.programs.site import Site
from wattgram_protocols.mqtt.operations import request_from

BATTERY = Nameplate(Kind.BATTERY, OnOff(5), 10, (0.2, 0.95), min_on_s=5, min_off_s=5)
VEHICLE = Nameplate(Kind.VEHICLE, OnOff(5), 5)
BLOCK = {"start_mhz": 150, "full_mhz": 150, "release_s": 10, "longest_hold_s": 3600}
LOW_HZ, HIGH_HZ = 59.5, 60.5


class Garage:
    """One device behind the shipped site, polled each second."""

    def __init__(self, nameplate, target_kw, charge=0.6, armed=True, due_s=None):
        self.site = Site(PacketPolicy(packet_s=1800), rng=Random(1))
        self.device = StandIn(nameplate, 0, Random(2))
        self.now, self.charge, self._due_s = 0, charge, due_s
        if target_kw is not None:
            self.site.schedule.add("target", Target(target_kw), 0, 1e9)
        if armed:
            self.site.schedule.add("reserve", Response(5, 5, **BLOCK), 0, 1e9)

    def run(self, seconds, hz=60):
        """Return its kW at the end."""
        device = self.device
        for _ in range(seconds):
            self.now += 1
            kw = device.setpoint_w / 1000
            self.charge = min(1, self.charge + kw / 3600 / device.nameplate.capacity_kwh)
            left_s = self._due_s and self._due_s - self.now
            device.sense(self.now, Reading(kw, None, self.charge, left_s, hz))
            said = device.step(self.now)
            answers = self.site.report(self.now, "it", said) if said else []
            for message in (*answers, *(each for _, each in self.site.tick(self.now))):
                device.receive(self.now, message)
        return device.setpoint_w / 1000


@pytest.mark.parametrize(
    ("before_kw", "hz", "after_kw"),
    [
        (5, LOW_HZ, 0),
        (0, LOW_HZ, -5),
        (-5, LOW_HZ, -5),
        (5, HIGH_HZ, 5),
        (0, HIGH_HZ, 5),
        (-5, HIGH_HZ, 0),
    ],
)
def test_a_battery_moves_the_way_that_helps_and_the_books_agree(before_kw, hz, after_kw):
    garage = Garage(BATTERY, before_kw)
    assert garage.run(400) == before_kw
    status, change_kw = garage.site.status(garage.now), after_kw - before_kw
    assert (status.armed_under_kw if hz < 60 else status.armed_over_kw) == abs(change_kw)
    assert garage.run(1, hz) == after_kw
    assert garage.run(100, hz) == after_kw
    assert garage.site.reserve.withheld_w == -1000 * change_kw
    assert garage.run(400) == before_kw
    assert garage.site.reserve.withheld_w == 0


def test_a_battery_at_rest_stays_armed_while_the_frequency_falls_towards_its_threshold():
    garage = Garage(BATTERY, 0)
    garage.run(400)
    assert garage.run(40, 59.87) == 0
    assert garage.run(1, LOW_HZ) == -5


def test_a_battery_that_nobody_armed_gives_no_energy_away():
    garage = Garage(BATTERY, None, armed=False)
    garage.run(60)
    assert garage.run(60, LOW_HZ) == 0


def test_a_long_event_leaves_a_battery_within_its_bounds():
    garage = Garage(BATTERY, None, charge=0.3)
    garage.run(60)
    assert garage.run(5, LOW_HZ) == -5
    assert garage.run(1500, LOW_HZ) == 0
    assert 0.2 < garage.charge < 0.23


def test_a_vehicle_is_shed_and_still_meets_its_deadline():
    garage = Garage(VEHICLE, 5, charge=0.5, due_s=3600)
    assert garage.run(400) == 5
    assert garage.run(1, LOW_HZ) == 0
    assert garage.run(600, LOW_HZ) == 0
    garage.run(3600 - garage.now, LOW_HZ)
    assert garage.charge == 1


def test_a_frequency_on_the_wrong_scale_is_named_and_stops_nothing():
    garage = Garage(VEHICLE, 5, charge=0.5, due_s=3600)
    assert garage.run(400, 6000) == 5
    assert "6000 Hz" in garage.device.mains_problem


@pytest.mark.slow
@pytest.mark.waits
def test_a_modbus_battery_answers_its_own_frequency_register(tmp_path):
    async def story():
        async with Inverter(60) as inverter:
            tables = TABLES.format(port=inverter.port, timeout_s=120).replace(
                "charge =", "frequency = { address = 9, scale = 0.01 }\ncharge =", 1
            )
            file = tmp_path / "gateway.toml"
            top = 'name = "home"\ndatabase = "home.db"\nlisten = "127.0.0.1:0"\n'
            file.write_text(f"{top}web.enabled = false\n{tables}")
            async with Gateway(GatewayConfig.load(file)) as gateway:
                await until(lambda: gateway.status().frequency_hz == 60)
                arm = {"id": 1, "op": "arm", "under_kw": 5, "duration_s": 600, **BLOCK}
                await gateway.perform(request_from(arm))
                await until(lambda: gateway.status().armed_under_kw == 5)
                inverter.hz = LOW_HZ
                await until(lambda: inverter.power_w == -5000)
                inverter.hz = 60
                event = await until(lambda: gateway.status().last_event)
                assert (event.direction, event.delivered_kw) == ("under", 5)
                assert inverter.power_w == 0

    asyncio.run(story())
