"""Saves what a gateway asks for, within an allowance that spares the flash."""

from wattgram_protocols.link.compat import const

# As a constant, this lets MicroPython's compiler leave out the block below.
TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from wattgram_firmware.ports import Answering
    from wattgram_firmware.settings.table import Values

# A sector that is good for 100,000 erases would last five years even with no wear levelling.
_SAVES_A_DAY = const(48)
_DAY_S = const(86400)


def save(board: "Answering", changes: "Values", event: str) -> None:
    """Save and apply the changes, and note the event. Or raise ValueError and change nothing."""
    if all(changes[name] == board.settings.get(name) for name in changes):
        return
    today = board.journal.uptime_s // _DAY_S
    day, count = board.saves
    if day != today:
        count = 0
    if count >= _SAVES_A_DAY:
        raise ValueError("Too many changes in one day: try tomorrow. Boost and pause still work.")
    board.settings.change(changes)
    board.saves = today, count + 1
    board.apply()
    board.journal.add(event, " ".join(sorted(changes)))
