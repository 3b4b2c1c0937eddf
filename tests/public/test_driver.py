"""A device with a driver of its own: the dimmer in examples/, and loads that can be turned down."""

import asyncio
import shutil
import sys
from pathlib import Path
from random import Random

import pytest
from aiohttp.test_utils import TestServer

from support.reports import asking
from support.services import gateway_config, until
from wattgram import Continuous, InputError, Kind, Modes, Nameplate, OnOff, Reading
from wattgram_edge.devices.driver import Fault
from wattgram_edge.devices.stand_in import StandIn
from wattgram_edge.gateway import Gateway, GatewayConfig
from wattgram_edge.programs.group import Group
from wattgram_edge.programs.packets import PacketPolicy
from wattgram_edge.programs.schedule import Limit, Target
from wattgram_edge.programs.site import Site
from wattgram_protocols.link import messages
from wattgram_protocols.mqtt.requests import LimitRequest

EXAMPLE = Path(__file__).parents[2] / "examples" / "dimmer"


class Rig:
    """One tank on a site, in quarter seconds."""

    def __init__(self, power_range, celsius=51.0, group=None):
        self.site, self.now, self.celsius = Site(PacketPolicy(), None, Random(0)), 0.0, celsius
        nameplate = Nameplate(Kind.WATER_HEATER, power_range, 1.5, (49, 55), min_off_s=1)
        self.tank, self.group = StandIn(nameplate, 0, Random(0)), group
        self.site.roster.set_range("tank", power_range)
        self.connected = True

    def run(self, seconds):
        """Return each set point."""
        site, tank, set_w = self.site, self.tank, []
        for _ in range(4 * seconds):
            now = self.now = self.now + 0.25
            tank.sense(now, Reading(tank.setpoint_w / 1000, temperature_c=self.celsius))
            report = tank.step(now)
            set_w.append(tank.setpoint_w)
            if not self.connected:
                continue
            told = [("tank", each) for each in site.report(now, "tank", report)] if report else []
            told += site.tick(now)
            if self.group:
                if batch := site.batch(now):
                    self.group.batch(now, "site", batch)
                told += [m for _, share in self.group.tick(now) for m in site.share(now, share)]
            for id, message in told:
                if id == "tank":
                    tank.receive(now, message)
        return set_w

    def hold(self, instruction, seconds=60):
        self.site.schedule.cancel()
        self.site.schedule.add("it", instruction, 0, 1e6)
        return self.run(seconds)


@pytest.mark.parametrize(
    ("power_range", "drawn_w"),
    [
        (Continuous(0.3, 3), [1700, 600, 3000, 0]),
        (Modes((1, 2, 3)), [1000, 1000, 3000, 0]),
        (OnOff(3), [0, 0, 3000, 0]),
    ],
)
def test_a_load_follows_a_target_as_nearly_as_its_range_allows(power_range, drawn_w):
    rig = Rig(power_range)
    assert [rig.hold(Target(kw), 120)[-1] for kw in (1.7, 0.6, 5, 0)] == drawn_w


def test_it_is_turned_down_for_a_limit_at_once_and_never_passes_one():
    rig = Rig(Continuous(0.3, 3))
    rig.site.set_local_limit(2.2)
    assert max(rig.hold(Target(5))) == 2200
    rig.site.set_local_limit(0.9)
    assert rig.run(1)[1:] == [900] * 3


def test_room_that_it_is_growing_into_is_given_to_no_other():
    rig = Rig(Continuous(0.3, 3))
    rig.site.set_local_limit(5)
    rig.hold(Target(0.5))
    rig.site.schedule.add("more", Target(10), 0, 1e6)
    rig.site.tick(rig.now)
    (order,) = rig.site.report(rig.now, "other", asking())
    assert order.verdict != messages.GRANT


def test_it_does_not_grow_past_a_coordinators_limit():
    rig = Rig(Continuous(0.3, 3), group=Group())
    rig.group.schedule.add("limit", Limit(2), 0, 1e6)
    rig.run(20)
    assert rig.hold(Target(1))[-1] == 1000
    assert max(rig.hold(Target(3), 30)) == 1000


def test_it_runs_in_full_for_a_cold_tank_and_without_its_site():
    rig = Rig(Continuous(0.3, 3))
    rig.hold(Target(1))
    rig.celsius = 48.0
    assert rig.run(2)[-1] == 3000
    rig.celsius = 52.0
    assert rig.run(60)[-1] == 1000
    rig.connected = False
    assert rig.run(90)[-1] == 3000
    rig.celsius = 55.5
    assert rig.run(2)[-1] == 0


@pytest.mark.parametrize(
    "reading", [Reading(0), Reading(0, float("nan")), Reading(float("nan"), 50), Reading(99, 50)]
)
def test_a_reading_that_cannot_be_is_a_fault(reading):
    with pytest.raises(Fault):
        Rig(OnOff(3)).tank.sense(1, reading)


@pytest.mark.parametrize(
    ("nameplate", "words"),
    [
        ((Kind.WATER_HEATER, OnOff(3), 1), "band must lie"),
        ((Kind.WATER_HEATER, OnOff(3), 1, (60, 80)), "band must lie"),
        ((Kind.VEHICLE, Continuous(7, 1), 30), "runs upwards"),
        ((Kind.VEHICLE, Modes(()), 30), "runs upwards"),
        ((Kind.VEHICLE, OnOff(7), 0), "capacity_kwh"),
        ((Kind.BATTERY, Continuous(1, 3), 10), "OnOff"),
    ],
)
def test_a_nameplate_that_cannot_be_is_refused(nameplate, words):
    with pytest.raises(InputError, match=words):
        Nameplate(*nameplate)


def test_a_driver_that_cannot_be_made_stops_the_start_with_its_cause(tmp_path):
    table = {"name": "tank", "driver": f"{EXAMPLE}/driver.py:Dimmer", "options": {"url": ""}}

    async def main():
        async with Gateway(gateway_config(tmp_path, device=[table], web={"enabled": False})):
            pass

    with pytest.raises(InputError, match="the device tank: .*element_kw"):
        asyncio.run(main())


@pytest.mark.slow
@pytest.mark.waits
def test_the_example_is_dimmed_to_its_sites_limit_and_left_safe(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLE)
    monkeypatch.delitem(sys.modules, "pretend", raising=False)
    dimmer = __import__("pretend").PretendDimmer(49.5)
    file = Path(shutil.copytree(EXAMPLE, tmp_path / "dimmer")) / "gateway.toml"

    async def main():
        async with TestServer(dimmer.app) as server:
            text = file.read_text().replace("8765", str(server.port))
            file.write_text(text + "[web]\nenabled = false\n")
            async with Gateway(GatewayConfig.load(file)) as gateway:
                await until(lambda: dimmer.watts == pytest.approx(1200))
                await gateway.perform(LimitRequest(id=1, power_kw=0.5, duration_s=600))
                await until(lambda: dimmer.watts == pytest.approx(500))
                await until(lambda: gateway.status().power_kw == 0.5)
                dimmer.celsius = 850
                (problem,) = await until(lambda: gateway.status().problems)
                assert "the device tank gives no sound temperature" in problem
                assert dimmer.watts == 0
                dimmer.celsius = 45
                await until(lambda: dimmer.watts == 3000 and not gateway.status().problems)
            assert dimmer.watts == 0

    asyncio.run(main())
