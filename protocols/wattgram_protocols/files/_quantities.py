"""What each kind of file measures: the names its column goes by, and its companions."""

from dataclasses import dataclass

_NOT_A_READING = r"\b(source|uncert\w*|flag|quality|qc|code|status|units?|type|id)\b"
_TEMPERATURE = r"temp|\b(t|c|f|k|deg ?[cf])\b"


@dataclass(frozen=True)
class Quantity:
    """Patterns match a column name's lower-case words."""

    heading: str
    """The column's name in what `wattgram read` prints."""
    names: tuple[str, ...]
    """Best first."""
    never: str = _NOT_A_READING
    step_s: float = 3600.0
    """Assumed where there is no time column."""
    steps_s: tuple[float, float] = (60, 86_400)
    """The spacings that such files have, to tell which of several files a step is meant for."""
    intervals: bool = False
    """A value covers a span of time, not a moment."""
    extras: tuple["Quantity", ...] = ()

    @property
    def fast(self) -> bool:
        """It is sampled many times a minute."""
        return self.step_s < 60


QUANTITIES = {
    "signal": Quantity(
        "signal", (r"signal|\breg ?[ad]?(test)?\b|regulation|\bagc\b",), step_s=2.0, steps_s=(0, 30)
    ),
    "frequency": Quantity(
        "frequency_hz",
        (r"freq|taajuus|frekven|\bm?hz\b|\bf\d*\b",),
        rf"{_NOT_A_READING}|nominal|schedul|set ?point|rocof|hz s\b|\bdt\b",
        step_s=1.0,
        steps_s=(0, 30),
    ),
    "draws": Quantity(
        "flow_l_min",
        (
            r"^(?!.*(cold|mixed)).*(hot|dhw|water heating)",
            r"flow|draw|volum|\b(l|lpm|lph|lit(re|er)s?|gal|gallons?|gpm|kg|m3)\b|zapf",
        ),
        rf"{_NOT_A_READING}|temp|\b(c|f|k|k?wh?|duration)\b",
        step_s=60.0,
        steps_s=(31, 3600),
        intervals=True,
        extras=(
            Quantity("inlet_c", (rf"^(?=.*(inlet|mains|cold))(?=.*({_TEMPERATURE}|inlett))",)),
            Quantity("room_c", (rf"^(?=.*(room|zone|ambient))(?=.*({_TEMPERATURE}|ambientt))",)),
        ),
    ),
    "weather": Quantity(
        "dry_bulb_c",
        (
            r"dry ?bulb",
            r"\bt ?2 ?m\b|temp\w* 2 ?m|air ?temp|temp\w* air|outdoor|outside|ambient"
            r"|\btt tu\b|luft",
            r"temp|\b(tmp[cf]?|tamb|ta|tavg|tdry|oat)\b",
            r"\b(t|c|f|deg ?[cf])\b",
        ),
        rf"{_NOT_A_READING}|dew|wet|apparent|feels|soil|ground|surface|sea|water|sky|indoor|inside"
        r"|daily|monthly|\b(min|max|minimum|maximum|temps)\b",
        extras=(
            Quantity(
                "ghi_w_m2", (r"^ghi\b|^g h\b|shortwave radiation|global horiz|allsky sfc sw dwn",)
            ),
            Quantity("dni_w_m2", (r"^dni\b|^gb n\b|direct normal",)),
            Quantity("dhi_w_m2", (r"^dhi\b|^gd h\b|diffuse (radiation|horiz)",)),
            Quantity(
                "wind_m_s",
                (r"wind ?(speed|spd|m s)|^wspd\b|^ws ?\d*m?\b",),
                r"gust|peak|daily|" + _NOT_A_READING,
            ),
        ),
    ),
    "prices": Quantity(
        "price_per_mwh",
        (
            r"\b(lmp|lbmp|rrp|hoep)\b|locational marginal|total price|settlement ?point ?price",
            r"price|unit rate|preis|prix|precio|prezzo"
            r"|\bpris\b|prijs|hinta|\bspp\b|\b[mk] ?whr?\b|\beur\b",
            r"^(mw|value|prc)$",
        ),
        rf"^(?!unit (price|rate)).*{_NOT_A_READING}"
        r"|congest|\bloss|component|volume|demand|\bload\b|quantity|raise|lower",
        intervals=True,
    ),
    "power": Quantity(
        "power_kw",
        (
            r"^(total |active |real )*power\b",
            r"power|leistung|puissance|\b([mk]?w|(kilo|mega)?watts?)\b",
            r"energy|usage|consum|verbrauch|demand|\bload\b|\b[mk]?wh\b",
        ),
        r"price|cost|tariff(?! ?\d)|reactive|apparent|factor"
        r"|^(?!.*\b[mk]?wh?\b).*(tariff|volt|current|freq|temp"
        r"|\b(amps?|pf|[mk]?va(r?h|r)?|hz|flag|quality|status)\b|^[viu]$)",
        step_s=60.0,
        steps_s=(0, 86_400),
        intervals=True,
    ),
}

IDENTIFIER = (
    r"\b(id|ids|ptid|p?node|bus|pmu|station|stn|site|meter|house|home|household|dwelling|device|zone|area"
    r"|region|location|group|pos|intervention|runno|sequence|version|nbr|rev|revision)$"
    r"|^(lat|lon|latitude|longitude|elevation)\b"
)
