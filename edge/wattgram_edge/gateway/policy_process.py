"""Runs a user's policy in a process of its own, so that nothing it does can stop the gateway.

Views go to it pickled. Only JSON comes back, a line for each. It is no sandbox: the policy has the
rights of the gateway's user.
"""

import functools
import logging
import os
import pickle
import subprocess
import sys
import threading
import traceback
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel, ValidationError

from wattgram_edge.plugins import load_class, placed
from wattgram_edge.programs.catalogue import ProgramConfig
from wattgram_edge.programs.policy.interface import Policy, View
from wattgram_edge.programs.policy.runner import (
    ENTRY_POINTS,
    Answer,
    Failed,
    PolicyConfig,
    consult,
)
from wattgram_protocols.errors import InputError

__all__ = ["PolicyProcess", "placed_policy"]

# Importing a large library takes a Pi a long time.
_START_S = 60.0
_MOST_LINE_BYTES = 10_000_000
_NICENESS = 10

_log = logging.getLogger(__name__)


def placed_policy(program: ProgramConfig, folder: Path) -> ProgramConfig:
    """The same, with the path of its policy's file taken from `folder`."""
    if not program.policy:
        return program
    policy = program.policy.model_copy(update={"source": placed(program.policy.source, folder)})
    return program.model_copy(update={"policy": policy})


class _Reply(BaseModel):
    answer: Answer = None
    failure: str = ""


class PolicyProcess:
    """A `Runner`. The process starts with the first view, and again after each failure."""

    def __init__(self, config: PolicyConfig) -> None:
        self._config = config
        self._thread = ThreadPoolExecutor(1, "policy")
        self._process: subprocess.Popen[bytes] | None = None
        self._closed = False

    def ask(self, view: View) -> Future[Answer]:
        return self._thread.submit(self._ask, view)

    def close(self) -> None:
        self._closed = True
        if process := self._process:
            process.kill()
        self._thread.submit(self._stop)
        self._thread.shutdown()

    def _ask(self, view: View) -> Answer:
        try:
            if self._process is None:
                self._start()
            return self._exchange(view, self._config.patience_s)
        except Failed as failure:
            if not self._closed:
                _log.warning("the policy %s", failure)
            self._stop()
            raise

    def _start(self) -> None:
        command = [sys.executable, "-P", "-c", f"import {__name__} as own; own._serve()"]
        try:
            self._process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True
            )
        except OSError as error:
            raise Failed(f"could not be started ({error.strerror})") from None
        self._exchange(self._config, 0 if self._closed else _START_S)

    def _exchange(self, message: object, patience_s: float) -> Answer:
        process, line = self._process, b""
        assert process and process.stdin and process.stdout
        late = threading.Event()

        def give_up() -> None:
            late.set()
            process.kill()

        timer = threading.Timer(patience_s, give_up)
        timer.start()
        with suppress(OSError):
            pickle.dump(message, process.stdin)
            process.stdin.flush()
            line = process.stdout.readline(_MOST_LINE_BYTES)
        timer.cancel()
        if late.is_set():
            raise Failed(f"took more than {patience_s:g} s")
        try:
            reply = _Reply.model_validate_json(line)
        except ValidationError:
            raise Failed("ended its process") from None
        if reply.failure:
            raise Failed(reply.failure[:100])
        return reply.answer

    def _stop(self) -> None:
        process, self._process = self._process, None
        if process:
            process.kill()
            # Leaving the block closes the pipes, and waits for it.
            with suppress(OSError), process:
                pass


def _serve() -> None:
    """The other end. What the policy prints goes to the gateway's log."""
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    threading.Thread(target=_end_with, args=(os.getppid(),), daemon=True).start()

    def send(reply: _Reply) -> None:
        print(reply.model_dump_json(), file=replies, flush=True)

    with suppress(EOFError):
        config: PolicyConfig = pickle.load(sys.stdin.buffer)
        try:
            kind = load_class(config.source, Policy, ENTRY_POINTS)
        except InputError as error:
            print(error, file=sys.stderr)
            send(_Reply(failure="cannot be loaded (the gateway's log says why)"))
            return
        policy = functools.cache(lambda: kind(**config.options))
        send(_Reply())
        while True:
            try:
                send(_Reply(answer=consult(policy, pickle.load(sys.stdin.buffer))))
            except Failed as failure:
                traceback.print_exception(failure.__cause__ or failure)
                send(_Reply(failure=str(failure)))


def _end_with(parent: int) -> None:
    """A policy that is stuck must not outlive a gateway that was killed."""
    while os.getppid() == parent:
        threading.Event().wait(1)
    os._exit(1)
