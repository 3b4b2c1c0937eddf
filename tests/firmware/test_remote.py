"""What a board lets its gateway change, and how it moves to another Wi-Fi network."""

import json
import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.console_rig import Rig
from support.fake_hardware import FakeHardware
from wattgram_firmware import clock
from wattgram_firmware.settings import store, table
from wattgram_protocols.link import messages
from wattgram_protocols.link import settings as wire
from wattgram_protocols.link.gateway_end import GatewayEnd

KEY = bytes(range(16))
OLD, NEW = ("Home", "old password"), ("New", "new password")


class Air(FakeHardware):
    """A radio, and a gateway that answers on the networks in `up`."""

    def __init__(self, room):
        super().__init__(room)
        self.up, self.network, self.frames, self.payloads = {OLD}, None, [], []
        self.end = GatewayEnd()
        self.end.enrol(self.id, KEY)

    def connect(self, settings):
        self.network = settings.get("ssid"), settings.get("password")
        return self

    def send(self, frame):
        if self.network in self.up and (opened := self.end.open(frame)):
            if opened.reply:
                self.frames.append(opened.reply)
            elif isinstance(report := messages.decode(opened.payload), messages.Report):
                self.tell(messages.encode(messages.Order(report.number, 0, 90, 5, 0, 0, 0, 0)))
            else:
                self.payloads.append(opened.payload)

    def tell(self, payload):
        self.frames.append(self.end.seal(self.id, payload))

    def receive(self):
        return self.frames.pop(0) if self.frames else None

    def heard(self):
        pass

    silent = close = heard


class Board:
    def __init__(self, folder, monkeypatch, room=False):
        self.time_ms, self.root, self.air = 0, f"{folder}/", Air(room)
        monkeypatch.setattr(clock, "_ticks_ms", lambda: self.time_ms)
        self.boot()
        self.load(ssid=OLD[0], password=OLD[1], key=KEY.hex())
        self.run(3)

    def boot(self):
        self.rig = Rig(self.root, hardware=self.air)
        self.app, self.get = self.rig.app, self.rig.get

    def load(self, **settings):
        assert self.rig.ask("load " + json.dumps(settings))["ok"]

    def run(self, seconds):
        for _ in range(seconds * 10):
            self.time_ms += 100
            self.app.step()

    def ask(self, kind, body):
        self.air.payloads.clear()
        self.air.tell(bytes((kind,)) + b"1234" + body)
        self.app.step()
        return next((each[5:] for each in self.air.payloads if each[1:5] == b"1234"), None)

    def change(self, **texts):
        body = "\0".join(f"{name}\0{text}" for name, text in texts.items())
        return self.ask(wire.CHANGE, body.encode()).decode()

    def read(self):
        found, place = {}, b"\0"
        while not found or place != b"\0":
            page = self.ask(wire.READ, place)
            found, place = found | json.loads(b"{%s}" % page[1:]), page[:1]
        return found

    def saved(self):
        settings = store.Settings(self.root, False)
        return tuple(map(settings.get, ("ssid", "password", "next_ssid", "next_password")))


@pytest.fixture
def board(tmp_path, monkeypatch):
    return Board(tmp_path, monkeypatch)


@pytest.mark.parametrize("room", [False, True])
def test_the_pages_hold_what_the_console_shows_and_no_secret(tmp_path, monkeypatch, room):
    board = Board(tmp_path, monkeypatch, room)
    board.load(name='"' * 48, next_ssid="é" * 16, next_password=NEW[1])
    board.run(3)
    found = board.read()
    assert found == board.rig.ask("get")["settings"]
    assert (found["password"], found["next_password"], found["key"]) == (True, True, True)
    assert NEW[1] not in board.rig.type(f"set next_password {NEW[1]}\r")


@pytest.mark.parametrize(
    ("name", "at_console", "weaker", "stronger"),
    [
        ("frost", 8, 7, 9),
        ("min_on_s", 60, 59, 61),
        ("min_off_s", 600, 60, 601),
        ("boot_spread_s", 120, 10, 300),
        ("starts_a_day", 50, 51, 49),
        ("rise_s", 5400, 5401, 3600),
        ("rise_s", 5400, 21600, 1800),
    ],
)
def test_a_guard_moves_only_one_way(board, name, at_console, weaker, stronger):
    board.load(**{name: at_console})
    assert f"console can weaken the guard {name}" in board.change(flexible=5, **{name: weaker})
    assert (board.read()[name], board.get("flexible")) == (at_console, 100)
    assert board.change(**{name: at_console}) == board.change(**{name: stronger}) == ""
    assert board.read()[name] == stronger


def test_a_check_can_be_switched_on_and_not_off(tmp_path, monkeypatch):
    board = Board(tmp_path, monkeypatch, room=True)
    assert board.change(rise_s=0, meter="no") == board.change(rise_s="6 h", meter="yes") == ""
    assert "console" in board.change(rise_s=0) and "console" in board.change(meter="no")


def test_only_the_console_confirms_a_mixing_valve(board):
    assert "console can confirm" in board.change(mixing_valve="yes", setpoint=60)
    assert "scalds" in board.change(high=58) and "scalds" in board.change(setpoint=57)
    board.load(mixing_valve=1)
    assert board.change(setpoint=60) == ""
    assert "scalds" in board.change(mixing_valve=0)
    assert board.change(mixing_valve=0, setpoint=52) == ""
    assert not board.app.loop.controller.config.hygiene


def test_the_link_and_the_probes_are_the_consoles_alone(board):
    tries = {"link": "rs485", "ssid": "x", "password": "12345678", "country": "DE", "port": 1}
    tries |= {"gateway": "127.0.0.2", "address": 2, "baud": 9600, "key": "0" * 32}
    for name, text in (tries | {"lower_probe": "0" * 16}).items():
        assert board.change(**{name: text}) == f"Only the board's console can change {name}."
    board.load(lower_probe="1" * 16)
    assert "console" in board.change(upper_probe="0" * 16)


def test_changes_share_the_days_allowance_and_a_repeat_is_free(board):
    for percent in range(48):
        assert board.change(flexible=percent) == board.change(flexible=percent) == ""
    assert "Too many" in board.change(flexible=99)
    assert ("gateway set", "flexible") in [entry[1:] for entry in board.app.journal.entries]


def test_any_request_is_answered_without_an_error_or_a_weaker_guard(board):
    names = [row.name.encode() for row in table.rows(False) if "next" not in row.name]
    words = st.sampled_from(names[1:]) | st.sampled_from([b"0", b"1", b"10", b"60", b"9000"])

    @given(st.sampled_from([wire.READ, wire.CHANGE]), st.lists(words | st.binary(), max_size=6))
    def check(kind, parts):
        body = b"\0".join(parts)[: wire.BODY_BYTES]
        assert (board.ask(kind, body) is None) == (not body)
        assert not board.get("mixing_valve") and board.get("high") <= 57_000
        assert board.get("min_off_s") >= 60 and board.get("starts_a_day") <= 96

    check()
    assert "error" not in [what for _, what, _ in board.app.journal.entries]


def move(board, network=NEW):
    assert board.change(next_ssid=network[0], next_password=network[1]) == ""
    assert board.ask(wire.READ, b"\0") is None


def test_it_keeps_a_network_on_which_the_gateway_answers(board):
    board.air.up = {OLD, NEW}
    move(board)
    board.run(6)
    assert board.app.linked and board.air.network == NEW and not board.app.move
    assert board.saved() == (*NEW, "", "")


def test_it_falls_back_and_stays_while_the_old_network_works(board):
    board.air.up = {OLD, NEW}
    move(board, ("New", "mistyped"))
    board.run(40)
    assert not board.app.linked
    for _ in range(30):
        board.run(10)
        assert board.app.linked and board.air.network == OLD
    assert board.saved() == (*OLD, "New", "mistyped")
    move(board)
    board.run(6)
    assert board.saved() == (*NEW, "", "")


@pytest.mark.parametrize("returns", [OLD, NEW])
@pytest.mark.parametrize("cut_s", [1, 10, 70])
def test_after_a_power_cut_it_finds_whichever_network_is_there(board, cut_s, returns):
    move(board)
    board.air.up = set()
    board.run(cut_s)
    board.boot()
    board.run(200)
    board.air.up = {returns}
    board.run(100)
    assert board.app.linked and board.saved()[:2] == returns


def test_a_full_flash_leaves_it_on_the_old_network(board, monkeypatch):
    board.air.up = {OLD, NEW}
    move(board)
    writes = []
    monkeypatch.setattr(os, "rename", lambda *_: writes.append(1) or os.stat("/absent"))
    board.run(100)
    assert board.app.linked and board.air.network == OLD and len(writes) == 1
