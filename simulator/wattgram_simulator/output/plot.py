"""A run's plot: panels above one another, on one time axis."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from wattgram_edge.report.chart import Panel, time_unit

# Lines that say what was asked for are drawn alike in every plot.
_STYLES = {
    "reference": {"color": "black", "linewidth": 0.8, "zorder": 3},
    "baseline": {"color": "grey", "linewidth": 1, "linestyle": "--"},
    "limit": {"color": "crimson", "linewidth": 1, "linestyle": "--"},
    "threshold": {"color": "crimson", "linewidth": 1, "linestyle": "--"},
}


def draw(title: str, panels: list[Panel], path: Path) -> None:
    figure = Figure(figsize=(10, 0.6 + 2.4 * len(panels)), layout="constrained")
    figure.suptitle(title)
    spans_s = [float(np.ptp(panel.time_s)) for panel in panels]
    unit, unit_s = time_unit(max(spans_s))
    # A much shorter panel would be squeezed into a corner of a shared axis.
    rows = figure.subplots(len(panels), sharex=max(spans_s) <= 2 * min(spans_s), squeeze=False)[
        :, 0
    ]
    for axes, panel in zip(rows, panels, strict=True):
        for name, values in panel.lines.items():
            style = _STYLES.get(name, {"linewidth": 1.5})
            axes.plot(panel.time_s / unit_s, values, label=name, **style)
        axes.set_title(panel.title, loc="left", fontsize="medium")
        axes.set_ylabel(panel.unit)
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.grid(alpha=0.3)
        axes.margins(x=0)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    rows[-1].set_xlabel(unit)
    figure.savefig(path, dpi=110)
