"""Lets a gateway read the settings, and change those that cannot do harm from a distance.

A change goes through the console's parser and the store's checks. See docs/link.md.
"""

import json

from wattgram_firmware.console.values import parse, public
from wattgram_firmware.saving import save
from wattgram_protocols.link.compat import const
from wattgram_protocols.link.settings import BODY_BYTES, CHANGE, HEAD_BYTES, PAGE, RESULT

# As a constant, this lets MicroPython's compiler leave out the block below.
TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from wattgram_firmware.ports import Running

# A setting that is in none of these three lists is the console's alone. That includes the probes,
# and the link, where a mistake would cut the board off.
_FREE = (
    " name mode setpoint low high band flexible rated_w volume_l request_s under_mhz over_mhz"
    " dwell_ms longest_hold_s release_s clock_ppm next_ssid next_password fan dead_band "
)
_ONLY_UP = " frost min_on_s min_off_s boot_spread_s meter "
_ONLY_DOWN = " mixing_valve starts_a_day rise_s "


def answer(app: "Running", payload: bytes) -> None:
    """Answer a READ or a CHANGE. A repeated change finds nothing left to do, and says so again."""
    number, body = payload[1:HEAD_BYTES], payload[HEAD_BYTES:]
    if not body:
        return
    if payload[0] == CHANGE:
        reply = bytes((RESULT,)) + number + _change(app, body).encode()
    elif app.move and app.move.leaving:
        # The gateway's next read must show how the move has ended.
        return
    else:
        app.copied = True
        reply = bytes((PAGE,)) + number + _page(app, body[0])
    if uplink := app.loop.uplink:
        uplink.send_payload(reply)


def _page(app: "Running", place: int) -> bytes:
    """The place of the next page or 0, then as many settings as fit, as members of JSON."""
    settings, text = app.settings, b""
    while place < len(settings.rows):
        row = settings.rows[place]
        member = ('"%s":%s,' % (row.name, json.dumps(public(row, settings.get(row.name))))).encode()
        if len(text) + len(member) > BODY_BYTES:
            break
        text += member
        place += 1
    return bytes((place if place < len(settings.rows) else 0,)) + text[:-1]


def _change(app: "Running", body: bytes) -> str:
    """Make all of the changes and return an empty text, or make none and return the reason."""
    settings = app.settings
    try:
        words = body.decode().split("\0")
        if len(words) % 2:
            raise ValueError("A setting has no value.")
        changes = {}
        while words:
            row = settings.row(words.pop(0))
            # A network's name and password are taken letter for letter.
            changes[row.name] = parse(row, words.pop(0), not row.name.startswith("next_"))
        settings.change(changes, save=False)
        for name in changes:
            _permit(name, settings.get(name), changes[name])
        moving = changes.get("next_ssid")
        if moving and settings.get("link") != "wifi":
            raise ValueError("The board is on RS-485, and uses no Wi-Fi.")
        save(app, changes, "gateway set")
        if moving and app.move:
            app.move.begin()
    except UnicodeError:
        return "The request is not UTF-8."
    except ValueError as refusal:
        return str(refusal)
    return ""


def _permit(name: str, old: "Any", new: "Any") -> None:
    word = " %s " % name
    if word in _ONLY_UP or word in _ONLY_DOWN:
        # A `rise_s` of 0 is no check, which is the weakest of all.
        unchecked = name == "rise_s" and not (old and new)
        if not (new < old if word in _ONLY_UP or unchecked else new > old):
            return
        what = "confirm a mixing valve" if name == "mixing_valve" else "weaken the guard " + name
    elif word in _FREE:
        return
    else:
        what = "change " + name
    raise ValueError("Only the board's console can %s." % what)
