"""What a scenario hands back."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wattgram_edge.report.chart import Panel
from wattgram_edge.report.page import Mark, Table, Tone
from wattgram_simulator.fleet.run import Wear

__all__ = ["Columns", "Mark", "Panel", "Result", "Table"]

Columns = dict[str, NDArray[np.float64]]


@dataclass(frozen=True)
class Result:
    """`timeseries` is the default policy's run, and each comparison has a file of its own."""

    title: str
    timeseries: Columns
    summary: dict[str, Any]
    findings: list[str]
    """Sentences, the verdict first."""
    panels: list[Panel]
    wear: Wear | None
    plain: Wear | None
    """The same appliances under plain thermostats. Both are None where there is no fleet."""
    tables: list[Table] = field(default_factory=list)
    money: list[str | Table] = field(default_factory=list)
    """In place of the report's cost at a flat tariff."""
    comparisons: dict[str, Columns] = field(default_factory=dict)
    tone: Tone | None = None
    """Whether the verdict is a pass or a failure, where the study has a mark to reach."""

    def lines(self) -> list[str]:
        """For a terminal."""
        tables = (line for table in self.tables for line in ("", *table.lines()))
        return [self.title, *self.findings, *tables]
