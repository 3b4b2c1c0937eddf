"""A board's side of an update: the Receiver with boot.py and main.py."""

import itertools
import struct
import tomllib
from pathlib import Path

import pytest

from support.update_bench import HEADER, BenchBoard, PowerCut, Reset, bundle
from wattgram_edge.gateway.transfer import Progress, Transfer, cut
from wattgram_edge.trust.bundle import Bundle
from wattgram_firmware import VERSION
from wattgram_protocols.link import updates


@pytest.fixture
def board(tmp_path, monkeypatch):
    return BenchBoard(tmp_path, monkeypatch)


def send(board, new, ticket=7, keep=False, spoil=lambda payload: payload):
    """Return the board's state once it no longer changes."""
    transfer = Transfer(0, ticket, cut(new), 600)
    for turn in range(60):
        on_trial = transfer.state == updates.ON_TRIAL
        board.receive(spoil(transfer.next_message(30 * turn, install=True, keep=keep and on_trial)))
        board.poll(100)
        transfer.hear(30 * turn, Progress.decode(board.sent[-1]))
    return transfer.state


def test_the_firmware_has_the_projects_version():
    project = tomllib.loads((Path(__file__).parents[3] / "pyproject.toml").read_text())
    assert project["project"]["version"] == VERSION


def test_updates_alternate_between_the_slots_and_leave_other_files(board, tmp_path):
    (tmp_path / "lib/theirs.py").write_text("mine")
    (tmp_path / "lib/wattgram_boards/stale.py").write_text("")
    for ticket, (version, slot) in enumerate([("2.0", "alt"), ("3.0", "lib")], 1):
        assert send(board, bundle(version), ticket, keep=True) == updates.SETTLED
        board.end_trial()
        board.boot()
        assert (board.slot.name, board.files()) == (slot, bundle(version).files)
    assert (tmp_path / "lib/theirs.py").read_text() == "mine"


@pytest.mark.parametrize("ending", ["kept", "crashes", "interrupted"])
def test_a_power_cut_at_any_file_operation_leaves_one_whole_version(tmp_path, monkeypatch, ending):
    survivors = set()
    for cut_at in itertools.count():
        board = BenchBoard(tmp_path / str(cut_at), monkeypatch)
        send(board, bundle("2.0"), 1, keep=True)
        board.behaviour = {("3.0", "run"): ImportError} if ending == "crashes" else {}
        board.flash.cut_at = board.flash.operations + cut_at
        try:
            if ending == "interrupted":
                board.output.state = board.output.lock_ms = 1
                send(board, bundle("3.0"), 2)
                board.boot(["boot.py"])
                board.boot()
            send(board, bundle("3.0"), 2, keep=True)
            break
        except PowerCut:
            board.flash.cut_at, board.output.state = None, 0
        board.boot()
        assert board.files() == bundle(board.version).files
        survivors.add(board.version)
        assert send(board, bundle(board.version), 2, keep=True) is not None
        assert send(board, bundle("4.0"), 3, keep=True) == updates.SETTLED
    assert cut_at > 25
    assert survivors == ({"2.0"} if ending == "crashes" else {"2.0", "3.0"})


@pytest.mark.parametrize("function", ["begin", "run"])
@pytest.mark.parametrize("failure", [ImportError, MemoryError, SystemExit, Reset])
def test_a_crash_or_a_watchdog_reset_on_trial_rolls_back(board, function, failure):
    board.behaviour["2.0", function] = failure
    assert send(board, bundle("2.0")) == updates.ROLLED_BACK
    assert board.files() == bundle("1.0").files


def test_a_version_that_stops_by_itself_rolls_back_at_its_deadline(board):
    board.behaviour["2.0", "run"] = None
    board.output.state = board.output.lock_ms = 1
    send(board, bundle("2.0"))
    board.boot()
    assert board.version == "2.0"
    board.end_trial()
    assert board.version == "1.0"


def test_a_version_that_is_not_kept_in_time_rolls_back(board):
    assert send(board, bundle("2.0")) == updates.ON_TRIAL
    board.end_trial()
    assert board.version == "1.0"


@pytest.mark.parametrize("stop", [KeyboardInterrupt, None])
def test_ctrl_c_and_soft_resets_do_not_fail_a_trial(board, stop):
    board.behaviour["2.0", "run"] = stop
    board.output.state = board.output.lock_ms = 1
    assert send(board, bundle("2.0")) == updates.SWITCHING
    board.boot()
    for _ in range(3):
        board.boot(["boot.py"])
    assert not board.timers
    board.behaviour.clear()
    board.boot()
    assert send(board, bundle("2.0"), keep=True) == updates.SETTLED


def test_the_way_back_is_not_overwritten_during_a_trial(board):
    send(board, bundle("2.0"))
    assert send(board, bundle("3.0"), ticket=8, keep=True) is None
    board.end_trial()
    assert board.files() == bundle("1.0").files


def test_a_crash_with_nothing_on_trial_switches_off_and_reboots(board):
    board.behaviour["1.0", "run"] = ZeroDivisionError
    with pytest.raises(Reset):
        board.boot_once()
    assert board.calls[-2:] == ["run", "begin"]


@pytest.mark.parametrize("text", [b"", b"\xff\xfe", b"../x kept 0 0"])
def test_a_damaged_slot_file_selects_lib(board, tmp_path, text):
    (tmp_path / "slot.txt").write_bytes(text)
    board.boot()
    assert send(board, bundle("2.0"), keep=True) == updates.SETTLED


@pytest.mark.parametrize(
    ("path", "code", "refusal"),
    [
        ("boot.py", HEADER, updates.BAD_PATH),
        ("/wattgram_x/a.mpy", HEADER, updates.BAD_PATH),
        ("wattgram_x/../../lib/wattgram_boards/start.mpy", HEADER + b"x", updates.BAD_PATH),
        ("wattgram_x/a.mpy", b"M\x07\x00\x1f", updates.BAD_BYTECODE),
        ("wattgram_x/a.mpy", b"M\x06\x13\x1f", updates.BAD_BYTECODE),
        ("wattgram_x/a.mpy", b"M\x06\x00\x3f", updates.BAD_BYTECODE),
    ],
)
def test_unsuitable_files_are_refused(board, path, code, refusal):
    assert send(board, Bundle.model_construct(version="2.0", files={path: code})) == refusal
    board.boot()
    assert board.files() == bundle("1.0").files


def test_a_changed_piece_is_refused(board):
    def spoil(payload):
        third = payload.startswith(struct.pack(">BIH", updates.PIECE, 7, 3))
        return payload[:-1] + b"?" if third else payload

    assert send(board, bundle("2.0"), spoil=spoil) == updates.BAD_HASH
    board.boot()
    assert board.version == "1.0"


def test_a_full_flash_is_refused(board):
    board.flash.full = True
    assert send(board, bundle("2.0")) == updates.CANNOT_WRITE
    board.boot()
    assert board.version == "1.0"


@pytest.mark.parametrize("busy", [0, 1], ids=["on trial", "before the trial"])
def test_a_flash_that_stops_taking_writes_boots_the_old_version(board, busy):
    board.output.state = board.output.lock_ms = busy
    send(board, bundle("2.0"))
    board.flash.full = True
    board.boot()
    assert (board.version, board.calls[-1]) == ("1.0", "run")
