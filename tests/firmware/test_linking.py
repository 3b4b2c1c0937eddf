"""Joining the controller's parts into one module changes nothing that they do."""

import pytest

from wattgram_edge.field._linking import link
from wattgram_protocols.errors import InputError

HOST, PART = "wattgram_firmware/loop.py", "wattgram_firmware/control/part.py"
IMPORT = "from wattgram_firmware.control.part import limit\n"
LIMIT = "_MOST = 1\ndef limit():\n    return _MOST\n"


def test_private_names_stay_apart():
    linked = link({HOST: IMPORT + "_MOST = 2\nfound = limit(), _MOST", PART: LIMIT})
    names = {}
    exec(linked[HOST], names)
    assert list(linked) == [HOST] and names["found"] == (1, 2)


def test_a_part_that_others_import_stays_a_module():
    assert PART in link({HOST: IMPORT, PART: LIMIT, "wattgram_firmware/app.py": IMPORT})


def test_a_guest_takes_a_part_from_its_host():
    guest = "wattgram_boards/drivers/ecoport.py"
    linked = link({HOST: IMPORT, PART: LIMIT, guest: IMPORT})
    assert PART not in linked and linked[guest] == "from wattgram_firmware.loop import limit"


def test_constants_are_put_in_where_they_are_used():
    messages = "wattgram_protocols/link/messages.py"
    user = """from wattgram_protocols.link import messages
from wattgram_protocols.link.messages import ON
found = messages.COOLS, ON, other.COOLS"""
    linked = link({messages: "ON = const(1)\nCOOLS = const(2)\nBOTH = ON | COOLS", PART: user})
    assert linked == {messages: "BOTH = 1 | 2", PART: "found = 2, 1, other.COOLS"}


@pytest.mark.parametrize("extra", ["def limit(): pass", "def f():\n    " + IMPORT, "def ("])
def test_what_cannot_be_joined_is_refused(extra):
    with pytest.raises(InputError):
        link({HOST: IMPORT + extra, PART: LIMIT})
