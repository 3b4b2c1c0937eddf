"""What a gateway tells rooms' heat pumps, and what it counts on from them."""

from datetime import UTC, timedelta
from random import Random

import pytest

from support.brief import brief
from support.reports import idle
from wattgram_edge.programs import fitness
from wattgram_edge.programs.catalogue import ProgramConfig
from wattgram_edge.programs.packets import PacketPolicy
from wattgram_edge.programs.savings.tariff import Tariff
from wattgram_edge.programs.site import Site
from wattgram_protocols.link import messages as m

ROOM = {"low_mc": 19_000, "set_mc": 20_000, "high_mc": 21_000, "temperature_mc": 20_000}
SG_READY = idle(**ROOM, flags=m.SG_READY, less_mc=1000, more_mc=1000, storage_wh_per_c=1)
EVENING = {"per_kwh": 0.1, "periods": [{"per_kwh": 0.3, "from": "17:00", "to": "21:00"}]}


def site(program="packets"):
    return Site(PacketPolicy(heartbeat_s=600), None, Random(0), None, ProgramConfig(name=program))


@pytest.mark.parametrize("flag", [0, m.SG_READY, m.CANNOT_WAIT])
def test_neither_the_store_nor_the_load_of_an_unsteered_heat_pump_is_on_offer(flag):
    home = site()
    home.report(0, "on", idle(**ROOM, reason=m.THERMOSTAT, flags=flag | m.ON, power_w=4000))
    home.report(0, "off", idle(**ROOM, reason=m.THERMOSTAT, flags=flag))
    roster = home.roster
    offered = roster.capacity_wh, roster.idle_w(0), fitness.can_stop(roster.boards["on"])
    assert offered == ((0, 0, False) if flag else (1200, 4000, True))
    assert roster.power_w == 4000


@pytest.mark.parametrize(("hour", "index"), [(10, 0), (18, 1000), (22, 0)])
def test_a_tariff_blocks_sg_ready_in_its_dear_hours_only(hour, index):
    home = site("savings")
    home.levers.tariff = Tariff.model_validate(EVENING)
    home.set_clock(0, hour * 3600, UTC)
    home.report(0, "pump", SG_READY)
    home.tick(0)
    home.tick(0.25)
    assert home.report(1, "pump", SG_READY)[0].index == index


def test_a_peak_event_blocks_sg_ready():
    sim = brief(2, {}, warm_up_h=1)
    start = sim.now + timedelta(minutes=5)
    sim.request(op="shed", start=start, duration_s=3600)
    home, now = sim._network.sites[0], lambda: sim._fleet.now_s
    assert home.report(now(), "pump", SG_READY)[0].index == 0
    home.roster.remove(home.roster.boards["pump"])
    sim.run(360)
    assert home.report(now(), "pump", SG_READY)[0].index == 500
