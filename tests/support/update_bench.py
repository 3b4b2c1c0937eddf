"""The real boot.py, main.py and Receiver on CPython, over a folder whose power can be cut.

A slot's code is not run. Its version is the text in its first module, and `behaviour` says what
that version does when boot.py or main.py calls into it.
"""

import builtins
import os
from types import SimpleNamespace

from wattgram_edge.field.image import root_files
from wattgram_edge.trust.bundle import Bundle
from wattgram_firmware.journal import Journal
from wattgram_firmware.update import download, receiver

HEADER = b"M\x06\x00\x1f"
_VERSION_FILE = "wattgram_firmware/__init__.mpy"


class PowerCut(BaseException):
    pass


class Reset(BaseException):
    pass


class Running(BaseException):
    """The firmware has started, and would not return."""


def bundle(version, size=500):
    filler = HEADER + (version.encode() * size)[:size]
    files = {"wattgram_firmware/control/big.mpy": filler, "wattgram_boards/start.mpy": HEADER}
    return Bundle(version=version, files={_VERSION_FILE: HEADER + version.encode(), **files})


class Flash:
    """Stands in for `os` and `open`. A cut lets half of a write through, and nothing after."""

    def __init__(self, folder):
        self.folder = folder
        self.operations = 0
        self.cut_at = None
        self.full = False

    def _operate(self):
        self.operations += 1
        if self.cut_at is not None and self.operations > self.cut_at:
            raise PowerCut

    def _path(self, path):
        return self.folder / path.lstrip("/")

    def __getattr__(self, name):
        def call(*paths):
            if name not in ("stat", "listdir"):
                self._operate()
            return getattr(os, name)(*map(self._path, paths))

        return call

    def open(self, path, mode="r"):
        path = self._path(path)
        if mode == "r":
            return path.open()
        self._operate()
        path.write_bytes(b"")
        return _File(self, path)


class _File:
    def __init__(self, flash, path):
        self._flash, self._path = flash, path

    def write(self, data):
        if self._flash.full:
            raise OSError(28, "ENOSPC")
        data = data.encode() if isinstance(data, str) else data
        with self._path.open("ab") as file:
            file.write(data[: len(data) // 2])
            self._flash._operate()
            file.write(data[len(data) // 2 :])
        return len(data)

    def close(self):
        pass

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass


class BenchBoard:
    def __init__(self, folder, monkeypatch, version="1.0"):
        self.flash = Flash(folder)
        self.behaviour = {}
        """By version and function ("begin" or "run"): an exception to raise."""
        self.calls, self.sent, self.timers = [], [], []
        self.output = SimpleNamespace(state=0, lock_ms=0)
        self.now_ms = self.resets = 0
        self._monkeypatch = monkeypatch
        for name, code in bundle(version).files.items():
            (folder / "lib" / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / "lib" / name).write_bytes(code)
        (folder / "slot.txt").write_bytes(root_files()["slot.txt"].read_bytes())
        self.boot()

    @property
    def slot(self):
        return self.flash.folder / self._sys.path[0].lstrip("/")

    @property
    def version(self):
        return (self.slot / _VERSION_FILE).read_bytes()[len(HEADER) :].decode()

    def files(self):
        paths = self.slot.glob("wattgram_*/**/*.*")
        return {path.relative_to(self.slot).as_posix(): path.read_bytes() for path in paths}

    def boot(self, files=("boot.py", "main.py")):
        """Boot until the firmware runs or the prompt shows. mpremote runs boot.py alone."""
        for _ in range(5):
            try:
                return self.boot_once(files)
            except Reset:
                self.resets += 1
        raise AssertionError("the board reboots for ever")

    def boot_once(self, files=("boot.py", "main.py")):
        self.timers.clear()
        self._sys = SimpleNamespace(path=[], platform="rp2", print_exception=lambda error: None)
        ours = {"open": self.flash.open, "__import__": self._import}
        namespace = {"__builtins__": vars(builtins) | ours}
        try:
            for name in files:
                exec(_ROOT_CODE[name], namespace)
        except Running:
            self._start_receiver()

    def end_trial(self):
        self._act(lambda: [callback(None) for callback in self.timers])

    def receive(self, payload):
        self._act(lambda: self.receiver.receive(payload))

    def poll(self, ms=20):
        self.now_ms += ms
        self._act(self.receiver.poll)

    def _act(self, action):
        self._plug_in()
        try:
            action()
        except Reset:
            self.resets += 1
            self.boot()

    def _plug_in(self):
        if getattr(receiver, "os", None) is self.flash:
            return
        for module in (receiver, download):
            self._monkeypatch.setattr(module, "os", self.flash)
            self._monkeypatch.setattr(module, "open", self.flash.open, raising=False)
        self._monkeypatch.setattr(receiver, "now_ms", lambda: self.now_ms)
        self._monkeypatch.setattr(receiver, "since_ms", lambda then_ms: self.now_ms - then_ms)

    def _start_receiver(self):
        self._plug_in()
        uplink = SimpleNamespace(send_payload=self.sent.append)
        loop = SimpleNamespace(uplink=uplink, controller=SimpleNamespace(output=self.output))
        hardware = SimpleNamespace(restart=_reset)
        app = SimpleNamespace(root="/", journal=Journal(), loop=loop, hardware=hardware)
        self.receiver = receiver.Receiver(app)
        self.receiver.version = self.version

    def _import(self, name, *_):
        timer = SimpleNamespace(ONE_SHOT=0, deinit=self.timers.clear)
        timer.init = lambda mode, period, callback: self.timers.append(callback)
        return {
            "os": self.flash,
            "sys": self._sys,
            "time": SimpleNamespace(sleep=lambda seconds: None),
            "machine": SimpleNamespace(reset=_reset, Timer=lambda number: timer),
            "wattgram_boards.maintenance": SimpleNamespace(begin=lambda: self._call("begin")),
            "wattgram_boards.start": SimpleNamespace(run=lambda: self._call("run", Running)),
        }[name]

    def _call(self, function, usually=None):
        self.calls.append(function)
        if outcome := self.behaviour.get((self.version, function), usually):
            raise outcome


def _reset():
    raise Reset


_ROOT_CODE = {
    name: compile(path.read_text(), name, "exec")
    for name, path in root_files().items()
    if name.endswith(".py")
}
