"""What a gateway does differently for heat-pump water heaters."""

from datetime import timedelta

import numpy as np
import pytest

from support import reports
from support.brief import brief
from wattgram_edge.programs.members import Members
from wattgram_edge.programs.packets import PacketPolicy
from wattgram_edge.programs.schedule import Limit, Response
from wattgram_edge.programs.site import Site
from wattgram_protocols.link import messages as m
from wattgram_protocols.mqtt.group_codec import decode_batch, encode_batch

HOUR_S = 3600
HEAT_PUMP = m.HEAT_PUMP | m.NO_TEMPERATURE


def heat_pump(charge, **fields):
    temperature_mc = 55_000 - round((1 - charge) * m.CHARGE_SPAN_MC)
    return reports.idle(flags=HEAT_PUMP, rated_w=400, temperature_mc=temperature_mc, **fields)


@pytest.mark.parametrize(
    ("charge", "power_w", "room_w"), [(0.7, 400, 5600), (0.4, 400, 1100), (0.2, 4900, 1100)]
)
def test_a_limit_keeps_room_for_the_elements_of_a_tank_that_is_low(charge, power_w, room_w):
    site = Site(PacketPolicy())
    site.schedule.add("limit", Limit(6), 0, 1e9)
    site.report(0, 1, heat_pump(charge, power_w=power_w))
    site.tick(1)
    assert site.levers.limit_room_w() == room_w
    assert site.roster.resources(1)[0].temperature_c is None


@pytest.mark.parametrize(("flags", "armed"), [(0, True), (HEAT_PUMP, False)])
def test_it_is_not_sold_as_frequency_response(flags, armed):
    site = Site(PacketPolicy())
    site.schedule.add("reserve", Response(under_kw=8), 0, 1e9)
    report = reports.running(flags=m.ON | m.SENSES_MAINS | flags, millihertz=60_000, packet_s=900)
    for now in range(30):
        for id in range(5):
            site.report(now, id, report)
        site.tick(now)
    assert bool(site.reserve.under.levels) == armed
    battery = site.learner.battery(30)
    assert battery.unarmed_kw == (0 if armed else battery.down_kw)


def test_a_coordinator_counts_the_heat_pumps_behind_its_gateways():
    members = Members()
    for name, boards in enumerate(([heat_pump(0.9)] * 3, [reports.idle()])):
        site = Site(PacketPolicy())
        for id, report in enumerate(boards):
            site.report(0, id, report)
        members.hear(0, name, decode_batch(encode_batch(site.batch(0))))
    assert members.survey(60).slow_share == 0.75


@pytest.mark.slow
def test_a_small_fleet_sheds_across_a_restart_and_brings_on_no_more_elements():
    def homes():
        kind = {"heaters.kind": "heat-pump", "heaters.tank.nodes": 12, "heaters.draws": "steady"}
        sim = brief(20, kind | {"packets.heartbeat_s": 120}, warm_up_h=24)
        sim._network.tick_ms, sim._physics_ms = 10_000, 30_000
        return sim

    plain, sim = homes(), homes()
    plain_kw = plain.run(8 * HOUR_S, 900)
    sim.request(op="shed", start=sim.now + timedelta(hours=2), duration_s=2 * HOUR_S)
    kw = sim.run(3 * HOUR_S, 900)
    sim.restart()
    kw = np.append(kw, sim.run(5 * HOUR_S, 900))
    assert kw[8:16].mean() < 0.4 * plain_kw[8:16].mean()
    assert kw.max() <= 1.2 * plain_kw.max() and kw.sum() <= 1.05 * plain_kw.sum()
    ours_kwh, plain_kwh = (each._fleet.appliances.tanks.element_kwh.sum() for each in (sim, plain))
    assert ours_kwh <= plain_kwh
