"""Runs the firmware for thirty simulated days, and prints the heap in use after each day.

It takes the arguments of `support.rig`. Standard input gives the port of a gateway that is silent.
A turn takes a minute, except across each wrap of the microsecond clock. Every thousandth of those
is a wrap of the millisecond clock too.
"""

import gc
import sys

import support.roomy_names  # noqa: F401
from support.rig import Time, inject, report, world

sys.path.insert(0, "/lib")
gc.threshold(2048)
from wattgram_boards.board import Board  # noqa: E402
from wattgram_firmware.app import App  # noqa: E402
from wattgram_firmware.clock import now_ms  # noqa: E402
from wattgram_protocols.link import messages  # noqa: E402

DAYS = 30
# The bytecode has no names for the link's constants.
USE_PACKETS = 1
# Long enough for the estimator to lock before the wrap.
LEAD_MS = 1500
COMMANDS = "status", "selftest --json", "events", "get", "set setpoint 5%d", "set name Flat %d"


class Port:
    readinto = staticmethod(lambda _: 0)
    write = len


class Seen:
    """What the firmware's own clocks and output did, against the rig's, which never wraps."""

    ms_wraps = us_wraps = worst_mhz = ticks_ms = state = 0
    switched_ms = Time.ms
    shortest_rest_ms = 1 << 40


def turn(until_ms):
    Time.ms = until_ms
    request = controller.automaton.request
    order = messages.Order(0, USE_PACKETS, 600, 30, bool(request), request, 300, 0)
    controller.receive(now_ms(), messages.decode(messages.encode(order)))
    app.step()
    Seen.ms_wraps += now_ms() < Seen.ticks_ms
    Seen.ticks_ms = now_ms()
    if controller.output.state != Seen.state:
        if not Seen.state:
            Seen.shortest_rest_ms = min(Seen.shortest_rest_ms, Time.ms - Seen.switched_ms)
        Seen.state, Seen.switched_ms = controller.output.state, Time.ms


def follow_mains_across(wrap_ms, faults):
    """The mains is there only now, because every edge of thirty days would take hours."""
    estimator = app.loop.estimator
    turn(wrap_ms - LEAD_MS)
    inject(**faults)
    for offset_ms in range(-1200, 601, 200):
        edge_us, before_mhz = estimator._edge_us, controller.relay.millihertz
        turn(wrap_ms + offset_ms)
        Seen.us_wraps += bool(before_mhz) and estimator._edge_us < edge_us
        if offset_ms >= -200:
            Seen.worst_mhz = max(Seen.worst_mhz, abs(controller.relay.millihertz - 60000))
    inject(mains="lost", **faults)
    turn(Time.ms + 300)


def hour(number):
    faults = {"temperature_c": 47 + number % 9}
    if number % 7 == 0:
        faults["sensor"] = "dead"
    inject(mains="lost", **faults)
    app.console._answer(COMMANDS[number % 6].replace("%d", str(number // 6 % 3 + 1)))
    for minute in range(60 * number + 1, 60 * number + 61):
        end_ms = START_MS + 60000 * minute
        wrap_ms = ((Time.ms * 1000 >> 30) + 1 << 30) // 1000
        if wrap_ms - 2 * LEAD_MS < end_ms:
            follow_mains_across(wrap_ms, faults)
        turn(max(Time.ms, end_ms))
    assert "error" not in [entry[1] for entry in app.journal.entries], app.journal.entries


port = int(sys.stdin.readline())
app = App(Board())
START_MS = Time.ms
app.console = type(app.console)(app, Port, Port)
app.settings.change({"ssid": "Home", "gateway": "127.0.0.1", "port": port, "key": bytes(16)})
app.apply()
controller = app.loop.controller
world.show = lambda: None
used = [0] * DAYS
for day in range(DAYS):
    for number in range(24 * day, 24 * day + 24):
        hour(number)
    gc.collect()
    used[day] = gc.mem_alloc()
free = gc.mem_free()
names = "ms_wraps", "us_wraps", "worst_mhz", "shortest_rest_ms"
figures = {name: getattr(Seen, name) for name in names}
starts, uptime_s = controller.output.starts, app.journal.uptime_s
report(dict(figures, used=used, free=free, starts=starts, uptime_s=uptime_s))
