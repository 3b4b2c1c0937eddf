"""The page: a verdict, then sections of sentences, tables and charts. All text is escaped here."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from importlib.resources import files
from pathlib import Path
from typing import Literal, Self

from wattgram_edge.report.chart import Panel, figure

__all__ = ["Block", "Code", "Mark", "Table", "Tone", "parts_of_total", "write_page"]

Tone = Literal["pass", "fail", "undecided"]
"""Each has its own colour and its own sign, so that they differ on paper too."""

# A table that needs more characters across than this becomes a card for each row on a phone.
_PHONE_WIDTH = 34
_NAME_WIDTH = 10
# A table with no more rows than this is never split across printed pages.
_SHORT_ROWS = 20


class Mark(str):
    """A cell's text, with whether it passed."""

    __slots__ = ("tone",)
    tone: Tone | None

    def __new__(cls, text: str, tone: Tone | None = None) -> Self:
        mark = super().__new__(cls, text)
        mark.tone = tone
        return mark


@dataclass(frozen=True)
class Code:
    """A command or a file, to be copied as it is."""

    text: str


@dataclass(frozen=True)
class Table:
    """The first column names each row. With `wordy`, the others are words and not numbers."""

    heads: Sequence[str]
    rows: Sequence[Sequence[str]]
    wordy: bool = False
    total: bool = False
    """Whether the last row is the sum of those above."""

    def lines(self) -> list[str]:
        """For a terminal."""
        rows = [self.heads, *([_plain(cell) for cell in row] for row in self.rows)]
        first, *others = (max(map(len, column)) for column in zip(*rows, strict=True))
        pad = str.ljust if self.wordy else str.rjust
        return [
            "  ".join([name.ljust(first), *map(pad, cells, others)]).rstrip()
            for name, *cells in rows
        ]


Block = str | Table | Panel | Code


def parts_of_total(parts: Sequence[float], digits: int) -> list[str]:
    """The parts and then their total, rounded so that they still add up as printed."""
    units = [part * 10**digits for part in parts]
    whole = [math.floor(each) for each in units]
    nearest_first = sorted(range(len(units)), key=lambda index: whole[index] - units[index])
    for index in nearest_first[: round(sum(units)) - sum(whole)]:
        whole[index] += 1
    return [f"{each / 10**digits:z,.{digits}f}" for each in (*whole, sum(whole))]


def write_page(
    path: Path,
    title: str,
    verdict: str,
    sections: Mapping[str, Sequence[Block]],
    tone: Tone | None = None,
) -> None:
    """A section with nothing in it is left out. `tone` is the verdict's, if it passes or fails."""
    style = (files(__package__) / "style.css").read_text(encoding="utf-8")
    classes = f"verdict {tone}" if tone else "verdict"
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<link rel="icon" href="data:,">',
        f"<title>{escape(title)}</title><style>{style}</style>",
        f'<h1>{escape(title)}</h1><p class="{classes}">{escape(verdict)}</p>',
    ]
    for heading, blocks in sections.items():
        if blocks:
            parts += [f"<h2>{escape(heading)}</h2>" if heading else "", *map(_html, blocks)]
    path.write_text("\n".join(parts) + "\n</html>\n", encoding="utf-8", errors="replace")


def _html(block: Block) -> str:
    if isinstance(block, str):
        return f"<p>{escape(block)}</p>"
    if isinstance(block, Code):
        return f"<pre>{escape(block.text)}</pre>"
    if isinstance(block, Panel):
        return figure(block)
    return _table(block)


def _table(table: Table) -> str:
    cards = not table.wordy and _least_width(table) > _PHONE_WIDTH
    classes = {
        "words" if table.wordy else "numbers": True,
        "cards": cards,
        "short": len(table.rows) <= _SHORT_ROWS,
        "total": table.total,
    }
    labels = ["", *table.heads[1:]] if cards else [""] * len(table.heads)
    heads = "".join(f"<th>{escape(head)}</th>" for head in table.heads)
    rows = "".join(f"<tr>{''.join(map(_cell, row, labels))}</tr>" for row in table.rows)
    return (
        f'<div class="{" ".join(name for name, on in classes.items() if on)}">'
        f"<table><thead><tr>{heads}</tr></thead><tbody>{rows}</tbody></table></div>"
    )


def _least_width(table: Table) -> int:
    """Heads and the rows' names may wrap, and numbers should not."""
    _, *columns = zip(table.heads, *table.rows, strict=False)
    widths = (max(map(len, [*head.split(), *cells]), default=0) for head, *cells in columns)
    return _NAME_WIDTH + sum(width + 2 for width in widths)


def _cell(text: str, label: str) -> str:
    html = escape(text)
    if isinstance(text, Mark) and text.tone:
        html = f'<span class="{text.tone}">{html}</span>'
    return f'<td data-label="{escape(label)}">{html}</td>' if label else f"<td>{html}</td>"


def _plain(text: str) -> str:
    return f"{text} (missed)" if isinstance(text, Mark) and text.tone == "fail" else text
