"""Amounts as people type them."""

# A setting's own unit, the spellings of another, and how many of the first make the second.
_UNITS = (
    ("W", " kw ", 1000),
    ("L", " gal ", 3.785),
    ("mHz", " hz ", 1000),
    ("ms", " s ", 1000),
    ("s", " m min minute minutes ", 60),
    ("s", " h hour hours ", 3600),
    ("s", " d day days ", 86400),
)


def number(text: str, unit: str, bare: str = "", zero_f: int = 32) -> "int | None":
    """Return the amount in `unit` (millidegrees for °C). `bare` is assumed if none is typed.

    For a difference of temperatures, `zero_f` is 0.
    """
    text = text.lower().replace(",", ".").replace(" ", "").replace("°", "").replace("º", "")
    typed = text.lstrip("+-.0123456789")
    digits = text[: len(text) - len(typed)]
    typed = typed or bare
    if len(digits) > 12 or not digits.strip("+-."):
        return None
    try:
        if unit == "°C":
            if typed in ("", "c", "f"):
                return (
                    round((float(digits) - zero_f) / 0.018 if typed == "f" else float(digits) * 100)
                    * 10
                )
        elif typed in ("", unit.lower()):
            # Whole numbers only. A comma reads as a point, so "1,000" would otherwise be 1.
            return int(digits)
        for own, spellings, factor in _UNITS:
            if own == unit and " %s " % typed in spellings:
                return round(float(digits) * factor)
    except ValueError:
        pass
    return None
