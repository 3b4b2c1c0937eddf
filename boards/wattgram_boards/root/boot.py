"""Chooses the slot to run, and rolls back a failed update. Runs on every reset.

No update can mend this file or main.py, so they trust nothing in a slot. slot.txt holds the
slot, its state, the update's ticket and the seconds of its trial: see docs/formats.md.
"""

import os
import sys

import machine


def read_slot() -> list[str]:
    try:
        with open("/slot.txt") as file:
            words = file.read().split()
    except (OSError, ValueError):
        words = []
    return words if len(words) == 4 and words[0] in ("lib", "alt") else ["lib", "kept", "0", "0"]


def mark_slot(slot: str, state: str) -> None:
    with open("/slot.new", "w") as file:
        file.write(" ".join([slot, state] + read_slot()[2:]))
    os.rename("/slot.new", "/slot.txt")


def fail_trial(ticket: str) -> None:
    slot, state, latest, _ = read_slot()
    if latest == ticket and state in ("new", "tried"):
        try:
            mark_slot(slot, "tried")
        finally:
            machine.reset()


def attempt(module: str, function: str) -> bool:
    """Call into the slot, and return False if that crashes.

    An update is marked as tried meanwhile, so that any reset rolls it back.
    """
    slot, state, ticket, seconds = read_slot()
    on_trial = state == "new" and slot == chosen_slot
    deadline = None
    try:
        if on_trial:
            # The ESP32 has only numbered timers.
            deadline = machine.Timer(3 if sys.platform == "esp32" else -1)
            period = int(seconds) * 1000
            deadline.init(
                mode=deadline.ONE_SHOT, period=period, callback=lambda _: fail_trial(ticket)
            )
            mark_slot(slot, "tried")
        getattr(__import__(module, None, None, [function]), function)()
    except KeyboardInterrupt:
        pass
    except (Exception, SystemExit) as error:
        sys.print_exception(error)
        if on_trial:
            fail_trial(ticket)
        return False
    if on_trial and read_slot()[1] == "tried":
        mark_slot(slot, "new")
    # A version that stops by itself looks like Ctrl-C, so its deadline stands. A soft reset
    # cancels it.
    if deadline and function != "run":
        deadline.deinit()
    return True


def choose_slot() -> str:
    slot, state, _, _ = read_slot()
    other = "lib" if slot == "alt" else "alt"
    try:
        if state == "new":
            # A flash that takes no more writes could not record a failure, so it gets no trial.
            mark_slot(slot, state)
        elif state == "tried":
            mark_slot(other, "back")
            return other
    except OSError:
        return other
    return slot


chosen_slot = choose_slot()
sys.path.insert(0, "/" + chosen_slot)
attempt("wattgram_boards.maintenance", "begin")
