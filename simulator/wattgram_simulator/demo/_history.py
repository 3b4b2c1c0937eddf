"""A few days of history for the demo's heaters, from the homes of the `bills` scenario."""

import time
from collections.abc import Mapping, Sequence
from datetime import datetime
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

from wattgram_edge.household.homes import HISTORY_NOTE
from wattgram_edge.household.usage import Usage
from wattgram_edge.programs.savings.tariff import Tariff
from wattgram_edge.service.clock import Now
from wattgram_edge.service.store import Store
from wattgram_edge.service.usage_table import HOUR_S, UsageRow
from wattgram_simulator.demo._household import day
from wattgram_simulator.fleet.appliances import Surroundings
from wattgram_simulator.fleet.network import epoch_s
from wattgram_simulator.fleet.run import QUIET_STEP_MS, Fleet
from wattgram_simulator.fleet.weather import synthetic_day
from wattgram_simulator.scenarios.catalogue import load_spec
from wattgram_simulator.scenarios.homes import DAY_S, HomesSpec

_HOMES, _DAYS = 3, 2
_KEPT_DAYS = 400
_NOTE = '"Simulated: the hours before this demo began are from three homes of the bills scenario."'


class History(NamedTuple):
    tariff: Tariff | None
    yesterday: str
    """The first board's, as text."""


async def write_history(folder: Path, devices: Mapping[str, Sequence[str]]) -> History:
    """Fill the database of each gateway, before it starts.

    `devices` has the ids of each gateway's boards, by its name.
    """
    spec = load_spec("bills", {"devices": str(_HOMES)}, ())
    assert isinstance(spec, HomesSpec)
    midnight = datetime.now().replace(hour=0, minute=0, second=0, microsecond=0)
    start_s = int(midnight.timestamp()) - _DAYS * DAY_S
    homes = await _live(spec, start_s, folder / "history.db")
    yesterday = range(start_s + (_DAYS - 1) * DAY_S, start_s + _DAYS * DAY_S)
    homes.sort(key=lambda rows: -sum(row.wh for row in rows if row.start_s in yesterday))
    for name, ids in devices.items():
        store = Store(folder / f"{name}.db", "gateway", 1)
        store.usage_days = _KEPT_DAYS
        await store.open()
        for id, rows in zip(ids, cycle(homes)):
            for row in rows:
                store.put_usage(row._replace(device=id))
        store.put_state(HISTORY_NOTE, _NOTE)
        await store.close()
    periods = spec.tariff.periods if spec.tariff else ()
    dear = " and ".join(f"from {each.start:%H:%M} to {each.end:%H:%M}" for each in periods)
    caption = (
        f"A household's day: yesterday at heater-1, the busiest of {_HOMES} simulated homes.\n"
        f"The tank's kWh, beside a plain thermostat's. Energy is dear {dear}."
    )
    return History(spec.tariff, f"{caption}\n{day(homes[0], yesterday.start)}\n")


async def _live(spec: HomesSpec, start_s: int, database: Path) -> list[list[UsageRow]]:
    """Each home's rows, as a gateway records them, up to the start of this hour."""
    first_s = int(epoch_s(spec))
    span_s = int(time.time() - start_s) // HOUR_S * HOUR_S
    fleet = Fleet(spec, Surroundings(synthetic_day(True)), 1, 0)
    network = fleet.connect()
    network.tick_ms, (site,) = QUIET_STEP_MS, network.sites
    store = Store(database, "gateway", 1)
    await store.open()
    try:
        usage = Usage(site, store, str, _KEPT_DAYS)
        while fleet.now_ms < 1000 * span_s:
            fleet.step(QUIET_STEP_MS)
            usage.sample(Now(fleet.now_ms / 1000, first_s + fleet.now_ms / 1000))
        usage.end_quarter()
        homes = [await usage.rows(str(home), first_s, first_s + span_s) for home in range(_HOMES)]
    finally:
        await store.close()
    moved_s = start_s - first_s
    return [[row._replace(start_s=row.start_s + moved_s) for row in rows] for rows in homes]
