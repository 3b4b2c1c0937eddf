"""Any MQTT request, decoded and carried out by a gateway's core or a coordinator's."""

import asyncio
import json
import sqlite3
from unittest.mock import patch

from fuzz.scripts import mutate_after_choice as mutate
from fuzz.scripts import number, script, steps_of
from fuzz.site_bench import SiteBench
from fuzz.state import assert_finite, snapshot
from fuzz.targets.batches import GroupBench
from wattgram_edge.programs.catalogue import PROGRAMS
from wattgram_edge.service.clock import Now
from wattgram_edge.service.config import ServiceConfig
from wattgram_edge.service.core import Core
from wattgram_edge.service.database import _MIGRATIONS
from wattgram_protocols.mqtt.operations import OPERATIONS, Refused, decode_request, find_id

__all__ = ["check", "mutate", "seeds"]

REQUEST, WAIT = range(2)
_LOOP = asyncio.new_event_loop()
# 2030-01-01T00:00:00Z on a bench's clock.
_EPOCH_S = 1_893_456_000 - 1000
_PERIOD = {"start": "2030-01-01T00:00:00Z", "duration_s": 3600}
_PAGE = {"start": "2029-12-31T00:00:00Z", "end": "2030-01-02T00:00:00+01:00", "limit": 5}
_ARM = {"start_mhz": 300, "full_mhz": 500, "dwell_ms": 0, "longest_hold_s": 60, "release_s": 60}
_REPEAT = {"at": "00:00", "days": ["tue"], "zone": "Europe/London", "skip": ["2030-01-08"]}
_REPEAT |= {"first_day": "2030-01-01", "last_day": "2030-02-01"}
_FIELDS = {
    "status": {},
    "flexibility": {"expires": "2030-01-02T00:00:00Z"},
    "battery": {"duration_s": 900, "change_kw": -3},
    "history": _PAGE,
    "events": _PAGE,
    "log": {"start": _PAGE["start"], "end": _PAGE["end"], "after": 0},
    "sheds": {"start": _PAGE["start"], "end": _PAGE["end"], "after": 0},
    "energy": {"periods": [[1_893_455_100, 1_893_456_000]], "after": 0},
    "target": {"power_kw": 12.5, "expires": "2030-01-01T01:00:00Z"},
    "limit": {"power_kw": 6, **_PERIOD},
    "regulation": {"baseline_kw": 12, "capacity_kw": 5, "swing": None, **_PERIOD},
    "arm": {"under_kw": 4, "over_kw": 4, "allow_wander": True, **_ARM, **_PERIOD},
    "baseline": {"profile_kw": [8, 12], "step_s": 300, **_PERIOD},
    "shed": {"reduce_kw": None, "share": 0.5, "repeat": None, "sender": "ops", **_PERIOD},
    "ramp": {"change_kw": None, "share": -0.3, **_PERIOD},
    "program": {"program": "transactive", **_PERIOD},
    "prices": {"per_mwh": [40, 900], "step_s": 300, **_PERIOD},
    "weather": {"outdoor_c": [-4, 31], "step_s": 300, "present_c": 2, **_PERIOD},
    "forecast": {},
    "services": {"ramp_kw": -5, "regulation_kw": 5, "response_kw": 5, **_PERIOD},
    "signal": {"value": 0.5},
    "instructions": {"after": "own:a"},
    "change": {"instruction": "shed", "set": {"duration_s": 60, "repeat": _REPEAT}},
    "cancel": {"instruction": "target", "all": False},
}


def ask(op, **changes):
    return REQUEST, json.dumps({"id": op, "op": op, **_FIELDS[op], **changes}).encode()


def seeds():
    plans = [[ask(op), (WAIT, b"\x05"), ask(op, id=7), (WAIT, b"\xff")] for op in OPERATIONS]
    plans.append([ask("shed"), ask("change"), (WAIT, b"\xff"), ask("instructions")])
    plans.append([ask("target"), ask("target"), ask("cancel")])
    plans.append([ask("baseline"), ask("regulation"), ask("signal"), (WAIT, b"\xff"), ask("ramp")])
    return [bytes([role]) + script(*plan) for plan in plans for role in range(len(PROGRAMS) + 1)]


def check(data):
    role = number(data, 1) % (len(PROGRAMS) + 1)
    bench = GroupBench() if role == len(PROGRAMS) else SiteBench(role)
    with (
        patch.object(Now, "read", lambda: Now(bench.now, _EPOCH_S + bench.now)),
        patch("wattgram_edge.service.store.open_database", _in_memory),
    ):
        _LOOP.run_until_complete(_serve(bench, steps_of(data[1:], most=12)))


def _in_memory(path, role):
    database = sqlite3.connect(":memory:")
    database.executescript("".join(_MIGRATIONS))
    return database


async def _serve(bench, steps):
    decisions = bench.group if isinstance(bench, GroupBench) else bench.site
    core = Core(ServiceConfig(name="home", database="unused"), decisions, lambda _: bench.wait(0))
    await core.open()
    try:
        for action, body in steps:
            if action % 2 == WAIT:
                bench.wait(2 * number(body, 1))
            else:
                await _ask(core, decisions.schedule, body)
            assert_finite(json.loads(core.status(Now.read()).model_dump_json()))
        assert await core.store.write(), core.store.failure
    finally:
        await core.close()


async def _ask(core, schedule, payload):
    try:
        request = decode_request(payload)
        assert find_id(payload) == request.id
    except Refused:
        request = None
    before = snapshot([schedule, core.ledger._ids, core.ledger._signal_ids])
    response = await core.desk.answer(payload, retained=False)
    answer = json.loads(response) if response else {"id": None}
    assert_finite(answer)
    assert answer["id"] == find_id(payload)
    assert request or "result" not in answer
    if "result" not in answer or not OPERATIONS[request.op].changes:
        assert snapshot([schedule, core.ledger._ids, core.ledger._signal_ids]) == before
