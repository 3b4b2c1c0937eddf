"""Runs a manual page's own commands, with this machine's paths and addresses."""

import re
import shlex
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from support.waiting import wait_for
from wattgram_edge.field.admin import call

DOCS = Path(__file__).parents[2] / "docs"


def commands(page, heading):
    """The lines of the `sh` blocks in one section."""
    text = (DOCS / page).read_text(encoding="utf-8")
    section = text.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    blocks = re.findall(r"```sh\n(.*?)```", section, re.DOTALL)
    return [line for block in blocks for line in block.splitlines()]


def free_port(kind):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Laptop:
    """`own` maps the page's words to this machine's."""

    def __init__(self, folder):
        self.folder = folder
        self.link_port = free_port(socket.SOCK_DGRAM)
        self.admin = f"127.0.0.1:{free_port(socket.SOCK_STREAM)}"
        self.own = {"192.168.1.20": self.admin}
        self.log = folder / "gateway.log"

    def words(self, line):
        program, *words = (str(self.own.get(word, word)) for word in shlex.split(line))
        assert program == "wattgram"
        assert not re.search(r"0\.0\.0\.0|192\.168|/dev/|^/(mnt|media)", " ".join(words))
        return [sys.executable, "-m", "wattgram_tools", *words]

    def run(self, line, status=0):
        """Return all that it prints. With a `status` of None, any will do."""
        done = subprocess.run(
            self.words(line), cwd=self.folder, capture_output=True, encoding="utf-8", timeout=400
        )
        printed = done.stdout + done.stderr
        print("$", line, f"\n{printed}")
        assert status in (None, done.returncode) and "Traceback" not in printed
        return printed

    def at_site(self, line, status=0):
        return self.run(f"wattgram {line} --gateway 192.168.1.20 --site-key site.key", status)

    def ask(self, op, **fields):
        """For polling, where a process for each question would load the machine."""
        return call(self.admin, self.folder / "site.key", op, **fields)

    def init(self, site):
        """Make a site whose ports are on loopback, and take a copy of its key."""
        listen = f"--listen 127.0.0.1:{self.link_port} --admin {self.admin}"
        self.run(f"wattgram gateway init {site} --name home {listen}")
        with (self.folder / site / "gateway.toml").open("a") as file:
            file.write("\n[web]\nenabled = false\n")
        self.write_secret("site.key", (self.folder / site / "site.key").read_text())

    def write_secret(self, name, text):
        (self.folder / name).write_text(text)
        (self.folder / name).chmod(0o600)

    @contextmanager
    def gateway(self, line):
        with (
            self.log.open("w") as log,
            subprocess.Popen(self.words(line), cwd=self.folder, stderr=log) as process,
        ):
            try:
                wait_for(lambda: "boards enrolled" in self.log.read_text(), "the gateway")
                yield process
            finally:
                process.terminate()
