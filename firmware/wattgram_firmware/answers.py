"""What a board answers to a gateway's queries and wishes. See docs/link-wishes.md."""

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
    if payload[0] == wishes.WISH and len(payload) >= struct.calcsize(wishes.WISH_LAYOUT):
        _, number, subject, amount = struct.unpack_from(wishes.WISH_LAYOUT, payload)
        # The link never delivers a frame after a later one, so only the last wish can come again.
        last_number, _ = board.wished
        if number != last_number:
            try:
                _apply(board, subject, amount)
                board.wished = number, ""
            except ValueError as refusal:
                board.wished = number, str(refusal)
        uplink.send_payload(_outcome(board))
    elif messages.decode(payload) == messages.Query(messages.ABOUT_BOARD, 0):
        texts = hardware.name, VERSION, board.settings.get("name")
        abilities |= hardware.abilities
        uplink.send(messages.Description(abilities, *(text.encode() for text in texts)))


def _apply(board: "Answering", subject: int, amount: int) -> None:
    controller = board.loop.controller
    if subject == wishes.SETPOINT:
        least, most = _reach(board)
        if not least <= amount <= most:
            raise ValueError("The set point takes %.1f to %.1f °C." % (least / 1000, most / 1000))
        save(board, {"setpoint": amount}, "wish")
    elif subject == wishes.MODE:
        mode = table.MODES[amount] if 0 <= amount < len(table.MODES) else ""
        save(board, {"mode": mode}, "wish")
    elif subject in (wishes.BOOST, wishes.PAUSE):
        if amount <= 0:
            raise ValueError("Give a time of a second or more.")
        controller.wish(now_ms(), amount if subject == wishes.BOOST else 0, amount)
    elif subject == wishes.RESUME:
        controller.wish(now_ms())
    elif subject != wishes.NOTHING:
        raise ValueError("The board does not know this wish: update its firmware.")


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
    head = wishes.OUTCOME, number, occupant.boost_s, occupant.pause_s, config.mode, highest
    temperatures = (config.set_mc, config.low_mc, config.high_mc) + _reach(board)
    return struct.pack(wishes.OUTCOME_LAYOUT, *(head + temperatures)) + refusal.encode()
