"""A rollout to several boards over a lossy link, in simulated time."""

import heapq
import itertools
import random

import pytest

from support.reports import idle
from support.update_bench import BenchBoard, bundle
from wattgram_edge.gateway.campaign import Campaign, Record, Stages
from wattgram_edge.gateway.transfer import Progress, cut
from wattgram_edge.programs.roster import Roster
from wattgram_protocols.link import messages, updates

STAGES = Stages(first=2, at_once=3, settle_s=5, trial_s=100)


class Site:
    def __init__(self, folder, monkeypatch, versions, loss=0.0, delay_s=0.0, size=500, **record):
        self.boards = {
            bytes([number]) * 8: BenchBoard(folder / str(number), monkeypatch, version)
            for number, version in enumerate(versions)
        }
        self.bundle = bundle("2.0", size)
        self.now = 0.0
        self.roster, self.faulty, self.dead = Roster(), set(), set()
        self.pieces_sent = 0
        self._loss, self._delay_s, self._random = loss, delay_s, random.Random(1)
        self._flying, self._order = [], itertools.count()
        self.restart(Record(ticket=5, **record))

    def restart(self, record):
        record = Record.model_validate_json(record.model_dump_json())
        self.campaign = Campaign(self.now, self.bundle, record, STAGES, self.roster)

    def states(self):
        return [self.campaign.describe(id) for id in self.boards]

    def versions(self):
        return [board.receiver.version for board in self.boards.values()]

    def run(self, until, seconds=1000):
        end = self.now + seconds
        while not until():
            assert self.now < end, self.states()
            self.step()

    def wait(self, seconds):
        end = self.now + seconds
        self.run(lambda: self.now >= end)

    def step(self):
        self.now += 0.25
        for id, board in self.boards.items():
            board.poll(250)
            version = board.receiver.version
            while board.sent:
                payload = board.sent.pop(0)
                if version not in self.dead:
                    self._post(self.campaign.hear, id, Progress.decode(payload))
            reason = messages.SENSOR_FAILED if version in self.faulty else messages.WAITING
            self.roster.hear(self.now, id, idle(reason=reason))
        for id, payload in self.campaign.tick(self.now):
            assert len(payload) <= 240
            self.pieces_sent += payload[0] == updates.PIECE
            self._post(lambda _, id, payload: self.boards[id].receive(payload), id, payload)
        while self._flying and self._flying[0][0] <= self.now:
            _, _, deliver, id, message = heapq.heappop(self._flying)
            deliver(self.now, id, message)

    def _post(self, *delivery):
        if self._random.random() >= self._loss:
            heapq.heappush(self._flying, (self.now + self._delay_s, next(self._order), *delivery))


@pytest.fixture
def make(tmp_path, monkeypatch):
    return lambda versions, **options: Site(tmp_path, monkeypatch, versions, **options)


@pytest.mark.parametrize(("loss", "delay_s"), [(0, 0), (0.3, 0), (0.1, 2)])
def test_the_rest_follow_only_when_the_first_have_kept_it(make, loss, delay_s):
    site = make(["1.0"] * 6, loss=loss, delay_s=delay_s)
    site.run(lambda: site.states().count("updated") == 2)
    assert sum((board.flash.folder / "alt").exists() for board in site.boards.values()) == 2
    site.run(lambda: site.states() == ["updated"] * 6)
    assert all(board.files() == site.bundle.files for board in site.boards.values())


def test_a_slow_bus_is_not_flooded_with_repeats(make):
    site = make(["1.0"], delay_s=2, size=20_000)
    site.run(lambda: site.states() == ["updated"])
    assert site.pieces_sent < 1.1 * len(cut(site.bundle))


def test_a_rollback_halts_the_rollout_even_across_a_restart(make):
    site = make(["1.0"] * 5)
    for board in site.boards.values():
        board.behaviour["2.0", "run"] = ImportError
    site.run(lambda: site.campaign.record.halted)
    assert site.campaign.record.halted == f"board {'00' * 8} rolled back to 1.0"
    site.restart(site.campaign.record)
    site.wait(60)
    assert site.versions() == ["1.0"] * 5
    assert sum(board.resets > 0 for board in site.boards.values()) == 2


def test_a_version_that_brings_a_fault_is_not_kept(make):
    site = make(["1.0"])
    site.faulty = {"2.0"}
    site.wait(90)
    assert site.states() == ["on trial"]
    site.boards[bytes(8)].end_trial()
    site.run(lambda: site.states() == ["rolled back to 1.0"])


def test_a_fault_that_was_there_before_does_not_count(make):
    site = make(["1.0"])
    site.faulty = {"1.0", "2.0"}
    site.run(lambda: site.states() == ["updated"])


def test_a_board_that_never_comes_back_halts_the_rollout(make):
    site = make(["1.0"] * 3)
    site.dead = {"2.0"}
    site.run(lambda: site.campaign.record.halted)
    assert "did not come back" in site.campaign.record.halted
    assert site.versions()[2] == "1.0"


@pytest.mark.parametrize("moment", ["receiving 40%", "restarting", "on trial"])
def test_the_gateway_can_restart_at_any_stage(make, moment):
    site = make(["1.0"])
    site.run(lambda: site.states() == [moment])
    site.restart(site.campaign.record)
    site.run(lambda: site.states() == ["updated"])
    assert site.pieces_sent == len(cut(site.bundle))


def test_a_board_that_reboots_halfway_starts_again(make):
    site = make(["1.0"])
    site.run(lambda: site.states() == ["receiving 40%"])
    site.boards[bytes(8)].boot()
    assert site.versions() == ["1.0"]
    site.run(lambda: site.states() == ["updated"])


@pytest.mark.parametrize(("allow_older", "last"), [(False, "newer"), (True, "updated")])
def test_a_newer_board_is_left_alone_unless_told(make, allow_older, last):
    site = make(["2.0", "10.0"], allow_older=allow_older)
    site.run(lambda: site.states() == ["up to date", last])


def test_one_boards_refusal_does_not_hold_up_the_others(make):
    site = make(["1.0"] * 4)
    site.boards[bytes(8)].flash.full = True
    site.run(lambda: site.states()[1:] == ["updated"] * 3)
    assert site.states()[0] == "refused: its flash is full or failing"


def roll_back(site, ticket=6):
    site.restart(Record(ticket=ticket, reverting=True))


@pytest.mark.parametrize("loss", [0, 0.3])
def test_boards_go_back_to_their_spare_slot_with_no_bundle(make, loss):
    site = make(["1.0", "1.5", "1.0"], loss=loss)
    before = [board.files() for board in site.boards.values()]
    site.run(lambda: site.states() == ["updated"] * 3)
    sent = site.pieces_sent
    roll_back(site)
    site.run(lambda: "on trial" in site.states())
    site.restart(site.campaign.record)
    site.run(lambda: site.states() == ["went back"] * 3)
    roll_back(site, ticket=7)
    site.run(lambda: site.states() == ["does not run it"] * 3)
    for board in site.boards.values():
        board.boot()
    assert [board.files() for board in site.boards.values()] == before
    assert site.pieces_sent == sent


def test_a_rollback_in_the_middle_of_a_rollout_leaves_no_board_on_it(make):
    site = make(["1.0"] * 6)
    site.run(lambda: site.states().count("updated") == 2 and "on trial" in site.states())
    on_trial = [site.boards[bytes.fromhex(name)] for name in site.campaign.record.switched]
    roll_back(site)
    site.wait(STAGES.trial_s)
    for board in on_trial:
        board.end_trial()
    site.run(lambda: set(site.states()) == {"went back", "does not run it"})
    assert site.versions() == ["1.0"] * 6 and not site.campaign.record.halted


def test_no_board_goes_back_to_a_slot_that_is_empty_or_half_cleared(make):
    site = make(["1.0", "2.0"])
    site.run(lambda: site.states() == ["updated", "up to date"])
    board = site.boards[bytes(8)]
    board.receive(bytes([updates.OFFER, 0, 0, 0, 9, 0, 1]) + bytes(34))
    board.poll()
    board.boot()
    roll_back(site)
    site.run(lambda: all("holds no earlier version" in state for state in site.states()))
    assert site.versions() == ["2.0"] * 2


def test_firmware_that_cannot_go_back_is_named(make):
    site = make(["2.0"])
    board = site.boards[bytes(8)]
    board.receiver._revert = lambda *_: None
    roll_back(site)
    site.run(lambda: "cannot go back" in site.states()[0], seconds=20)
