"""When a plain thermostat would have run a device, for the estimate of what was saved."""

from wattgram_edge.devices.resource import Kind
from wattgram_edge.programs.board import UNSTEERED, Board
from wattgram_protocols.link import messages

# For these a thermostat would do just what the device does.
_UNSTEERED = frozenset(
    (messages.OVERHEATED, messages.SENSOR_FAILED, messages.NO_RISE)
    + (messages.PAUSED, messages.FROST, messages.HYGIENE)
)


class Twin:
    """A second store with the same draws and losses as the real one, on a thermostat.

    The two differ only by the energy put into each. So the twin's temperature is the real one
    plus that difference, and the draws never have to be measured.
    """

    __slots__ = ("_ahead_wh", "_on")

    def __init__(self) -> None:
        self._ahead_wh = 0.0
        self._on = False

    def step(self, board: Board, span_s: float, steered: bool) -> float:
        """Return its mean watts over the span."""
        report = board.report
        steered = (steered or bool(report.shift_mc)) and report.reason not in _UNSTEERED
        steered = steered and not report.flags & UNSTEERED
        if not (steered and board.kind.is_thermal and report.storage_wh_per_c):
            self._ahead_wh, self._on = 0.0, report.power_w > 0
            return float(report.power_w)
        share = board.charge.lower_share if board.kind is Kind.WATER_HEATER else 1.0
        short_mc = _short_mc(board, share) - 1000 * self._ahead_wh / report.storage_wh_per_c
        # A thermostat feels only the water around it, which cools first.
        self._on = short_mc > (0 if self._on else share * (report.high_mc - report.low_mc))
        power_w = float(report.rated_w * self._on)
        self._ahead_wh += (power_w - report.power_w) * span_s / 3600
        return power_w


def _short_mc(board: Board, share: float) -> float:
    """How far the real store, if stirred, is from the full end of the occupant's own band."""
    report = board.report
    if report.flags & messages.COOLS:
        return float(report.temperature_mc - (report.low_mc + report.shift_mc))
    full_mc = report.high_mc - report.shift_mc
    top_mc = report.upper_mc or max(full_mc, report.temperature_mc)
    return float(full_mc - share * report.temperature_mc - (1 - share) * top_mc)
