"""The cost of a study's energy where the price changes through the day."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from wattgram_edge.report.page import Table, parts_of_total

__all__ = ["cost_by_price"]

_Floats = NDArray[np.float64]


def cost_by_price(
    powers_kw: Mapping[str, _Floats], per_mwh: _Floats, row_s: float, dear_per_mwh: float
) -> list[str | Table]:
    """Each run's energy and cost, with the hours above `dear_per_mwh` apart from the others."""
    dear = per_mwh > dear_per_mwh
    parts = {"Dear hours": dear, "Other hours": ~dear}

    def table(head: str, per_kwh: _Floats, digits: int) -> Table:
        columns = [
            parts_of_total(
                [float(kw[rows] @ per_kwh[rows]) * row_s / 3600 for rows in parts.values()], digits
            )
            for kw in powers_kw.values()
        ]
        return Table(
            (head, *powers_kw), list(zip([*parts, "All"], *columns, strict=True)), total=True
        )

    return [
        f"Energy is priced hour by hour, in the currency of the prices. It is dear above"
        f" {dear_per_mwh:,.5g} per MWh, which it is for {dear.sum() * row_s / 3600:.3g} hours."
        " Energy that is in store at the start and the end is left out.",
        table("Cost", per_mwh / 1000, 2),
        table("Energy, kWh", np.ones(len(per_mwh)), 1),
    ]
