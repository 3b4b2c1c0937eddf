"""When the program `savings` charges a vehicle."""

from datetime import UTC
from random import Random

import pytest

from support.reports import asking, idle, running
from wattgram_edge.programs.catalogue import ProgramConfig
from wattgram_edge.programs.packets import PacketPolicy
from wattgram_edge.programs.savings.tariff import Tariff
from wattgram_edge.programs.site import Site
from wattgram_protocols.link import messages as m

HOUR_S = 3600
EVENING = Tariff(per_kwh=0.1, periods=[{"per_kwh": 0.3, "from": "17:00", "to": "21:00"}])
NIGHT = Tariff(per_kwh=0.3, periods=[{"per_kwh": 0.1, "from": "00:30", "to": "04:30"}])


def car(needed_h, left_s=10 * HOUR_S):
    """40 kWh at 4 kW, so each hour is a tenth of its charge."""
    charge = {"low_mc": 0, "high_mc": 100_000, "temperature_mc": round(10_000 * (10 - needed_h))}
    return {"kind": m.VEHICLE, "storage_wh_per_c": 400, "deadline_s": left_s, **charge}


def home(hour, tariff, seed=0, limit_kw=None):
    program = ProgramConfig(name="savings")
    site = Site(PacketPolicy(heartbeat_s=600), limit_kw, Random(seed), None, program)
    site.levers.tariff = tariff
    site.set_clock(0, hour * HOUR_S, UTC)
    site.report(0, "car", idle(**car(1)))
    site.tick(0)
    site.tick(0.25)
    return site


def verdict(site, report, now=1):
    return site.report(now, "car", report)[0].verdict


@pytest.mark.parametrize(
    ("needed_h", "limit_kw", "starts"), [(3.5, None, False), (4.5, None, True), (3.5, 20, True)]
)
def test_it_charges_at_a_dear_time_only_what_the_cheap_hours_may_not_hold(
    needed_h, limit_kw, starts
):
    told = verdict(home(20, NIGHT, limit_kw=limit_kw), asking(**car(needed_h)))
    assert (told == m.GRANT) == starts


def test_a_run_does_not_end_as_soon_as_the_cheap_hours_would_just_do():
    assert verdict(home(20, NIGHT), running(**car(3.5), packet_s=5000)) == m.NO_VERDICT
    assert verdict(home(20, NIGHT), running(**car(3))) == m.RECALL


@pytest.mark.parametrize(("needed_h", "last_h"), [(2, (2, 3.5)), (8.5, (0.1, 0.6))])
def test_a_street_spreads_its_starts_over_the_cheap_time_that_it_can_spare(needed_h, last_h):
    starts_s = []
    for seed in range(8):
        site = home(20.9, EVENING, seed)
        for now in range(120, 5 * HOUR_S, 300):
            site.tick(now)
            if verdict(site, asking(**car(needed_h, 10 * HOUR_S - now)), now) == m.GRANT:
                starts_s.append(now)
                break
    assert len(starts_s) == 8 and last_h[0] < max(starts_s) / HOUR_S < last_h[1]


@pytest.mark.parametrize(("rival", "told"), [(False, m.EXTEND), (True, m.NO_VERDICT)])
def test_a_run_outlasts_its_packet_unless_another_waits_for_room(rival, told):
    site, ending = home(23, EVENING, limit_kw=5), running(**car(5), packet_s=900)
    site.report(1, "car", ending._replace(packet_s=5000))
    if rival:
        site.report(1, "rival", asking(**car(5)))
    assert verdict(site, ending, 2) == told


@pytest.mark.parametrize("per_kwh", [0.2, 0])
def test_at_one_price_it_charges_at_once(per_kwh):
    assert verdict(home(20, Tariff(per_kwh=per_kwh)), asking(**car(2))) == m.GRANT
