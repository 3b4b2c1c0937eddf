"""What a status says of delivery, on a clock that the test moves."""

from dataclasses import replace

import pytest

from support.timed_service import HandClock, TimedService
from wattgram_protocols.mqtt.group import Batch

SITE = Batch(1, 0, 100, 212.0, 0.0, 0.0, 150.0, 300.0, (), (), largest_kw=4.5, holds=())


@pytest.fixture
def town(tmp_path):
    service = TimedService(tmp_path / "db", HandClock("2030-01-07T12:00Z"), coordinates=True)
    yield service
    service.close()


def after(town, seconds, **batch):
    """The status, once a gateway has sent that batch for so long."""
    for _ in range(seconds):
        town.clock.advance(1)
        now = town.clock.read()
        town.decisions.batch(now.monotonic_s, "site", replace(SITE, **batch))
        town.decisions.tick(now.monotonic_s)
        status = town.core.status(now)
        town.core.recent.sample(now, status, town.core.delivery.following)
    return status


def duties(status):
    return {d.what: (d.state, d.asked_kw, d.given_kw, d.short_kw) for d in status.duties}


def test_a_missed_target_is_short_once_it_has_lasted(town):
    assert after(town, 1).delivery is None
    town.ask(op="target", power_kw=500, duration_s=900)
    assert after(town, 5).delivery == "settling"
    assert duties(after(town, 10)) == {"power": ("short", 500, 212, 288)}
    assert after(town, 1, power_kw=490).delivery == "met"
    assert duties(after(town, 12, power_kw=560)) == {"power": ("short", 500, 560, 60)}


@pytest.mark.parametrize(("power_kw", "withheld_kw"), [(400, 100), (600, -100)])
def test_a_frequency_event_is_no_shortfall(town, power_kw, withheld_kw):
    town.ask(op="target", power_kw=500, duration_s=900)
    status = after(town, 20, power_kw=power_kw, withheld_kw=withheld_kw)
    assert (status.delivery, status.shed_kw - status.absorbed_kw) == ("met", withheld_kw)
    assert town.core.recent.score(town.clock.read()).error_pct == 0


def test_the_error_is_of_the_present_instruction(town):
    town.ask(op="target", power_kw=500, duration_s=900)
    after(town, 60)
    assert town.core.recent.score(town.clock.read()).error_pct == pytest.approx(57.6)
    town.ask(op="target", power_kw=212, duration_s=900)
    after(town, 20)
    assert town.core.recent.score(town.clock.read())[:2] == (19, 0)


def test_regulation_needs_a_signal_that_keeps_coming(town):
    town.ask(op="regulation", baseline_kw=212, capacity_kw=50, duration_s=900)
    status = after(town, 20)
    assert (status.delivery, status.signal) == ("no_signal", None)
    town.ask(op="signal", value=0)
    assert (after(town, 20).delivery, after(town, 11).delivery) == ("met", "no_signal")


def test_a_limit_is_met_until_it_is_passed(town):
    town.ask(op="limit", power_kw=214, duration_s=900)
    status = after(town, 20)
    assert (status.delivery, status.at_limit) == ("met", True)
    assert not after(town, 1, power_kw=100).at_limit
    assert duties(after(town, 12, power_kw=230)) == {"limit": ("short", 214, 230, 16)}


def test_services_that_nobody_gives_are_short(town):
    town.ask(op="services", ramp_kw=-200, response_kw=150, duration_s=900)
    expected = {"ramp": ("short", 200, 0, 200), "response": ("short", 150, 0, 150)}
    assert duties(after(town, 20)) == expected


def test_a_peak_event_is_judged_by_the_amount_asked_for(town):
    after(town, 45)
    town.ask(op="shed", reduce_kw=100, duration_s=3600)
    assert duties(after(town, 20)) == {"shed": ("short", 100, 0, 100)}


def test_a_peak_event_is_not_short_while_the_forecast_is_awaited(town):
    town.ask(op="shed", duration_s=3600)
    assert after(town, 30).delivery == "settling"


@pytest.mark.parametrize(
    ("order", "what"),
    [
        ({"op": "ramp", "change_kw": -5}, "ramp"),
        ({"op": "regulation", "swing": 0.5}, "regulation"),
        ({"op": "arm", "under_kw": 3}, "response"),
        ({"op": "shed"}, "shed"),
    ],
)
def test_a_gateway_with_no_devices_delivers_nothing(tmp_path, order, what):
    home = TimedService(tmp_path / "db", HandClock("2030-01-07T12:00Z"))
    home.ask(duration_s=900, **order)
    home.core.status(home.clock.read())
    home.clock.advance(11)
    status = home.core.status(home.clock.read())
    home.close()
    assert (status.delivery, list(duties(status))) == ("short", [what])
