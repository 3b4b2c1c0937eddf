"""What a board answers to a gateway's queries and wishes. See docs/link.md.

A bound that a limit has stopped regains its distance when the set point moves back. A room returns
to the set point that it last had in a mode. A hold moves the bounds as far as the set point, and
ends after 30 to 47 minutes, at a restart, and when any setting is saved. A boost ends a pause, and
a pause a boost. A hygiene cycle that is wished for in a pause is due when that ends.

To spare the flash, 48 saved changes are allowed in each day since the boot. A value that is already
set does not count, nor does a boost, a pause, a resume, a hold or a hygiene cycle. After 96 saves
of a pause in a day, a pause still works, but a restart ends it.
"""

import struct

from wattgram_firmware import VERSION
from wattgram_firmware.clock import now_ms
from wattgram_firmware.saving import save
from wattgram_firmware.settings import table
from wattgram_protocols.link import messages, wishes
from wattgram_protocols.link.compat import const

# As a constant, this lets MicroPython's compiler leave out the block below.
TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from wattgram_firmware.ports import Answering


def answer(board: "Answering", payload: bytes, abilities: int = 0) -> None:
    """Act on a payload and answer it, if it is a wish or asks what the board is.

    `abilities` are those that the caller adds to the hardware's.
    """
    uplink, hardware = board.loop.uplink, board.hardware
    if not uplink:
        return
    size = struct.calcsize(wishes.WISH_LAYOUT)
    if payload[0] == wishes.WISH and len(payload) >= size:
        _, number, subject, amount = struct.unpack_from(wishes.WISH_LAYOUT, payload)
        # The link never delivers a frame after a later one, so only the last wish can come again.
        last_number, _ = board.wished
        if number != last_number:
            try:
                _apply(board, subject, amount)
                board.wished = number, ""
            except ValueError as refusal:
                board.wished = number, str(refusal)
        with_tail = len(payload) > size and payload[size] == wishes.WITH_TAIL
        uplink.send_payload(_outcome(board) + (_tail(board) if with_tail else b""))
    elif messages.decode(payload) == messages.Query(messages.ABOUT_BOARD, 0):
        texts = hardware.name, VERSION, board.settings.get("name")
        abilities |= hardware.abilities
        uplink.send(messages.Description(abilities, *(text.encode() for text in texts)))


def _apply(board: "Answering", subject: int, amount: int) -> None:
    controller = board.loop.controller
    if subject == wishes.HOLD and not amount:
        controller.end_hold()
    elif subject in (wishes.SETPOINT, wishes.HOLD):
        least, most = _reach(board)
        if not least <= amount <= most:
            raise ValueError("The set point takes %.1f to %.1f °C." % (least / 1000, most / 1000))
        if subject == wishes.HOLD:
            _hold(board, amount)
        else:
            save(board, {"setpoint": amount}, "wish")
            controller.end_hold()
    elif subject == wishes.MODE:
        mode = table.MODES[amount] if 0 <= amount < len(table.MODES) else ""
        save(board, {"mode": mode}, "wish")
    elif subject == wishes.FAN:
        save(board, {"fan": "on" if amount else "auto"}, "wish")
    elif subject in (wishes.BOOST, wishes.PAUSE):
        if amount <= 0:
            raise ValueError("Give a time of a second or more.")
        controller.wish(now_ms(), amount if subject == wishes.BOOST else 0, amount)
    elif subject == wishes.RESUME:
        controller.wish(now_ms())
    elif subject == wishes.HYGIENE:
        if not controller.config.hygiene:
            raise ValueError("There is no hygiene cycle without a mixing valve.")
        controller.hygiene.due_s = 0
    elif subject != wishes.NOTHING:
        raise ValueError("The board does not know this wish: update its firmware.")


def _hold(board: "Answering", set_mc: int) -> None:
    """Work to another set point for a while. It is not saved, so it cannot wear the flash."""
    if not board.hardware.room:
        raise ValueError("Only a room thermostat holds a set point.")
    controller, row = board.loop.controller, board.settings.row("setpoint")
    controller.elapse(now_ms())
    config = controller.config
    own = controller.own_band or (config.low_mc, config.set_mc, config.high_mc)
    low_mc, own_mc, high_mc = own
    config.set_mc = set_mc
    config.low_mc = max(row.least, low_mc + set_mc - own_mc)
    config.high_mc = min(row.most, high_mc + set_mc - own_mc)
    controller.configure(controller.clock_ms, config)
    controller.own_band = own
    # The random part keeps a building's rooms from starting together when their gateway dies.
    controller.hold.left_ms = (wishes.HOLD_S + controller.random_bits(10)) * 1000


def _reach(board: "Answering") -> "tuple[int, int]":
    """The lowest and the highest set point that can be taken, when the bounds move with it."""
    get, row = board.settings.get, board.settings.row("setpoint")
    floor = get("frost") + table.FROST_GAP_MC
    least = row.least + table.GAP_MC if floor <= row.least else floor + get("setpoint") - get("low")
    most = row.most if board.hardware.room or get("mixing_valve") else table.UNMIXED_MC
    return least, most - table.GAP_MC


def _outcome(board: "Answering") -> bytes:
    controller = board.loop.controller
    config, occupant = controller.config, controller.occupant
    number, refusal = board.wished
    highest = len(board.settings.row("mode").least) - 1
    mode = table.MODES.index(board.settings.get("mode"))
    head = wishes.OUTCOME, number, occupant.boost_s, occupant.pause_s, mode, highest
    low_mc, set_mc, high_mc = controller.own_band or (config.low_mc, config.set_mc, config.high_mc)
    temperatures = (set_mc, low_mc, high_mc) + _reach(board)
    return struct.pack(wishes.OUTCOME_LAYOUT, *(head + temperatures)) + refusal.encode()


def _tail(board: "Answering") -> bytes:
    controller = board.loop.controller
    config, hygiene = controller.config, controller.hygiene
    times = (hygiene.due_s, hygiene.since_s()) if config.hygiene else (-1, -1)
    held_mc = config.set_mc if controller.own_band else 0
    tail = b"\0" + struct.pack(wishes.TAIL_LAYOUT, held_mc, *times)
    fans = [board.settings.get("fan") == "on" for row in board.settings.rows if row.name == "fan"]
    return tail + bytes(fans)
