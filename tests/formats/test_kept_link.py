"""The messages and the signed bundle of each release, byte for byte, at both ends of the link."""

import asyncio
import json
from pathlib import Path
from types import SimpleNamespace

import pytest

from support.console_rig import Rig
from wattgram_edge.gateway.campaign import Record
from wattgram_edge.gateway.transfer import Progress, Transfer, cut
from wattgram_edge.household.wishes import Outcome, Wishes
from wattgram_edge.trust.bundle import Bundle, read_public_key, read_signed
from wattgram_protocols.link import energy, messages, updates

VECTORS = json.loads((Path(__file__).with_name("0.1") / "link.json").read_text())
VECTORS_0_2 = json.loads((Path(__file__).with_name("0.2") / "link.json").read_text())
EXCHANGES = {
    name: (bytes.fromhex(each["gateway"]), bytes.fromhex(each["board"]))
    for name, each in VECTORS_0_2["exchanges"].items()
}
WISH = {name: bytes.fromhex(text) for name, text in VECTORS["wishes"].items()}
UPDATE = {name: bytes.fromhex(text) for name, text in VECTORS["updates"].items()}
OUTCOME = bytes.fromhex(VECTORS["outcome"])
TICKET = 0x01020304
FILES = {"wattgram_firmware/app.mpy": b"M\x06\x00\x1f\xfb\xff dummy"}


@pytest.mark.parametrize(
    ("name", "vector"), [*VECTORS["messages"].items(), *VECTORS_0_2["messages"].items()]
)
def test_a_message_has_the_same_bytes_and_fields(name, vector):
    payload = bytes.fromhex(vector["hex"])
    message = messages.decode(payload)
    assert type(message) is getattr(messages, name)
    for field, value in vector["fields"].items():
        assert getattr(message, field) == (bytes.fromhex(value) if type(value) is str else value)
    assert messages.encode(message) == payload


def board_in(folder, room=False):
    """Return a board, and the list of what it sends."""
    app, sent = Rig(f"{folder}/", room).app, []
    app.loop.uplink = SimpleNamespace(send_payload=sent.append)
    return app, sent


@pytest.fixture(autouse=True)
def no_standard_streams(monkeypatch):
    monkeypatch.setattr("wattgram_firmware.app.Console", lambda _: None)


def test_a_board_takes_each_wish(tmp_path):
    app, sent = board_in(tmp_path)
    occupant, held = app.loop.controller.occupant, {}
    for name, payload in WISH.items():
        app._overhear(payload)
        get = app.settings.get
        held[name] = get("setpoint"), get("mode"), occupant.boost_s, occupant.pause_s
    assert held == {
        "nothing": (52_000, "heat", 0, 0),
        "setpoint": (50_000, "heat", 0, 0),
        "mode": (50_000, "off", 0, 0),
        "boost": (50_000, "off", 600, 0),
        "pause": (50_000, "off", 0, 86_400),
        "resume": (50_000, "off", 0, 0),
    }
    assert sent[1] == OUTCOME


def test_a_gateway_sends_each_wish_and_reads_the_outcome(monkeypatch):
    def send(board_id, payload):
        sent.append(payload)
        boards.listeners[OUTCOME[0]](board_id, OUTCOME[:1] + payload[1:5] + OUTCOME[5:])

    async def scenario():
        ask = Wishes(boards).ask
        asked = {}, {"set_mc": 50_000}, {"mode": "off"}, {"boost_s": 600}, {"pause_s": 86_400}
        return [await ask(b"id", **wish) for wish in (*asked, {"resume": True})]

    monkeypatch.setattr("secrets.randbelow", lambda _: 0x010202FF)
    sent, boards = [], SimpleNamespace(enrolled={b"id": object()}, listeners={}, send=send)
    outcome = asyncio.run(scenario())[1]
    assert sent == list(WISH.values())
    assert outcome == Outcome(0, 0, "heat", ("off", "heat"), 50_000, 46_900, 53_100, 30_300, 56_700)


def test_a_board_installs_an_update(tmp_path):
    app, sent = board_in(tmp_path)
    app._overhear(UPDATE["offer"])
    app._updates.poll()
    assert sent[-1][:8] == UPDATE["progress"][:8]
    app._overhear(UPDATE["piece"])
    assert {path: (tmp_path / "alt" / path).read_bytes() for path in FILES} == FILES
    assert (tmp_path / "slot.txt").read_text() == f"alt new {TICKET} 600"

    app, sent = board_in(tmp_path)
    app._overhear(UPDATE["ask"])
    app._overhear(UPDATE["keep"])
    assert [Progress.decode(each).state for each in sent] == [updates.ON_TRIAL, updates.SETTLED]


def test_a_gateway_sends_a_kept_bundle(kept):
    record = Record.model_validate_json((kept / "rollout/rollout.json").read_bytes())
    assert record == Record(
        ticket=TICKET,
        allow_older=True,
        halted="a board rolled back",
        proven={"01" * 8},
        switched={"02" * 8: True},
    )
    signed = read_signed(kept / f"rollout/{TICKET}.bundle")
    bundle = Bundle.verify(signed, read_public_key(kept / "dummy-signing.pub"))
    assert (bundle.version, bundle.files) == ("0.1.1", FILES)

    transfer = Transfer(0, TICKET, cut(bundle), trial_s=600)
    assert transfer.next_message(0, install=True, keep=False) == UPDATE["ask"]
    transfer.hear(1, Progress(0, updates.SETTLED, 0, "0.1.0"))
    assert transfer.next_message(2, install=True, keep=False) == UPDATE["offer"]
    progress = Progress.decode(UPDATE["progress"])
    assert progress == (TICKET, updates.RECEIVING, 0, "0.1.0")
    transfer.hear(3, progress)
    assert transfer.next_message(4, install=True, keep=False) == UPDATE["piece"]
    assert transfer.next_message(60, install=False, keep=True) == UPDATE["keep"]


def test_a_board_answers_what_0_2_added(tmp_path):
    app, sent = board_in(tmp_path, room=True)
    app.wh, app.journal.uptime_s = 1234, 600
    for asked, answer in EXCHANGES.values():
        app._overhear(asked)
        assert sent.pop() == answer
    assert (app.settings.get("flexible"), app.settings.get("frost")) == (40, 8000)


def test_a_gateway_asks_for_a_count_and_a_hold_and_reads_the_answers(monkeypatch):
    def send(board_id, payload):
        asked, answer = EXCHANGES["hold"]
        assert payload == asked
        boards.listeners[answer[0]](board_id, answer)

    asked, answer = EXCHANGES["count"]
    assert (energy.QUERY, energy.decode_count(answer)) == (asked, (600, 1234))
    monkeypatch.setattr("secrets.randbelow", lambda _: 0x010202FF)
    boards = SimpleNamespace(enrolled={b"id": object()}, listeners={}, send=send)
    outcome = asyncio.run(Wishes(boards, with_tail=True).ask(b"id", hold_mc=18_500))
    assert (outcome.set_mc, outcome.held_mc, outcome.hygiene_in_s) == (20_000, 18_500, -1)
