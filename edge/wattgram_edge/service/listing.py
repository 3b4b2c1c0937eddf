"""Cuts the list of instructions into pages that a small broker will carry."""

from wattgram_protocols.mqtt.results import Instruction, Instructions

__all__ = ["page"]

_MOST_BYTES = 16_000


def page(listed: list[Instruction], after: str | None) -> Instructions:
    """Pages go by id, so that none is missed if another ends, or is changed, in between."""
    found: list[Instruction] = []
    size = 0
    for each in sorted(listed, key=_place):
        if after is None or _place(each) > after:
            size += len(each.model_dump_json())
            if found and size > _MOST_BYTES:
                return Instructions(instructions=found, next=_place(found[-1]))
            found.append(each)
    return Instructions(instructions=found)


def _place(instruction: Instruction) -> str:
    return f"{'passed' if instruction.passed_on else 'own'}:{instruction.id}"
