"""A gateway's core and records on a clock that a test moves, with devices that draw as told."""

import csv
from datetime import UTC

from support.reports import idle, running
from support.timed_service import HandClock, TimedService
from wattgram_edge.household.usage import Usage
from wattgram_protocols.link.energy import Count
from wattgram_tools.cli import main


class RecordedSite(TimedService):
    """`watts` is by device. A device's household is its name up to any slash.

    Devices in `counting` keep a count as boards do, also while the gateway is `away`.
    """

    def __init__(self, database, time, watts):
        self.watts, self.flags, self.counting = watts, {}, {}
        clock = HandClock(time)
        clock.zone = UTC
        super().__init__(database, clock)

    def start(self):
        super().start()
        self.usage = usage = Usage(self.decisions, self.core.store, str, 400)
        usage.households = lambda: {name: name.partition("/")[0] for name in self.watts}
        self._asked = []
        usage.ask = self._asked.append
        self.wait_for(usage.restore())
        usage.sample(self.clock.read())

    def stop(self):
        self.usage.end_quarter()
        self.wait_for(self.core.close())

    def away(self, minutes):
        self.clock.advance(60 * minutes)
        for name, count in self.counting.items():
            wh = count.wh + self.watts[name] * minutes / 60
            self.counting[name] = Count(count.uptime_s + 60 * minutes, wh)

    def live(self, minutes, silent=()):
        for _ in range(minutes):
            self.away(1)
            now = self.clock.read()
            for name, power_w in self.watts.items():
                # A probe that never moved would put the nameplate in doubt.
                probe = {"temperature_mc": 52_000 + 400 * (int(now.utc_s) // 60 % 2)}
                report = running(power_w=power_w, **probe) if power_w else idle(**probe)
                report = report._replace(flags=report.flags | self.flags.get(name, 0))
                if name in silent:
                    self.decisions.remove(name)
                else:
                    self.decisions.roster.hear(now.monotonic_s, name, report)
            self.usage.sample(now)
            while self._asked:
                if (name := self._asked.pop()) in self.counting:
                    self.usage.hear(now, name, self.counting[name])
            self.record()
            if now.utc_s % 900 == 120:
                self.wait_for(self.core.store.write(history=True))


def settled(folder, *words, status=0):
    """Run `wattgram settle`, and return the rows of each CSV file by its name."""
    out = folder / "statement"
    assert main(["settle", *map(str, words), "--out", str(out)]) == status
    return {
        path.stem: list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))
        for path in out.glob("*.csv")
    }


def column(rows, *names):
    return [row[names[0]] if len(names) == 1 else tuple(map(row.get, names)) for row in rows]
