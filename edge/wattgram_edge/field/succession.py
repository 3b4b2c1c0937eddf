"""Works out what a new board takes over from the dead one whose name it is given."""

from collections.abc import Callable
from typing import Any, NamedTuple

from wattgram_edge.field.remote import Ask
from wattgram_firmware.settings.table import BAND, UNMIXED_MC, rows
from wattgram_protocols.errors import InputError

__all__ = ["Predecessor", "check_name", "find_predecessor", "inherited"]

# Enrolment sets the first of these anew, and `clock_ppm` is the error of the old board's crystal.
_NOT_INHERITED = (
    *("name", "key", "link", "address", "gateway", "port"),
    *("ssid", "password", "next_ssid", "next_password", "clock_ppm"),
)
_COLDEST_C = next(row.least for row in rows(False) if row.name == "low") / 1000


class Predecessor(NamedTuple):
    id: str
    settings: dict[str, Any]
    """The gateway's copy. It is empty if the board never ran firmware that tells its settings."""

    @property
    def rs485(self) -> int | None:
        return self.settings["address"] if self.settings.get("link") == "rs485" else None


def check_name(ask: Ask, name: str, board_id: str, say: Callable[[str], None]) -> None:
    """For a board that replaces none. A namesake that is offline is most likely dead."""
    for other in _namesakes(ask, name, board_id):
        taken = f"board {other['id']} is already named {other['name']!r}"
        if not other["online"]:
            raise InputError(
                f"{taken}, and is offline. To put this board in its place, add --replace. "
                "Otherwise give another name"
            )
        say(f"Warning: {taken}. If this board takes its place, enrol it again with --replace.")


def find_predecessor(ask: Ask, name: str, board_id: str) -> Predecessor:
    found = _namesakes(ask, name, board_id)
    if not found:
        raise InputError(
            f"no other board is named {name!r}, so there is none to replace. "
            "See `wattgram boards list`"
        )
    if len(found) > 1:
        ids = ", ".join(board["id"] for board in found)
        raise InputError(f"{len(found)} other boards are named {name!r}. Revoke all but one: {ids}")
    # `online` lasts for some heartbeats after a board has died, so the board itself is asked.
    try:
        answer = ask("settings_get", board=found[0]["id"])
    except InputError as error:
        raise InputError(
            f"{error}. If it is dead, wait until `wattgram boards list` shows it offline"
        ) from None
    if answer["live"]:
        raise InputError(
            f"{name} ({answer['id']}) still answers. Check the name, and switch it off first"
        )
    return Predecessor(answer["id"], answer["settings"] or {})


def inherited(
    old: Predecessor, new: dict[str, Any], mixing_valve: bool | None, say: Callable[[str], None]
) -> dict[str, Any]:
    """The settings to load into a board that now has `new`.

    The gateway's word cannot confirm a mixing valve. That takes the person at the board.
    """
    wanted = {name: value for name, value in old.settings.items() if name not in _NOT_INHERITED}
    if not wanted:
        say("The gateway has no copy of the old board's settings: run `wattgram console setup`.")
    elif ("volume_l" in wanted) != ("volume_l" in new):
        kind = "a water heater" if "volume_l" in wanted else "a room thermostat"
        raise InputError(f"the old board was {kind}, and this one is not. Flash it as that kind")
    if wanted.get("mixing_valve") and mixing_valve is None:
        raise InputError(
            "the old board was told of a mixing valve, and let the water get hot enough to scald. "
            "Look whether one is fitted, and add --mixing-valve yes or --mixing-valve no"
        )
    if mixing_valve is not None and "mixing_valve" in new:
        wanted["mixing_valve"] = int(mixing_valve)
        excess_c = wanted.get("high", 0) - UNMIXED_MC / 1000
        if excess_c > 0 and not mixing_valve:
            wanted |= {name: round(wanted[name] - excess_c, 2) for name in BAND}
            wanted["low"] = max(wanted["low"], _COLDEST_C)
    if unknown := [name for name in wanted if name not in new]:
        say(f"Warning: this board's firmware lacks the settings {', '.join(unknown)}.")
    # A setting that is left alone goes on following the defaults of later releases.
    changes = {name: value for name, value in wanted.items() if new.get(name, value) != value}
    if changes.keys() & {"mode", *BAND}:
        changes |= {name: wanted[name] for name in BAND}
    return changes


def _namesakes(ask: Ask, name: str, board_id: str) -> list[dict[str, Any]]:
    boards = ask("list")["boards"]
    return [b for b in boards if b["name"].casefold() == name.casefold() and b["id"] != board_id]
