"""Starts a board as main.py does, from bytecode, with the shipped drivers. MicroPython only.

It takes the arguments of `support.rig`. With no firmware on the flash, it prints how much heap the
simulated peripherals and this script take. Otherwise it serves its console until `volume_l` is
set, then watches idle turns, and prints its figures.
"""

import gc
import os
import sys

import support.roomy_names  # noqa: F401
from support.rig import report, world

IDLE_TURNS = 400


class Watch:
    """Stands between the turns of the loop, so it sees what the sleep allocates too."""

    def __init__(self, step):
        self.step = step
        self.idle = self.allocated = self.mark = self.news = self.frames = 0
        self.least = 1 << 20

    def probe(self, owner, name):
        """Note the free heap at each call of a function that commands reach at their fullest."""
        method = getattr(owner, name)

        def probed(*arguments):
            gc.collect()
            self.least = min(self.least, gc.mem_free())
            return method(*arguments)

        setattr(owner, name, probed)

    def count(self, owner, name):
        """A turn in which a frame arrives, such as a repeated order, is not idle."""
        function = getattr(owner, name)

        def counted(*arguments):
            self.frames += 1
            return function(*arguments)

        setattr(owner, name, counted)

    def turn(self, app):
        used = gc.mem_alloc()
        reporter, terminal = app.loop.controller.reporter, app.console.terminal
        # Each part only grows, so no change can hide another.
        news = app.loop._sensed_ms + reporter.number + self.frames
        if app.equipment and hasattr(app.equipment, "_heater"):
            # Nor is a turn in which a byte passes through a heater's socket.
            news += app.equipment._heater._link._used_ms
        if self.mark and news == self.news:
            self.idle += 1
            self.allocated += abs(used - self.mark)
        if self.idle == IDLE_TURNS:
            gc.collect()
            used, free = gc.mem_alloc(), gc.mem_free()
            # An update must find room too.
            __import__("wattgram_firmware.update.receiver")
            __import__("wattgram_firmware.update.download")
            print()
            report({"allocated": self.allocated, "used": used, "free": free, "least": self.least})
            raise KeyboardInterrupt
        self.mark, self.news = 0, news
        if (
            app.settings.get("volume_l") != 250
            and not terminal.unsent
            and app.linked
            and not reporter.unanswered
            # On RS-485, a frame is wrapped in the turn that it is polled for.
            and not getattr(app._transport, "_outbox", None)
        ):
            # The simulated world's files are not the firmware's doing.
            world.tick = world.show = nothing
            self.mark = gc.mem_alloc()
        self.step(app)


def fail(app, error):
    """In service, an error in the console is only noted."""
    raise error


def nothing():
    pass


def main():
    world.options["probes"] = 2
    gc.collect()
    if "lib" not in os.listdir("/"):
        report(gc.mem_alloc())
        return
    sys.path.insert(0, "/lib")
    from wattgram_boards import maintenance, start

    def enter_service():
        app_class = sys.modules["wattgram_firmware.app"].App
        watch = Watch(app_class.step)
        app_class._note = fail
        watch.probe(sys.modules["wattgram_firmware.console.shell"].Terminal, "answer")
        watch.probe(sys.modules["wattgram_firmware.app"], "_sealed")
        watch.count(sys.modules["wattgram_firmware.app"].BoardEnd, "open")
        app_class.step = lambda app: watch.turn(app)
        return end()

    end, maintenance.end = maintenance.end, enter_service
    maintenance.begin()
    start.run()


main()
