"""Explains the trade's terms that a report uses, for a reader who has no manual."""

import re
from collections.abc import Iterable

from wattgram_edge.report.page import Block, Table

__all__ = ["explained"]

_TERMS = {
    "PJM": "A US grid operator. Its score, from 0 to 1, is the mean of accuracy, delay and"
    " precision in following a regulation signal. Precision is 1 less the error's share of what"
    " was asked.",
    "PEM": "Packetized energy management: each device asks before it uses a packet of energy."
    " Textbook PEM is the published method, without Wattgram's changes.",
    "RMVT": "The gap between the power delivered and that asked for, as a share of what was asked.",
    "MAPE": "The mean error, as a share of the reference.",
    "RMSE": "The root of the mean squared error, as a share of the reference.",
    "Fitness": "How sure a device is to answer. The surest get the first frequency thresholds.",
    "Nadir": "The lowest frequency in an event.",
    "Mileage": "The sum of the power's moves, up and down, in the direction asked for.",
    "Congestion rent": "What customers pay beyond the wholesale price while the feeder is full.",
}


def explained(blocks: Iterable[Block]) -> list[Block]:
    """A table of the terms that these sentences and tables use, if there are any."""
    texts: list[str] = []
    for block in blocks:
        if isinstance(block, str):
            texts.append(block)
        elif isinstance(block, Table):
            texts += *block.heads, *(row[0] for row in block.rows)
    text = " ".join(texts)
    rows = [row for row in _TERMS.items() if re.search(rf"\b{row[0]}\b", text, re.IGNORECASE)]
    return [Table(("Term", "Meaning"), rows, wordy=True)] if rows else []
