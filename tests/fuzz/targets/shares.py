"""Any share from a coordinator, at a site under each program."""

from dataclasses import replace

from fuzz.scripts import mutate_after_choice as mutate
from fuzz.scripts import number, script, steps_of
from fuzz.site_bench import SiteBench
from fuzz.state import snapshot
from wattgram_edge.programs.catalogue import PROGRAMS
from wattgram_protocols.mqtt.group import LONGEST_BASELINE_S, Assignment, Share
from wattgram_protocols.mqtt.group_codec import decode_share, encode_share

__all__ = ["check", "mutate", "seeds"]

SHARE, WAIT = range(2)


def seeds():
    given = Assignment((9.0, 12.0), 300.0, 10.0, 3600.0, 600.0, 90.0, -2.0, 3.0, 4.0, 20.0, True)
    plans = (
        [Share(0, 30.0, 4.0), Share(0, 30.0, 0.0, 4.0), Share(-1, 0.0)],
        [Share(0, 0.0, assignment=given, signal=0.5), Share(0, 0.0, assignment=Assignment())],
    )
    return [
        bytes([choice])
        + script(*(step for s in plan for step in ((SHARE, encode_share(s)), (WAIT, b"\x05"))))
        for plan in plans
        for choice in range(len(PROGRAMS))
    ]


def check(data):
    bench = SiteBench(number(data, 1))
    for action, body in steps_of(data[1:], most=16):
        if action % 2 == WAIT:
            bench.wait(number(body, 1))
        elif share := decode_share(body):
            _obey(bench, share)
    bench.wait(1)
    bench.wait(LONGEST_BASELINE_S)
    # A recovery from a ramp ends by handing the boards back in turn.
    bench.wait(3600)
    program = bench.site.status(bench.now).program
    assert program in ("limit", "recovery"), "still led after silence"
    assert not bench.site.schedule.entries
    bench.check_books_empty()


def _obey(bench, share):
    """Its batch is counted from the site's last, whose number no fuzzer would guess."""
    site, levers = bench.site, bench.site.levers
    unsent = share.batch > 0
    share = replace(share, batch=bench.batch_number + share.batch)
    before = snapshot([site.schedule, levers.lead.until_s, levers.packets.expected_w])
    bench.act(lambda: site.share(bench.now, share))
    if unsent:
        assert snapshot([site.schedule, levers.lead.until_s, levers.packets.expected_w]) == before
    assert not site.share(bench.now, share), "a repeated share moved something"
