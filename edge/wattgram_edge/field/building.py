"""A building's list of boards, checked whole before the first board is touched."""

from dataclasses import dataclass, field
from pathlib import Path

from wattgram_edge.field.flash import PLATFORMS
from wattgram_firmware.console.values import parse
from wattgram_firmware.cta2045.module import Module
from wattgram_firmware.settings import table
from wattgram_firmware.settings.heat_pumps import sg_ready_rows, thermostat_rows
from wattgram_firmware.settings.store import Settings
from wattgram_protocols.errors import InputError
from wattgram_protocols.files.lists import read_list

__all__ = ["Job", "read_building"]

# Secrets do not belong in a list, and enrolment sets the link.
_NOT_LISTED = ("key", "link", "ssid", "password", "gateway", "port", "next_ssid", "next_password")
_OWN_ROWS = {"pico-w-heat-pump": thermostat_rows, "pico-w-sg-ready": sg_ready_rows}
_SETTINGS = [row.name for row in thermostat_rows(table.rows(False)) if row.name not in _NOT_LISTED]
_ROOM_BOARDS = ("pico-w-thermostat", *_OWN_ROWS)


@dataclass(frozen=True)
class Job:
    """One board to install. `settings` are as the console takes them. Without any, it asks."""

    board: str
    settings: dict[str, str] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.settings.get("name", "")

    @property
    def is_wired(self) -> bool:
        return "address" in self.settings

    @property
    def is_module(self) -> bool:
        """Whether it plugs into a heater's CTA-2045 socket."""
        return self.board == "pico-w-cta2045"

    @property
    def is_isolated(self) -> bool:
        """Whether a laptop may be plugged in while it has the mains."""
        return PLATFORMS[self.board] != "esp32"


def read_building(path: Path, board: str | None) -> list[Job]:
    """`board` is for the rows that name none."""
    jobs = []
    lines_by_address: dict[int, int] = {}
    for line, cells in read_list(path, "name", ("board", *_SETTINGS)):
        job = Job(cells.pop("board", board or "").lower(), cells)
        try:
            address = _check(job).get("address")
        except ValueError as error:
            raise InputError(f"{path}: line {line} ({job.name!r}): {error}") from None
        if job.is_wired and (first := lines_by_address.setdefault(address, line)) != line:
            raise InputError(f"{path}: lines {first} and {line} both have the address {address}")
        jobs.append(job)
    return jobs


def _check(job: Job) -> Settings:
    """Try the row on the firmware's own parser and rules."""
    if job.board not in PLATFORMS:
        raise ValueError(f"give its board, or --board, as one of {', '.join(PLATFORMS)}")
    if not job.name.isprintable():
        raise ValueError("its name holds a character that cannot be printed")
    if job.is_wired and (job.is_module or not job.is_isolated):
        raise ValueError(f"a {job.board} has no RS-485: leave its address empty")
    settings = Settings(None, job.board in _ROOM_BOARDS, Module(None) if job.is_module else None)
    if job.board in _OWN_ROWS:
        settings.rows = _OWN_ROWS[job.board](settings.rows)
    rows = {row.name: row for row in settings.rows}
    values = {}
    for name, text in job.settings.items():
        if name not in rows:
            raise ValueError(f"a {job.board} has no {name}: leave it empty")
        values[name] = parse(rows[name], text, False)
        if not table.fits(rows[name], values[name]):
            raise ValueError(f"{name} takes {table.allowed(rows[name])}, not {text!r}")
    settings.change(values)
    return settings
