"""The console on real MicroPython, and on the standard streams."""

import json
import os
import re
from pathlib import Path

from support.console_rig import Rig
from wattgram_firmware.console import words
from wattgram_firmware.panel import ALARMS
from wattgram_protocols.link import messages

HERE = Path(__file__).parent

# Named pipes stand in for the standard streams, so that the script decides when they are read.
ON_PIPES = """
import json, micropython, select, sys
from support.fake_hardware import FakeHardware
from wattgram_firmware.app import App
from wattgram_firmware.console import terminal
root = sys.argv[1]
ends = [open(root + name, "r+b") for name in ("in", "out")]
class Stream:
    def __init__(self, end):
        self.buffer = end
class System:
    implementation, stdin, stdout = sys.implementation, Stream(ends[0]), Stream(ends[1])
terminal.sys = System
console = App(FakeHardware(), root).console
def idle():
    micropython.heap_lock()
    for _ in range(100):
        console.poll()
    micropython.heap_unlock()
console.poll()
idle()
poller = select.poll()
poller.register(ends[1], select.POLLOUT)
while poller.poll(0):
    ends[1].write(bytes(4096))
ends[0].write(b"get\\r" * 5)
for _ in range(500):
    console.poll()
stuck = len(console.terminal.unsent)
idle()
poller.modify(ends[1], select.POLLIN)
printed = bytearray()
while console.terminal.unsent or console.terminal.ahead or poller.poll(0):
    console.poll()
    while poller.poll(0):
        printed.extend(ends[1].read(1))
print(json.dumps([stuck, bytes(printed).count(b"wattgram> ")]))
"""


def test_the_shell_on_micropython(micropython, tmp_path):
    tests = HERE / "test_shell.py"
    ran = micropython(HERE.parents[1] / "support/both_runtimes.py", tests, tmp_path)
    assert len(ran.split()) == tests.read_text().count("\ndef test_")


def test_a_full_port_never_blocks_and_waiting_allocates_nothing(micropython, root):
    os.mkfifo(root + "in")
    os.mkfifo(root + "out")
    stuck, prompts = json.loads(micropython("-c", ON_PIPES, root))
    assert stuck > 0 and prompts == 5


def test_every_reason_and_alarm_has_its_words():
    source = Path(messages.__file__).read_text()
    reasons = re.findall(r"^(\w+) =", source.split("# Report.reason")[1].split("\n\n")[0], re.M)
    known = {code: pair[0].upper() for code, pair in words._entries(words._REASONS)}
    assert known == {getattr(messages, name): name for name in reasons}
    assert sum(dict(words._entries(words._ALARMS))) == ALARMS


def test_the_manual_has_every_command_and_reason(root):
    pages = HERE.parents[2] / "docs/upkeep.md", HERE.parents[2] / "docs/formats.md"
    manual = "".join(page.read_text(encoding="utf-8") for page in pages)
    reasons = [pair[0] for _, pair in words._entries(words._REASONS)]
    assert [w for w in Rig(root).ask("help")["commands"] + reasons if f"`{w}" not in manual] == []
