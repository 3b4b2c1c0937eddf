"""Runs a user's policy in a simulation, where time stands still until it has answered."""

import functools
import logging
import threading
from collections.abc import Callable
from concurrent.futures import Future

from wattgram_edge.plugins import load_class
from wattgram_edge.programs.policy.interface import Policy, View
from wattgram_edge.programs.policy.runner import ENTRY_POINTS, Answer, Failed, PolicyConfig, consult

_log = logging.getLogger(__name__)


def named_policy(config: PolicyConfig) -> Callable[[], Policy]:
    """Raises InputError if there is no such class."""
    return functools.partial(load_class(config.source, Policy, ENTRY_POINTS), **config.options)


class PolicyThread:
    """A `Runner` in this process, so that a class from a notebook works too."""

    def __init__(self, make: Callable[[], Policy], patience_s: float) -> None:
        self._make, self._patience_s = make, patience_s
        self._policy = functools.cache(make)

    def ask(self, view: View) -> Future[Answer]:
        answer: Future[Answer] = Future()
        policy = self._policy

        def decide() -> None:
            try:
                answer.set_result(consult(policy, view))
            except Failed as failure:
                answer.set_exception(failure)

        thread = threading.Thread(target=decide, daemon=True)
        thread.start()
        thread.join(self._patience_s)
        failure = answer.exception() if answer.done() else None
        if answer.done() and failure is None:
            return answer
        failure = failure or Failed(f"took more than {self._patience_s:g} s")
        _log.warning("the policy %s", failure, exc_info=failure.__cause__)
        self._policy = functools.cache(self._make)
        failed: Future[Answer] = Future()
        failed.set_exception(failure)
        return failed
