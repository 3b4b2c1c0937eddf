"""The page's two estimates, against simulated tanks in layers whose truth is known."""

import asyncio
from datetime import UTC

import numpy as np
import pytest

from wattgram_edge.household.hot_water import hot_water
from wattgram_edge.household.periods import totals
from wattgram_edge.household.usage import Usage
from wattgram_edge.service.clock import Now
from wattgram_edge.service.store import Store
from wattgram_simulator.fleet.appliances import Surroundings
from wattgram_simulator.fleet.network import epoch_s
from wattgram_simulator.fleet.run import QUIET_STEP_MS
from wattgram_simulator.fleet.weather import synthetic_day
from wattgram_simulator.scenarios.catalogue import load_spec
from wattgram_simulator.scenarios.homes import after_a_week

DAYS, HOMES = 7, 4


async def live(folder, spec, seed, steered):
    """Return each home's true bill, the page's totals, and its errors in litres."""
    fleet = after_a_week(spec, Surroundings(synthetic_day(True)), seed, watched=steered)
    if steered:
        network = fleet.connect()
        network.tick_ms, (site,) = QUIET_STEP_MS, network.sites
        store = Store(folder / "home.db", "gateway", 1)
        await store.open()
        usage = Usage(site, store, str, 400)
    fleet.run_until(0, QUIET_STEP_MS)
    bills, errors_l, tanks, first_s = np.zeros(HOMES), [], fleet.appliances.tanks, epoch_s(spec)
    while (time_s := fleet.now_ms / 1000) < DAYS * 86_400:
        per_kwh = spec.tariff.per_mwh(first_s + time_s, UTC) / 1000
        fleet.step(QUIET_STEP_MS)
        bills += fleet.device_kw * QUIET_STEP_MS / 3.6e6 * per_kwh
        if steered:
            usage.sample(Now(fleet.now_ms / 1000, first_s + fleet.now_ms / 1000))
        if steered and fleet.now_ms % 900_000 == 0:
            mixed = np.where(tanks.layers_c >= 40, (tanks.layers_c - 15) / 25, 0).mean(axis=0)
            true_l = mixed * tanks.volume_l
            errors_l += [hot_water(board).litres - true_l[board.id] for board in site.roster]
    if not steered:
        return bills
    span_s = int(first_s), int(first_s + DAYS * 86_400)
    shown = [totals(await usage.rows(str(home), *span_s)) for home in range(HOMES)]
    await store.close()
    return bills, shown, np.array(errors_l)


@pytest.mark.slow
@pytest.mark.parametrize(("probes", "seed"), [(2, 1), (1, 1)])
def test_the_saving_and_the_hot_water_are_near_the_truth(tmp_path, probes, seed):
    spec = load_spec("bills", {"devices": str(HOMES), "heaters.probes": str(probes)}, ())
    bills, shown, errors_l = asyncio.run(live(tmp_path, spec, seed, steered=True))
    plain = asyncio.run(live(tmp_path, spec, seed, steered=False))
    true, estimated = plain - bills, np.array([each.saved for each in shown])
    print(f"\nof the bill: saved {(true / plain).round(3)}, shown {(estimated / plain).round(3)}")
    print(f"litres too many, at 5, 50 and 95 %: {np.percentile(errors_l, (5, 50, 95)).round()}")
    assert [each.cost for each in shown] == pytest.approx(bills, rel=0.03)
    assert estimated.sum() == pytest.approx(true.sum(), abs=0.07 * plain.sum())
    assert np.percentile(errors_l, 95) < 50
