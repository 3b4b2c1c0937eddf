"""Days of instructions, restarts, outages and faults, in an order that a seed decides.

They cover every program, cancellations, kills, lost links, power cuts, odd frequencies and faulty
probes. The promises are checked after every minute, against the plant and against a twin fleet
under thermostats. Ticks and heartbeats are slower than a real gateway's.
"""

import math
from datetime import timedelta
from random import Random

from system.promises import Promises
from system.world import DAY_S, STEP_S, World, draw_settings
from wattgram_edge.programs.catalogue import PROGRAMS
from wattgram_firmware.control.controller import NO_READING

HOUR_S = 3600


class Story:
    """`log` says what has happened, for whoever reads a failure."""

    def __init__(self, seed, days, settings=None):
        self.rng = Random(seed)
        self.settings = settings or draw_settings(self.rng)
        # A group's ticks cannot be made as coarse, so its story is cut to a day.
        self.days = min(days, 1) if self.settings.get("gateways", 1) > 1 else days
        self.length_s = round(self.days * DAY_S)
        self.world = World(seed, self.settings)
        self.promises = Promises(self.world, self.length_s)
        self.log = []
        self._ending = []

    def tell(self):
        """Half of the stories open with a limit alone."""
        rng = self.rng
        if rng.random() < 0.5:
            self.instruct("limit", 2 * HOUR_S, power_kw=self._kw(0.3, 1.2))
            self.wait(2 * HOUR_S)
        self.promises.calm = False
        events = (self.instruct_somehow, self.cancel, self.restart, self.cut_link, self.blink)
        events += (self.move_frequency, self.spoil_probe)
        while self.world.now_s < self.length_s:
            rng.choices(events, (10, 1, 4, 1, 0.5, 1, 1))[0]()
            self.wait(rng.choice([STEP_S, 300, 1800, HOUR_S, 4 * HOUR_S]))
        return self.promises.checked

    def wait(self, seconds):
        world, promises = self.world, self.promises
        end_s = min(self.length_s, world.now_s + seconds)
        while world.now_s < end_s:
            if any(
                op in ("regulation", "services") and start_s <= world.now_s < until_s
                for op, start_s, until_s, _ in promises.accepted.values()
            ):
                world.network.signal(world.fleet.now_ms, math.sin(world.now_s / 150))
            world.step()
            promises.after_step()
            while self._ending and self._ending[0][0] <= world.now_s:
                self._ending.pop(0)[1]()
        world.save_history()

    def instruct(self, op, duration_s, after_s=0, **fields):
        self._note(op, duration_s, after_s, fields)
        sim, start_s = self.world.sim, self.world.now_s + after_s
        start = sim.now + timedelta(seconds=after_s)
        id = sim.request(op=op, start=start, duration_s=duration_s, **fields)["id"]
        self.promises.accepted[id] = op, start_s, start_s + duration_s, fields

    def instruct_somehow(self):
        rng, kw = self.rng, self._kw
        choices = [
            ("target", {"power_kw": rng.choice([0, 0, kw(0, 0.3), kw(0.5, 1)])}),
            ("limit", {"power_kw": rng.choice([0, kw(0.05, 0.4), kw(0.4, 1.2)])}),
            ("regulation", rng.choice([{"swing": 0.5}, {}, {"capacity_kw": kw(0, 0.1)}])),
            ("shed", rng.choice([{}, {"share": 0.5}])),
            ("ramp", {"share": rng.uniform(-0.6, 0.6)}),
            ("baseline", {"profile_kw": [kw(0, 0.3) for _ in range(4)], "step_s": 1800}),
        ]
        if self.world.network.group:
            sizes = {name: kw(0.01, 0.05) for name in ("ramp_kw", "regulation_kw", "response_kw")}
            choices.append(("services", sizes))
        else:
            choices += [
                ("arm", {"under_kw": kw(0.05, 0.3), "over_kw": rng.choice([0, kw(0.05, 0.3)])}),
                ("prices", {"per_mwh": [rng.choice([-20, 40, 90, 900]) for _ in range(6)]}),
                ("program", {"program": rng.choice(list(PROGRAMS))}),
            ]
        op, fields = rng.choice(choices[:2] + choices)
        duration_s = rng.choice([60, 900, HOUR_S, 2 * HOUR_S, 5 * HOUR_S])
        self.instruct(op, duration_s, rng.choice([0, 0, 600]), **fields)

    def cancel(self):
        accepted, now = self.promises.accepted, self.world.now_s
        if live := [id for id, (_, _, end_s, _) in accepted.items() if end_s > now]:
            id = self.rng.choice(live)
            self._note("cancel", id)
            self.world.sim.request(op="cancel", instruction=id)
            del accepted[id]

    def restart(self):
        world, rng = self.world, self.rng
        gateway = rng.choice([None, 0]) if world.network.group else None
        restart = rng.choice([world.kill, world.sim.restart])
        self._note(restart.__name__, gateway)
        self.promises.across_restart(lambda: restart(gateway))

    def cut_link(self):
        network = self.world.network
        network.loss = 1
        self._for_a_time("the link is down", lambda: setattr(network, "loss", 0.01))

    def blink(self):
        self._note("the power blinks")
        self.world.blink()
        self.promises.forget_blind_heating()
        self.promises.troubled_s = self.world.now_s

    def move_frequency(self):
        world = self.world
        world.hertz = self.rng.choice([59.4, 59.8, 60.5])
        self._for_a_time(f"{world.hertz} Hz", lambda: setattr(world, "hertz", 60.0))

    def spoil_probe(self, reading_mc=None, length_s=None):
        world, rng = self.world, self.rng
        index = rng.randrange(world.fleet.appliances.heaters)
        if index not in world.faulty_mc:
            world.faulty_mc[index] = reading_mc or rng.choice([NO_READING, 45_000, 51_000, 54_000])
            what = f"tank {index} reads {world.faulty_mc[index]}"
            lengths_s = [length_s] if length_s else [HOUR_S, 12 * HOUR_S]
            self._for_a_time(what, lambda: world.faulty_mc.pop(index), lengths_s)

    def _for_a_time(self, what, end, lengths_s=(STEP_S, 600, HOUR_S)):
        length_s = self.rng.choice(lengths_s)
        self._note(what, length_s)
        self._ending.append((self.world.now_s + length_s, end))
        self._ending.sort(key=lambda ending: ending[0])

    def _kw(self, least, most):
        return round(self.world.rated_kw * self.rng.uniform(least, most), 1)

    def _note(self, *what):
        self.log.append((self.world.now_s, *what))
