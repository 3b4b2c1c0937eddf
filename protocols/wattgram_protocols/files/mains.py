"""Finds the zero crossings in a WAV recording of the mains voltage, and their frequency.

It takes 8 to 32-bit PCM or floats. The loudest channel gives a frequency every 0.1 s, fitted to the
crossings of the second around it.
"""

import struct
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wattgram_protocols.errors import InputError
from wattgram_protocols.files._sheets import LIMIT_MB
from wattgram_protocols.files._text import read_bytes

__all__ = ["FIT_S", "fit_frequency", "read_raw_crossings"]

FIT_S = 1.0
_LOWEST_RATE_HZ = 200
_HYSTERESIS = 0.2
_SINC_REACH = 8
# A period is odd if it differs from its neighbours' median by this, and by far more than is usual.
_ODD_S = 100e-6
_ODD_MEDIANS = 10
_NEIGHBOURS = 7
# At each end of a recording, a little under half of a fit has crossings in it.
_LEAST_COVER = 0.35
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE

_Floats = NDArray[np.float64]


def read_raw_crossings(path: Path) -> _Floats | None:
    """The rising crossings, in seconds from the first sample, or None if the file is no WAV.

    They are as a comparator would see them. Nothing is filtered out, so a phase jump stays within
    one cycle.
    """
    try:
        raw = read_bytes(path, LIMIT_MB)
        return _crossings(raw) if raw[8:12] == b"WAVE" else None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def fit_frequency(crossings_s: _Floats, time_s: _Floats) -> _Floats:
    """The frequency at each time, from a line through the crossings of the second around it.

    That line's slope is the mean of the periods under a parabola, a form in which a phase jump,
    a stray edge or a silence can be left out. Where too little remains, the result is NaN.
    """
    periods_s = np.diff(crossings_s)
    padded = np.pad(periods_s, _NEIGHBOURS, mode="reflect")
    usual_s = np.median(np.lib.stride_tricks.sliding_window_view(padded, 2 * _NEIGHBOURS + 1), 1)
    away_s = np.abs(periods_s - usual_s)
    sound = away_s <= max(_ODD_S, _ODD_MEDIANS * float(np.median(away_s)))
    sound &= np.abs(periods_s / np.median(periods_s) - 1) < 0.15
    # A jump at a crossing leaks a little into the next period.
    sound &= np.convolve(~sound, np.ones(3), "same") == 0
    middles_s, periods_s = (crossings_s[1:] - periods_s / 2)[sound], periods_s[sound]
    first, last = np.searchsorted(middles_s, (time_s - FIT_S / 2, time_s + FIT_S / 2))
    cycles, span_s = np.zeros((2, len(time_s)))
    for place in range(int((last - first).max())):
        at = np.minimum(first + place, len(periods_s) - 1)
        weight = (1 - (2 * (middles_s[at] - time_s) / FIT_S) ** 2) * (first + place < last)
        cycles += weight
        span_s += weight * periods_s[at]
    hertz: _Floats = cycles / np.where(span_s > _LEAST_COVER * FIT_S * 2 / 3, span_s, np.nan)
    return hertz


def _crossings(raw: bytes) -> _Floats:
    rate_hz, samples = _samples(raw)
    if rate_hz < _LOWEST_RATE_HZ:
        raise InputError(f"has {rate_hz} samples a second; at least {_LOWEST_RATE_HZ} are needed")
    if len(samples) < rate_hz / 2:
        raise InputError("holds less than half a second of sound")
    crossings_s = _rises(samples) / rate_hz
    if len(crossings_s) > 10:
        low, middle, high = np.percentile(1 / np.diff(crossings_s), (25, 50, 75))
        if 45 < middle < 65 and high - low < 4:
            return crossings_s
    raise InputError("has no steady tone near 50 or 60 Hz. It should record the mains voltage")


def _rises(samples: _Floats) -> _Floats:
    """Where the voltage rises through zero, in samples."""
    # A comparator's hysteresis: each crossing is the last rise between a low and the next high.
    side = np.sign(samples) * (np.abs(samples) > _HYSTERESIS * np.percentile(np.abs(samples), 90))
    clear = np.flatnonzero(side)
    highs = clear[1:][np.diff(side[clear]) > 0]
    rises = np.flatnonzero((samples[:-1] < 0) & (samples[1:] >= 0))
    before = rises[np.searchsorted(rises, highs) - 1]
    # Between two samples, bisect on the band-limited voltage.
    offsets = np.arange(1 - _SINC_REACH, _SINC_REACH + 1)
    before = before[(before >= _SINC_REACH) & (before < len(samples) - _SINC_REACH)]
    near = samples[before[:, None] + offsets]
    part = np.full(len(before), 0.5)
    for halving in range(2, 14):
        away = part[:, None] - offsets
        taps = np.sinc(away) * np.cos(np.pi * away / (2 * _SINC_REACH)) ** 4
        part -= np.sign((near * taps).sum(axis=1)) / 2**halving
    places: _Floats = before + part
    return places


def _samples(raw: bytes) -> tuple[int, _Floats]:
    """The rate, and the loudest channel less its mean. The wave module cannot read floats."""
    if raw[:4] not in (b"RIFF", b"RF64") or raw[8:12] != b"WAVE":
        raise InputError("is not a WAV file")
    chunks: dict[bytes, memoryview] = {}
    at = 12
    while at + 8 <= len(raw) and not {b"fmt ", b"data"} <= chunks.keys():
        name, size = struct.unpack_from("<4sI", raw, at)
        if name == b"data" and size == 0:
            size = len(raw)  # The recorder stopped before it could fill in the length.
        chunks[name] = memoryview(raw)[at + 8 : at + 8 + size]
        at += 8 + size + size % 2
    form = chunks.get(b"fmt ", memoryview(b""))
    if len(form) < 16 or b"data" not in chunks:
        raise InputError("is a WAV file that is cut short or damaged")
    tag, channels, rate_hz, _, frame, _ = struct.unpack_from("<HHIIHH", form)
    if tag == _EXTENSIBLE and len(form) >= 26:
        (tag,) = struct.unpack_from("<H", form, 24)
    width = frame // max(channels, 1)
    if (
        width not in {_PCM: (1, 2, 3, 4, 8), _FLOAT: (4, 8)}.get(tag, ())
        or frame != width * channels
    ):
        raise InputError("is a compressed or damaged WAV file. Save it as PCM")
    body = chunks[b"data"][: len(chunks[b"data"]) // frame * frame]
    if not body:
        raise InputError("holds no sound")
    if width == 3:
        padded = np.zeros((len(body) // 3, 4), np.uint8)
        padded[:, 1:] = np.frombuffer(body, np.uint8).reshape(-1, 3)
        flat = padded.view("<i4")
    else:
        letter = "f" if tag == _FLOAT else "u" if width == 1 else "i"
        flat = np.frombuffer(body, f"<{letter}{width}")
    table = flat.reshape(-1, channels)
    if not np.isfinite(table).all():
        raise InputError("has samples that are not numbers")
    loudest = max(range(channels), key=lambda channel: float(table[:, channel].std()))
    samples = table[:, loudest].astype(np.float64)
    samples -= samples.mean()
    return rate_hz, samples
