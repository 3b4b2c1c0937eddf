"""Learns a site's virtual battery from what its boards report.

The model is from section 2.1 and Appendix F of Bhattacharya et al., PNNL-28724, 2019. A tank's
storage is its `storage_wh_per_c` setting, and its leak is its demand over the heat that it holds
above the mains. A house's storage is learned, and its leak is its rating over an assumed design
difference of temperature.
"""

import math
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass

from wattgram_edge.programs.battery.other_load import OtherLoad, expect
from wattgram_edge.programs.battery.outlook import under, with_outlook
from wattgram_edge.programs.battery.rooms import Rooms
from wattgram_edge.programs.battery.stock import Stock
from wattgram_edge.programs.battery.track import Track
from wattgram_edge.programs.board import Board
from wattgram_edge.programs.declarations import SHORTEST_RECORD_S
from wattgram_edge.programs.forecast.history import METER
from wattgram_edge.programs.levers import Levers
from wattgram_protocols.link.messages import USE_THERMOSTAT
from wattgram_protocols.mqtt.battery import Battery

_COUNT_S = 60.0
# A large site takes its reports in over this many ticks, which fit between two observations.
_SLICES = 7
_LEARNED_S = 3600.0
_TRACE_S = 3000.0
_MOST_TRACES = 100
# In one count, so that none holds up the gateway.
_MOST_FITS = 10
# Until a board has reported for this long, its first reading weighs too much in the demand.
_SETTLED_S = 600.0


@dataclass(slots=True)
class _Use:
    """Of one kind of appliance, between two counts."""

    rated_w: int = 0
    opted_out_w: int = 0
    needed_wh: float = 0.0
    drawn_wh: float = 0.0

    def means_kw(self, span_s: float, left_alone: bool) -> tuple[float, float, float, float]:
        """The rating, the demand, the opt-outs, and what thermostats drew beyond the demand."""
        needed_kw, drawn_kw = self.needed_wh * 3.6 / span_s, self.drawn_wh * 3.6 / span_s
        refill_kw = drawn_kw - needed_kw if left_alone else 0.0
        return self.rated_w / 1000, needed_kw, self.opted_out_w / 1000, refill_kw


class Learner:
    """Follows each report as it comes, and goes over the whole fleet only once a minute."""

    def __init__(self, levers: Levers) -> None:
        self._levers = levers
        self._tracks: dict[Hashable, Track] = {}
        self._rooms = Rooms()
        self._observed_s = self._counted_s = -math.inf
        self._battery: Battery | None = None
        self._boards = 0
        self._heard: list[Board] = []
        self._per_slice = 0

    @property
    def rooms(self) -> Rooms:
        return self._rooms

    def observe(self, now: float) -> None:
        """Call every few seconds."""
        self.follow(now)
        if now >= self._counted_s + _COUNT_S:
            self._count(now)

    def follow(self, now: float) -> None:
        """Take in the reports since the last call. A large site leaves most to `catch_up`."""
        # Some are left only where ticks are far apart.
        self._follow(self._heard)
        roster, heard = self._levers.roster, []
        for board in reversed(roster.boards.values()):
            if board.heard_s < self._observed_s:
                break
            heard.append(board)
        self._heard, self._observed_s = heard, now
        self._per_slice = len(heard) // _SLICES + 1 if roster.is_large else len(heard)
        self.catch_up()

    def catch_up(self) -> None:
        """Take in some more of the reports that `follow` has found. Call on the ticks between."""
        if self._heard:
            self._follow(self._heard[: self._per_slice])
            del self._heard[: self._per_slice]

    def _follow(self, boards: list[Board]) -> None:
        house = self._rooms.house
        for board in boards:
            track = self._tracks.get(board.id)
            if track is None or not track.fits(board.report):
                track = self._tracks[board.id] = Track(board)
            track.hear(board, house)

    def battery(self, now: float) -> Battery:
        """Up to a minute old, but for the site's limit and for boards that come or go."""
        levers = self._levers
        if self._battery is None or self._boards != len(levers.roster.boards):
            self.observe(now)
            self._battery, self._boards = self._describe(now), len(levers.roster.boards)
        battery, limit_kw = self._battery, levers.reference.limit_kw
        if limit_kw is None:
            return battery
        return under(battery, limit_kw - levers.reference.declarations.other_kw)

    def other_load(self, now: float, after_s: float) -> OtherLoad | None:
        """None without a site meter."""
        levers = self._levers
        if not levers.roster.other_w:
            return None
        record_kw, reference = levers.forecaster.record_kw(now, METER), levers.reference
        other = expect(record_kw, reference.declarations.other_kw, after_s)
        return other if reference.limit_kw is None else other._replace(limit_kw=reference.limit_kw)

    def _count(self, now: float) -> None:
        levers, house = self._levers, self._rooms.house
        boards = levers.roster.boards
        self._tracks = {id: track for id, track in self._tracks.items() if id in boards}
        uses: defaultdict[str, _Use] = defaultdict(_Use)
        for id, track in self._tracks.items():
            board = boards[id]
            report = board.report
            if now - track.since_s >= _SETTLED_S:
                use = uses[track.kind]
                use.rated_w += abs(report.rated_w)
                use.drawn_wh += track.drawn_wh
                use.opted_out_w += report.power_w if board.charge.needy else board.opted_out_w
                use.needed_wh += track.drawn_wh - track.stored_wh(report, house)
            track.drawn_wh = track.stored_c = track.walls_stored_c = 0.0
        span_s = now - self._counted_s
        # A room that a ramp keeps warmer or cooler needs what it would not otherwise.
        shifted = levers.reference.shifting and levers.roster.less_wh + levers.roster.more_wh >= 1
        alone = levers.reference.program == "thermostat" and levers.board_program == USE_THERMOSTAT
        if span_s < _SETTLED_S and not shifted:
            # Two probes misjudge a tank that a peak event has run down, which would make each
            # event raise the baseline of the next.
            disturbed = levers.recovery.shedding.disturbs
            for kind, use in uses.items():
                if use.rated_w and not (disturbed and levers.forecaster.knows_this_hour(now, kind)):
                    kw = use.means_kw(span_s, alone)
                    levers.forecaster.add(now, kind, span_s, *kw)
        if span_s < _SETTLED_S:
            levers.forecaster.check_weather(now, span_s)
            if levers.roster.other_w:
                levers.forecaster.add(now, METER, span_s, 1, levers.roster.other_w / 1000, 0)
        self._trace_rooms(now)
        self._counted_s, self._battery = now, None

    def _trace_rooms(self, now: float) -> None:
        boards = self._levers.roster.boards
        rooms = [t for id, t in self._tracks.items() if not t.tank and boards[id].capacity_wh]
        fits = 0
        for place, track in enumerate(rooms):
            if place >= _MOST_TRACES:
                track.trace = None
            elif track.trace is None:
                track.trace = []
            elif track.trace and now - track.trace[0].time_s >= _TRACE_S and fits < _MOST_FITS:
                fits += 1
                self._rooms.learn(track.trace)
                track.trace = []

    def _describe(self, now: float) -> Battery:
        levers, house = self._levers, self._rooms.house
        fleet = levers.survey(now)
        outlook = (
            fleet.forecast if fleet and fleet.forecast.watched_s >= SHORTEST_RECORD_S else None
        )
        tanks, rooms, learning_w, fixed_w = Stock(), Stock(), 0, 0
        for board in levers.roster:
            track = self._tracks.get(board.id) or Track(board)
            if not board.capacity_wh:
                fixed_w += board.report.power_w
                continue
            if track.tank:
                tanks.add_tank(board, track)
            else:
                rooms.add_room(board, track, house)
            if not outlook or now - track.since_s < _LEARNED_S:
                learning_w += board.report.rated_w
        recent_kw = levers.reference.baseline.demand_kw() - levers.reference.declarations.other_kw
        baseline_kw = outlook.demand_kw[0] if outlook else max(0.0, recent_kw)
        rated_kw = (tanks.rated_w + rooms.rated_w) / 1000
        energy_kwh = (tanks.energy_wh + rooms.energy_wh) / 1000
        less_kwh = (tanks.less_wh + rooms.less_wh) / 1000
        more_kwh = (tanks.more_wh + rooms.more_wh) / 1000
        storage_wh_per_c = max(1.0, tanks.storage_wh_per_c + rooms.storage_wh_per_c)
        of_tanks = tanks.tanks_reach()
        of_rooms = rooms.rooms_reach(house, levers.packets.policy.packet_s)
        battery = Battery(
            baseline_kw=baseline_kw,
            up_kw=max(0.0, rated_kw + fixed_w / 1000 - baseline_kw),
            down_kw=max(0.0, baseline_kw - fixed_w / 1000),
            energy_kwh=energy_kwh,
            lowest_kwh=energy_kwh - of_tanks.down_kwh - of_rooms.down_kwh - less_kwh,
            highest_kwh=energy_kwh + of_tanks.up_kwh + of_rooms.up_kwh + more_kwh,
            leak_per_h=(tanks.loss_w_per_c + rooms.loss_w_per_c) / storage_wh_per_c,
            less_kwh=less_kwh,
            more_kwh=more_kwh,
            rated_kw=rated_kw,
            learning_kw=learning_w / 1000,
            unshaped_kw=baseline_kw,
            tanks=tanks.count,
            rooms_rated_kw=rooms.rated_w / 1000,
            rooms_up_kwh=of_rooms.up_kwh,
            rooms_down_kwh=of_rooms.down_kwh,
            rooms_up_by_duty_kwh=of_rooms.up_by_duty_kwh,
            rooms_down_by_duty_kwh=of_rooms.down_by_duty_kwh,
            rooms_lag_h=house.hours_per_c * house.swing_c if house else 0.0,
        )
        battery = with_outlook(battery, outlook) if outlook else battery
        if not levers.roster.heat_pumps:
            return battery
        # Heat-pump water heaters are too slow for frequency response, and for regulation.
        share = levers.roster.heat_pumps / len(levers.roster.boards)
        slow_kw = share * min(battery.up_kw, battery.down_kw)
        slow = {"unarmed_kw": share * battery.down_kw, "slow_kw": slow_kw}
        return battery.model_copy(update=slow)
