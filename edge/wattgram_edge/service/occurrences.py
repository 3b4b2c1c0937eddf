"""The times at which an accepted instruction is in force."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from wattgram_protocols.mqtt.results import Instruction, Occurrence

__all__ = ["AHEAD_S", "coming", "ending_after"]

AHEAD_S = 14 * 86_400
"""A repeat is listed, and handed to a coordinator's sites, this far ahead."""


def ending_after(instruction: Instruction, utc_s: float) -> Iterator[Occurrence]:
    """In order, and for ever if it repeats with no last day."""
    sized = instruction.sized
    for id, start, end in _periods(instruction, datetime.fromtimestamp(utc_s, UTC)):
        if end.timestamp() > utc_s and id != instruction.ran:
            plain = Occurrence(id=id, start=start, end=end, share=instruction.share)
            yield sized if sized and sized.id == id else plain


def coming(instruction: Instruction, utc_s: float) -> list[Occurrence]:
    """The present or next one, however far off, and the others that start within `AHEAD_S`."""
    found: list[Occurrence] = []
    for each in ending_after(instruction, utc_s):
        if found and each.start.timestamp() > utc_s + AHEAD_S:
            break
        found.append(each)
    return found


def _periods(instruction: Instruction, since: datetime) -> Iterator[tuple[str, datetime, datetime]]:
    if not instruction.repeat:
        yield str(instruction.id), instruction.start, instruction.expires
        return
    length = instruction.expires - instruction.start
    for day, start in instruction.repeat.starts(since - length - timedelta(seconds=1)):
        yield f"{instruction.id}/{day}", start, start + length
