"""A battery's energy bounds: the closed forms of Appendix F, less what is of no use.

The paper's bounds have every appliance at the end of its band at once. A fleet cannot get there:
each appliance cycles away from the bound, by its hysteresis or by its minimum on and off times.
"""

from dataclasses import dataclass
from typing import NamedTuple

from wattgram_edge.programs.battery.cycles import HYSTERESIS, Cycles
from wattgram_edge.programs.battery.rooms import House
from wattgram_edge.programs.battery.track import Track
from wattgram_edge.programs.forecast.typical import DESIGN_C
from wattgram_edge.programs.roster import Board
from wattgram_protocols.mqtt.battery import DUTIES

# A tank loses heat to its room and to the cold water that replaces a draw.
_COLD_C = 15.0


class Reach(NamedTuple):
    """What the rooms could take and give: as they run now, and at each of `DUTIES`."""

    up_kwh: float = 0.0
    down_kwh: float = 0.0
    up_by_duty_kwh: tuple[float, ...] = ()
    down_by_duty_kwh: tuple[float, ...] = ()


@dataclass(slots=True)
class Stock:
    """Sums over tanks, or over rooms. Energies count from the middle of each unmoved band."""

    count: int = 0
    rated_w: float = 0.0
    energy_wh: float = 0.0
    band_wh: float = 0.0
    less_wh: float = 0.0
    more_wh: float = 0.0
    storage_wh_per_c: float = 0.0
    loss_w_per_c: float = 0.0
    mean_w: float = 0.0
    off_s: float = 0.0
    on_s: float = 0.0

    def add_tank(self, board: Board, track: Track) -> None:
        """A tank's volume is on its nameplate, so its setting is believed."""
        report = board.report
        # Below the band, a tank with an upper probe has hot water that is the occupant's, not ours.
        self._add(board, report.storage_wh_per_c, 0.0)
        # A battery that discharges has a negative power and rating, and that is no gain.
        self.loss_w_per_c += max(0.0, track.mean_w) / max(1.0, report.set_mc / 1000 - _COLD_C)

    def add_room(self, board: Board, track: Track, house: House | None) -> None:
        report = board.report
        if house:
            stirred_c = house.stirred_c(0.0, -track.walls_behind_c)
            self._add(board, house.hours_per_c * report.rated_w, stirred_c)
        else:
            self._add(board, report.storage_wh_per_c, 0.0)
        self.loss_w_per_c += max(0, report.rated_w) / DESIGN_C
        self.mean_w += track.mean_w
        self.off_s += track.lock_s[0]
        self.on_s += track.lock_s[1]

    def tanks_reach(self) -> Reach:
        """At a bound, a tank cycles between it and the hysteresis."""
        half_wh = (1 - HYSTERESIS) * self.band_wh / 2
        return Reach((half_wh - self.energy_wh) / 1000, (half_wh + self.energy_wh) / 1000)

    def rooms_reach(self, house: House | None, packet_s: float) -> Reach:
        half_kwh, energy_kwh = self.band_wh / 2000, self.energy_wh / 1000
        kwh_per_c = self.storage_wh_per_c / 1000
        if kwh_per_c <= 0:
            return Reach(half_kwh - energy_kwh, half_kwh + energy_kwh)
        locks_s = self.off_s / self.count, self.on_s / self.count
        cycles = Cycles(house, 2 * half_kwh / kwh_per_c, *locks_s, packet_s)
        duty = min(DUTIES[-1], max(DUTIES[0], self.mean_w / max(1, self.rated_w)))
        up_kwh, down_kwh = (
            [half_kwh + sign * energy_kwh - kwh_per_c * rest_c(each) for each in (duty, *DUTIES)]
            for sign, rest_c in ((-1, cycles.from_full_c), (1, cycles.from_empty_c))
        )
        return Reach(
            up_kwh[0],
            min(down_kwh[0], half_kwh + energy_kwh),
            *(tuple(round(each, 2) for each in kwh[1:]) for kwh in (up_kwh, down_kwh)),
        )

    def _add(self, board: Board, wh_per_c: float, beyond_c: float) -> None:
        """The store is `beyond_c` fuller than its reading says."""
        report = board.report
        band_c = (report.high_mc - report.low_mc) / 1000
        level_c = (board.charge.level_mc + report.shift_mc) / 1000 + beyond_c
        self.count += 1
        self.rated_w += report.rated_w
        self.storage_wh_per_c += wh_per_c
        self.energy_wh += wh_per_c * (level_c - band_c / 2)
        self.band_wh += wh_per_c * band_c
        self.less_wh += wh_per_c * report.less_mc / 1000
        self.more_wh += wh_per_c * report.more_mc / 1000
