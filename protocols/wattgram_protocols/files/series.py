"""What goes into the table reader, and what comes out."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, tzinfo

import numpy as np
from numpy.typing import NDArray

__all__ = ["KINDS", "ReadOptions", "Series"]

KINDS = ("signal", "frequency", "draws", "weather", "prices", "power")


@dataclass(frozen=True)
class ReadOptions:
    """The answers to what a file may leave open. Each has a command-line option."""

    select: str | None = None
    """A column, a sheet, or a value such as a node that picks rows; several joined by commas."""
    timezone: str | None = None
    """The local zone: a name such as Europe/Paris, or an offset such as UTC-05:00."""
    step_s: float | None = None
    """The spacing of a file with no time column."""
    unit: str | None = None
    """The unit of the file's main value, such as L/h or F."""
    dates: str | None = None
    """The order within dates such as 01/02/03: dmy, mdy or ymd."""
    decimal: str | None = None
    """The decimal mark: point or comma."""
    select_optional: bool = False
    """For options shared by several files: a name, unit or step meant for another is only noted.

    A file that names its own unit then keeps it.
    """
    step_option: str = "--step"
    """What messages call the option that gives `step_s`."""


@dataclass(frozen=True, eq=False)
class Series:
    """One quantity over time. Every value is finite; rows with none are left out."""

    time_s: NDArray[np.float64]
    """Strictly increasing, from 0. A price, draw or energy is stamped at its interval's start."""
    values: NDArray[np.float64]
    """Signal -1 to 1, frequency in Hz, draws in L/min, dry-bulb °C, currency per MWh, or kW."""
    start: datetime | None
    """The UTC time at `time_s` 0, where the file has dates."""
    step_s: float
    """The typical spacing."""
    extra: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)
    """Where present. Draws: inlet_c, room_c. Weather: ghi_w_m2, dni_w_m2, dhi_w_m2, wind_m_s."""
    zone: tzinfo | None = None
    """The local zone or fixed offset, where known: `start.astimezone(zone)` is local time."""
    latitude_deg: float | None = None
    longitude_deg: float | None = None
    """East is positive."""
    notes: tuple[str, ...] = ()
    """Sentences about what was assumed, for a command to print on standard error."""
    lengths_s: NDArray[np.float64] | None = None
    """Prices and power: how long each row lasts. That is until the next, except before a gap."""
    spread: NDArray[np.bool_] | None = None
    """The rows that span a gap in a running total: their energy is known, but not its timing."""
    unit_given: bool = False
    """The values are in the unit that `ReadOptions.unit` names."""
