"""Runs independent jobs on every core, or on a Dask cluster, under one progress bar."""

import gc
import multiprocessing
import os
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from typing import Any, TypeVar

from tqdm import tqdm

from wattgram_protocols.errors import InputError

__all__ = ["count_progress", "on_cluster", "run_all"]

_T = TypeVar("_T")
_LAYOUT = "{l_bar}{bar}| {elapsed} so far, {remaining} to go"
_CONNECT_S = 10
_THREADS = "OPENBLAS_NUM_THREADS"

_cluster: ContextVar[Any] = ContextVar("cluster", default=None)
_in_job = ContextVar("in_job", default=False)
_progress: Any = None
_uncounted_s = 0.0


def count_progress(simulated_s: float) -> None:
    """Called by a fleet as it advances."""
    global _uncounted_s
    _uncounted_s += simulated_s
    if _progress is not None and _uncounted_s >= 20:
        with _progress.get_lock():
            _progress.value += _uncounted_s
        _uncounted_s = 0.0


@contextmanager
def on_cluster(address: str) -> Iterator[None]:
    """Within this block, jobs go to the Dask scheduler at `address`."""
    distributed = import_module("distributed")
    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address} ({error}). Write tcp://HOST:PORT"
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_S)
        except TimeoutError:
            raise InputError(f"the Dask scheduler at {address} has no workers") from None
        token = _cluster.set(client)
        try:
            yield
        finally:
            _cluster.reset(token)


def run_all(jobs: Sequence[Callable[[], _T]], simulated_s: float | None, label: str) -> list[_T]:
    """Return each job's result, in order. The bar counts up to `simulated_s`, or else counts jobs.

    A job's own jobs run in turn, since the other cores are taken.
    """
    if _in_job.get():
        return [job() for job in jobs]
    if client := _cluster.get():
        futures = client.map(_call, jobs, pure=False)
        _wait([future.done for future in futures], label, None, None)
        return list(client.gather(futures))
    context = multiprocessing.get_context("spawn")
    progress = context.Value("d", 0.0)
    with _one_thread_each():
        pool = context.Pool(min(len(jobs), os.cpu_count() or 1), _start_worker, (progress,))
    with pool:
        results = [pool.apply_async(_call, (job,)) for job in jobs]
        _wait([result.ready for result in results], label, simulated_s, progress)
        return [result.get() for result in results]


@contextmanager
def _one_thread_each() -> Iterator[None]:
    """For processes started meanwhile. Each has one core, where more threads would only spin."""
    chosen = _THREADS in os.environ
    os.environ.setdefault(_THREADS, "1")
    try:
        yield
    finally:
        if not chosen:
            del os.environ[_THREADS]


def _wait(
    done: list[Callable[[], bool]], label: str, simulated_s: float | None, progress: Any
) -> None:
    total = simulated_s or len(done)
    with tqdm(total=total, desc=label, bar_format=_LAYOUT, leave=False, mininterval=1) as bar:
        while (count := sum(ended() for ended in done)) < len(done):
            time.sleep(0.05)
            bar.update(min(progress.value if simulated_s else count, total) - bar.n)


def _start_worker(progress: Any) -> None:
    global _progress
    _progress = progress
    # Ctrl-C is for the parent, which ends the pool.
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _call(job: Callable[[], _T]) -> _T:
    # A run makes millions of short-lived tuples and almost no cycles, so collecting often is waste.
    gc.set_threshold(200_000)
    token = _in_job.set(True)
    try:
        return job()
    finally:
        _in_job.reset(token)
