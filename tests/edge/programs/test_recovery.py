"""A limit never raises the load, and nothing that ends makes it rebound."""

import numpy as np
import pytest

from support.brief import STIRRED, brief

HOUR_S = 3600


def heaters(count=40, **settings):
    sim = brief(count, STIRRED | {"packets.heartbeat_s": 120} | settings, warm_up_h=12)
    sim._network.tick_ms = 5000 if sim._network.group else 10_000
    sim._physics_ms = 30_000
    return sim


def peak_kw(kw):
    return np.convolve(kw, np.ones(15) / 15, "valid").max()


@pytest.fixture(scope="module")
def plain_kw():
    return heaters().run(5 * HOUR_S)


@pytest.mark.parametrize("gateways", [1, 4])
def test_a_limit_that_never_binds_changes_nothing(plain_kw, gateways):
    sim = heaters(gateways=gateways)
    sim.request(op="limit", power_kw=200, duration_s=2 * HOUR_S)
    # Each start waits for a grant, so a quarter of an hour may differ by a part of one heater.
    quarters_kw = plain_kw[:60].reshape(-1, 15).mean(axis=1)
    assert sim.run(HOUR_S, 900) == pytest.approx(quarters_kw, abs=2)


@pytest.mark.parametrize(
    ("asked", "settings", "restarts"),
    [
        ({"op": "target", "power_kw": 0}, {}, False),
        ({"op": "target", "power_kw": 0}, {"program.name": "market"}, True),
        ({"op": "limit", "power_kw": 0}, {"gateways": 4}, True),
        ({"op": "ramp", "share": -0.9}, {"program.name": "priority"}, False),
    ],
)
def test_what_follows_a_two_hour_shed_is_gentle(plain_kw, asked, settings, restarts):
    sim = heaters(**settings)
    sim.request(op="limit", power_kw=200, duration_s=9 * HOUR_S)
    sim.request(**asked, duration_s=2 * HOUR_S)
    assert sim.run(2 * HOUR_S).mean() < 0.7 * plain_kw[:120].mean()
    after_kw = sim.run(300)
    if restarts:
        sim.restart()
    after_kw = np.append(after_kw, sim.run(2 * HOUR_S))
    assert peak_kw(after_kw) <= 1.5 * peak_kw(plain_kw)
    assert after_kw.mean() > 0.9 * plain_kw.mean()
