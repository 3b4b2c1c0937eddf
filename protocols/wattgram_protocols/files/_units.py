"""Converts a column to the project's units, from its header, the user's word or its size.

A price that names no unit is taken as per MWh, with a note. The user is asked instead if it could
well be per kWh: it is small enough, it comes from Home Assistant, or its name speaks of cents, VAT
or a tariff. Octopus Agile's files are known to be in pence per kWh.
"""

import re
import unicodedata
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from wattgram_protocols.errors import InputError
from wattgram_protocols.files._numbers import Floats

_GALLON_L = 3.785411784
_VOLUMES_L = {
    r"(imp\w*|uk) ?gal\w*": 4.54609,
    r"gal|gallons?": _GALLON_L,
    r"m3": 1000.0,
    r"ml": 0.001,
    r"l|kg|ltr|lit(re|er)s?": 1.0,
}
_PERIODS_S = {
    r"s|sec|seconds?": 1.0,
    r"m|mn|min|minutes?": 60.0,
    r"h|hr|hours?": 3600.0,
    r"d|day": 86400.0,
}
_SPEEDS_M_S = {r"km h|kmh|kph": 1 / 3.6, r"mph": 0.44704, r"kn|kts?|knots?": 0.514444}
_MISSING_MARKS = (-999, -999.9, -9900, -9999, -99999, 999, 999.9, 9999, 9999.9, 99999)
# A Modbus meter with no reading gives an end of its 32-bit range, and loggers write that down.
_METER_MARKS = (-9999, -99999, 2**31 - 1, -(2**31), 2**32 - 1)
_CHOICES = {
    "signal": "% or the number that stands for full scale",
    "frequency": "Hz or mHz, or for deviations Hz-50, Hz-60, mHz-50 or mHz-60",
    "draws": "L/min, L/h, L/s, gal/min, or L or gal for a volume in each row",
    "weather": "C, F or K",
    "prices": "MWh, kWh or c/kWh",
    "power": "W, kW or MW, or Wh, kWh or MWh for an energy",
}
_CENTS = r"c|ct|cents?|snt|p|pence|[oöø]re|rp"
_SCALES = {
    r"(deg|degrees?|tmp|temp)?f|fahrenheit": "F",
    r"(deg)?k|kelvin": "K",
    r"(deg|degrees?|tmp|temp)?c|celsius": "C",
}
# What shows that a header names its unit, and leaves nothing for --unit to say.
_NAMED = {
    "signal": r"%|\b(percent|pct)\b",
    "frequency": r"(?!)",
    "draws": rf"\b({'|'.join(_VOLUMES_L)}|[lg]p[mhs])\b",
    "weather": rf"\b({'|'.join(_SCALES)})\b",
    "prices": r"(kwh|mw ?h?[re]?)\b",
    "power": r"\b([mk]?wh?|(kilo|mega)?watts?|(kilo|mega)?watt ?hours?)\b",
}
_PREFIXES_KW = {"(k|kilo)": 1.0, "(m|mega)": 1000.0, "": 0.001}


class UnknownUnitError(InputError):
    """The user's unit is not one for this kind of file."""


class Units:
    """Converts one column. `header` is the text that may name the unit; `asked` outranks it."""

    def __init__(
        self, kind: str, label: str, header: str, asked: str | None, notes: list[str]
    ) -> None:
        self._kind, self._label, self._asked, self._notes = kind, label, asked, notes
        text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", asked or header).replace("º", "°")
        text = unicodedata.normalize("NFKC", text).lower().replace("^", "")
        # "k Wh", "kW·h" and "kilo watt" are each one unit.
        text = re.sub(r"\b(k|kilo|mega) (?=wh?\b|watt)", r"\1", text)
        text = re.sub(r"\b([mk]?w)[-·.* ]h(rs?|ours?)?\b", r"\1h", text)
        self._text = " ".join(re.findall(r"[^\W_]+|[%¢]", text))

    @property
    def named(self) -> bool:
        """Whether the text names a unit of this kind."""
        return re.search(_NAMED[self._kind], self._text) is not None

    def signal(self, values: Floats) -> Floats:
        values = self._without(values, np.isin(values, _MISSING_MARKS[:5]))
        if "%" in self._text or self._has("percent|pct"):
            values = values / 100
        elif self._asked:
            if not re.fullmatch(r"\d+\.?\d*", self._asked) or not float(self._asked):
                raise self._unknown()
            values = values / float(self._asked)
        peak = np.nanmax(np.abs(values))
        if peak > 1.05:
            raise self._unclear(f"reaches {peak:g}, but a signal lies between -1 and 1")
        if peak > 1:
            self._notes.append(f"The signal reaches {peak:g} and is clipped to 1.")
        return np.clip(values, -1, 1)

    def frequency(self, values: Floats) -> Floats:
        middle = float(np.nanmedian(values[values != 0])) if np.nanmax(np.abs(values)) else 0.0
        if self._asked:
            if not (found := re.fullmatch(r"(m?)hz ?(50|60)?", self._text)):
                raise self._unknown()
            values = values / (1000 if found[1] else 1) + int(found[2] or 0)
        elif 45_000 < middle < 65_000:
            self._notes.append(f"Took {self._label} as mHz.")
            values = values / 1000
        elif self._has("mhz"):
            raise self._unclear("seems to be a deviation in mHz")
        wrong = (values < 40) | (values > 70)
        if wrong.sum() >= np.isfinite(values).sum() / 2:
            raise self._unclear(f"is around {middle:g}, which is no mains frequency")
        return self._without(values, wrong)

    def temperature(self, values: Floats) -> Floats:
        values = self._without(values, np.isin(values, (*_MISSING_MARKS, -99, -99.9)))
        scale = next((name for pattern, name in _SCALES.items() if self._has(pattern)), None)
        if self._asked and (scale is None or self._has("[mk]?wh")):
            raise self._unknown()
        if self._has("0 1|tenths?"):
            values = values / 10
        if scale is None:
            high = np.nanpercentile(values, 95)
            scale = "K" if np.nanmin(values) > 180 else "F" if high > 55 else "C"
            self._notes.append(f"{self._label} names no unit; took {scale} from its size.")
        values = {"C": values, "F": (values - 32) / 1.8, "K": values - 273.15}[scale]
        wrong = (values < -90) | (values > 65)
        if wrong.sum() > np.isfinite(values).sum() / 2:
            raise self._unclear(f"is no air or mains temperature if it is in {scale}")
        return self._without(values, wrong)

    def price(self, values: Floats, retail: bool) -> Floats:
        """`retail` says that the publisher's prices are as often per kWh as per MWh."""
        values = self._without(values, np.isin(values, (-9999, -99999)))
        cents = "¢" in self._text or self._has(_CENTS)
        if self._has(r"\w*kwh"):
            return values * (10 if cents else 1000)
        if not self._has(r"\w*mw ?h?[re]?"):
            if self._asked:
                raise self._unknown()
            sizes = np.abs(values[np.isfinite(values) & (values != 0)])
            if len(sizes) and self._small_for_mwh(sizes):
                raise self._unclear("names no unit, and is small enough to be per kWh")
            in_cents = re.search(rf"(?i)¢|[(\[_]({_CENTS})\b|\b(cents?|pence)\b", self._label)
            if retail or in_cents or self._has("vat|unit (rate|price)|tariff|retail|agile"):
                raise self._unclear("names no unit, and may be a household's price per kWh")
            self._notes.append(f"{self._label} names no unit; took it as per MWh (see --unit).")
        return values

    def flow(self, values: Floats, step_s: float) -> tuple[Floats, bool]:
        """L/min and False, or litres in each row and True."""
        values = self._without(values, np.isin(values, _MISSING_MARKS[:5]))
        if np.nanmin(values) < 0:
            raise InputError(
                f"{self._label} goes down to {np.nanmin(values):g}, but a draw is never negative"
            )
        text = re.sub(r"\b([lg])p([mhs])\b", r"\1 \2", self._text)
        text = re.sub(r"\bg (?=[mhs]\b)", "gal ", text)
        for volume, litres in _VOLUMES_L.items():
            for period, seconds in _PERIODS_S.items():
                if re.search(rf"\b({volume}) (per |pro )?({period})\b", text):
                    return values * litres * 60 / seconds, False
        if (each := self._factor(_VOLUMES_L)) is not None:
            return values * each, True
        if self._asked:
            raise self._unknown()
        # A home's taps peak at a few to 25 L/min, which is hundreds of L/h.
        peak = np.nanmax(values)
        # No home keeps up 25 L/min for an hour, and a volume each hour is L/h too.
        hourly = step_s == 3600 and peak > 25
        if peak and not hourly and (step_s > 900 or peak < 1 or 25 < peak < 100):
            raise self._unclear("names no unit, and may be litres per hour or per minute")
        unit, per_minute = ("L/h", 60) if hourly or peak >= 100 else ("L/min", 1)
        self._notes.append(
            f"{self._label} names no unit; took {unit}, as it peaks at {peak:g}. "
            "--unit changes that."
        )
        return values / per_minute, False

    def power(self, values: Floats) -> tuple[Floats, bool]:
        """kW and False, or kWh in each row and True."""
        values = self._without(values, np.isin(values, _METER_MARKS))
        if not self._asked and re.search(r"\bmWh?\b", self._label):
            raise self._unclear("may be in milliwatts or megawatts")
        if self._asked and re.search(r"(?i)(/|\bper) ?[mk]wh", self._asked):
            raise self._unknown()
        for ending, energy in (("(wh|watt ?hours?)", True), ("(w|watts?)", False)):
            factor = self._factor({p + ending: kw for p, kw in _PREFIXES_KW.items()})
            if factor is not None:
                return values * factor, energy and not self._has("wh h|[mk]wh h")
        raise self._unknown() if self._asked else self._unclear("names no unit")

    def extra(self, name: str, values: Floats) -> Floats:
        if name.endswith("_c"):
            return self.temperature(values)
        values = self._without(
            values, np.isin(values, _MISSING_MARKS) & (np.abs(values) > 999) | (values < -90)
        )
        if name == "wind_m_s":
            return np.where(values >= 999, np.nan, values) * (self._factor(_SPEEDS_M_S) or 1.0)
        if self._has("[mk]?j"):
            raise InputError(f"{self._label} is an energy, not W/m²")
        return values * (1000 if self._has("kwh?") else 1)

    def _small_for_mwh(self, sizes: Floats) -> bool:
        if self._has("lmp|lbmp|rrp|hoep|spp|settlement ?point"):
            return bool(sizes.max() < 1)
        # A kWh costs a few crowns, but few markets stay so low per MWh for half a day.
        crowns = len(sizes) >= 12 and sizes.max() < 10
        return bool(np.median(sizes) < (5 if crowns else 1))

    def _has(self, pattern: str) -> bool:
        return re.search(rf"\b({pattern})\b", self._text) is not None

    def _factor(self, factors: Mapping[str, float]) -> float | None:
        return next((factor for pattern, factor in factors.items() if self._has(pattern)), None)

    def _without(self, values: Floats, wrong: NDArray[np.bool_]) -> Floats:
        if (wrong | np.isnan(values)).all():
            raise InputError(f"{self._label} has no values")
        if wrong.any():
            self._notes.append(
                f"Took {wrong.sum()} impossible values of {self._label}, such as "
                f"{values[wrong][0]:g}, as missing."
            )
        return np.where(wrong, np.nan, values)

    def _unknown(self) -> InputError:
        return UnknownUnitError(f"unknown --unit {self._asked}. Give {_CHOICES[self._kind]}")

    def _unclear(self, problem: str) -> InputError:
        return InputError(
            f"{self._label} {problem}. Give --unit ({_CHOICES[self._kind]}), "
            "or --select another column"
        )
