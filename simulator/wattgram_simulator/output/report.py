"""A run's report.html: the verdict, then tracking, comfort, wear and money, beside thermostats."""

from collections.abc import Callable
from pathlib import Path

from wattgram_edge.report.page import Block, Table, write_page
from wattgram_edge.report.terms import explained
from wattgram_simulator.fleet.run import Wear
from wattgram_simulator.output.about import About
from wattgram_simulator.output.result import Result

_HOURS_A_YEAR = 8760


def write_report(
    result: Result, tariff_per_kwh: float, path: Path, about: About | None = None
) -> None:
    verdict, *findings = result.findings
    sections: dict[str, list[Block]] = {
        "": [about.subject() if about else "This is a simulation, not a measurement.", *findings],
        "Tracking": [*(each for each in result.tables if each not in result.money), *result.panels],
    }
    if result.wear and result.plain:
        sections |= _against_thermostats(result.wear, result.plain, tariff_per_kwh)
    if result.money:
        sections["Money"] = [*result.money]
    sections["Terms"] = explained([*result.findings, *result.tables])
    if about:
        sections["About this run"] = about.section()
    write_page(path, result.title, verdict, sections, result.tone)


def _against_thermostats(ours: Wear, plain: Wear, tariff_per_kwh: float) -> dict[str, list[Block]]:
    def table(rows: dict[str, Callable[[Wear], str]]) -> Table:
        cells = [(name, text(ours), text(plain)) for name, text in rows.items()]
        return Table(("", "Wattgram", "Plain thermostats"), cells)

    comfort: dict[str, Callable[[Wear], str]] = {
        "Time outside comfort": lambda wear: f"{wear.outside_comfort_fraction:.2%}"
    }
    if ours.deadlines:
        comfort["Deadlines missed"] = lambda wear: f"{wear.deadlines_missed} of {wear.deadlines}"
    return {
        "Comfort": [
            table(comfort),
            "Outside comfort means water cooler, or a room or a refrigerator further off, than its"
            " occupant's bounds allow. A long draw does that under any control.",
        ],
        "Relay wear": [
            table(
                {
                    "Starts per device-hour": lambda wear: f"{wear.starts_per_device_hour:.2f}",
                    "Starts in a year at this rate": lambda wear: (
                        f"{wear.starts_per_device_hour * _HOURS_A_YEAR:,.0f}"
                    ),
                }
            )
        ],
        "Money": [
            table(
                {
                    "Energy, kWh": lambda wear: f"{wear.energy_kwh:z,.1f}",
                    f"Cost at {tariff_per_kwh:g} a kWh": lambda wear: (
                        f"{wear.energy_kwh * tariff_per_kwh:z,.2f}"
                    ),
                }
            ),
            "Set your own price with tariff_per_kwh. This leaves out what a grid operator pays for"
            " the service, and the energy that is in store at the start and the end.",
        ],
    }
