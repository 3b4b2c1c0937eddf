"""Someone at a laptop, who runs a guide's `wattgram` commands and answers their questions."""

import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
import threading

from support.waiting import wait_for


def _free_port(kind):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def _accepts(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Technician:
    """Puts this machine's ports and addresses in place of the guide's."""

    def __init__(self, folder, stack, usb, adapter=""):
        self._folder, self._stack, self._usb = folder, stack, usb
        self._admin = _free_port(socket.SOCK_STREAM)
        self._own = {"192.168.1.20": f"127.0.0.1:{self._admin}", "/dev/ttyUSB0": str(adapter)}
        self._place = {"cwd": folder, "env": {**os.environ, "WATTGRAM_WIFI_PASSWORD": "our secret"}}
        self.transcript = ""

    def _words(self, command):
        words = [self._own.get(word, word) for word in shlex.split(command)[1:]]
        if words[:2] == ["gateway", "init"]:
            words += ["--listen", f"127.0.0.1:{_free_port(socket.SOCK_DGRAM)}"]
            words += ["--admin", f"127.0.0.1:{self._admin}"]
        if words[0] == "install":
            words += ["--port", self._usb]
        assert not re.search(r"0\.0\.0\.0|192\.168|/dev/tty", " ".join(words)), "not on loopback"
        return [sys.executable, "-m", "wattgram_tools", *words]

    def start_gateway(self, init, run):
        assert self.run(init) == 0
        gateway = self._stack.enter_context(subprocess.Popen(self._words(run), **self._place))
        self._stack.callback(gateway.terminate)
        wait_for(lambda: _accepts(self._admin), "the gateway")
        shutil.copy(self._folder / "site/site.key", self._folder / "site.key")

    def run(self, command, react=lambda line: None):
        """`react` is shown each line, and returns what to type, if anything."""
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        with subprocess.Popen(
            self._words(command), encoding="utf-8", **pipes, **self._place
        ) as job:
            patience = threading.Timer(400, job.kill)
            patience.start()
            try:
                for line in job.stdout:
                    print(line, end="")
                    self.transcript += line
                    if (typed := react(line)) is not None:
                        print(typed, file=job.stdin, flush=True)
                return job.wait()
            finally:
                patience.cancel()
                job.kill()
