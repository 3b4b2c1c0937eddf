"""The file reader, as one function."""

import os
from pathlib import Path

from wattgram_protocols.files.reader import read_series
from wattgram_protocols.files.series import ReadOptions, Series


def read(
    kind: str,
    file: str | os.PathLike[str],
    *,
    select: str | None = None,
    timezone: str | None = None,
    step_s: float | None = None,
    unit: str | None = None,
    dates: str | None = None,
    decimal: str | None = None,
) -> Series:
    """Read a file as `wattgram read` does, with the same options, or raise `InputError`.

    `kind` is signal, frequency, draws, weather, prices or power. The result has `time_s`,
    `values`, `start`, and `notes` on what was assumed.
    """
    options = ReadOptions(
        select, timezone, step_s, unit, dates, decimal, step_option="the argument step_s"
    )
    return read_series(kind, Path(file), options)
