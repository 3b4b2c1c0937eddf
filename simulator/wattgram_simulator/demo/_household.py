"""The household of the first heater: its simulated day as text, and the link to its own page."""

from collections.abc import Sequence

import aiohttp

from wattgram_edge.household.periods import by_step, totals
from wattgram_edge.service.usage_table import HOUR_S, UsageRow


def day(rows: Sequence[UsageRow], midnight_s: int) -> str:
    """The 24 hours from `midnight_s`. The figures are those that the household's page shows."""
    edges_s = range(midnight_s, midnight_s + 25 * HOUR_S, HOUR_S)
    rows = [row for row in rows if edges_s[0] <= row.start_s < edges_s[-1]]
    hours, whole = by_step(rows, edges_s), totals(rows)
    thermostat_kwh = [
        sum(row.thermostat_wh for row in rows if row.start_s == start_s) / 1000
        for start_s in edges_s[:-1]
    ]
    return "\n".join(
        (
            _line("hour", [str(hour) for hour in range(24)]),
            _line("Wattgram", [_kwh(hour.kwh) for hour in hours]),
            _line("plain", [_kwh(kwh) for kwh in thermostat_kwh]),
            _line("tank C", [f"{hour.temperature_c or 0:.0f}" for hour in hours]),
            f"Its {whole.kwh:.1f} kWh cost {whole.cost:.2f}. At the thermostat's times they "
            f"would cost about {(whole.cost or 0) + (whole.saved or 0):.2f}.",
        )
    )


async def link(dashboard: str, board_id: str) -> str:
    """Make it as the operator does on the gateway's page."""
    async with (
        aiohttp.ClientSession(raise_for_status=True) as session,
        session.post(f"{dashboard}page/devices/{board_id}/link", json={"page": dashboard}) as reply,
    ):
        return str((await reply.json())["url"])


def _line(label: str, cells: list[str]) -> str:
    return f"{label:<8}" + "".join(f"{cell:>3}" for cell in cells)


def _kwh(kwh: float | None) -> str:
    return str(round(kwh or 0) or ".")
