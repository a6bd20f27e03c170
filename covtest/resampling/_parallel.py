"""Running numbered pieces of work through joblib, each with its own stream of random numbers."""

import os
import secrets
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from itertools import chain, islice
from typing import Any, TypeVar

import numpy as np
from joblib import effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed
from threadpoolctl import ThreadpoolController

from covtest._messages import check_count

T = TypeVar("T")

_in_task: ContextVar[bool] = ContextVar("in_task", default=False)  # a worker starts no workers of its own


def resolve_seed(random_state: Any) -> int:
    """Return the one integer from which every draw follows."""
    if random_state is None:
        return secrets.randbits(48)  # exact as a JSON number
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        return int.from_bytes(random_state.bytes(6))
    if isinstance(random_state, np.random.SeedSequence):
        return int(random_state.generate_state(1)[0])
    return check_count("random_state", random_state, least=0)


def generator(seed: int, number: int) -> np.random.Generator:
    """Return the generator of one block, whichever worker runs it."""
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(number,))))


@dataclass(frozen=True)
class Runner:
    """Where and how visibly work is done. Only `seed` has any effect on the answer."""

    seed: int
    n_jobs: int | None = None
    progress: bool = False

    def map(
        self, work: Callable[[Any], T], items: Iterable[Any], count: int, threads: bool, floats: int = 1
    ) -> Iterator[T]:
        """Yield ``work(item)`` in order, each of about `floats` numbers. Work inside NumPy asks for `threads`."""
        results = self._map(work, iter(items), count, threads, floats)
        return _with_bar(results, count) if self.progress else results

    def _map(
        self, work: Callable[[Any], T], items: Iterator[Any], count: int, threads: bool, floats: int
    ) -> Iterator[T]:
        workers = 1 if _in_task.get() else effective_n_jobs(self.n_jobs)
        if workers == 1 or count == 1:
            yield from map(work, items)
            return
        # Tasks stay short, so that Ctrl-C is prompt and the workers finish together.
        per_task = int(np.clip(min(count // (4 * workers), 2**20 // floats), 1, 16))
        batches = iter(lambda: list(islice(items, per_task)), [])
        # Work goes out in waves, which every back end can do, and no setting is held while a result is yielded.
        with Parallel(workers, prefer="threads" if threads else None) as parallel:
            while wave := list(islice(batches, 8 * workers)):
                # scikit-learn swaps the warning filters in each task, and threads may restore them out of turn.
                with one_blas_thread, warnings.catch_warnings():
                    results = parallel(delayed(_run_task)(work, batch, os.getpid()) for batch in wave)
                yield from chain.from_iterable(results)


def _run_task(work: Callable[[Any], T], batch: list[Any], caller: int) -> list[T]:
    token = _in_task.set(True)
    try:
        # A thread that outlives Ctrl-C must leave the caller's own limit alone.
        with nullcontext() if os.getpid() == caller else one_blas_thread:
            return [work(item) for item in batch]
    finally:
        _in_task.reset(token)


class _OneBlasThread:
    """Limits BLAS until the last user leaves. The limit is process-wide, and threads leave in any order."""

    def __init__(self) -> None:
        self._lock, self._users, self._limit = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit.enter_context(_controller().limit(limits=1, user_api="blas"))
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.close()


one_blas_thread = _OneBlasThread()


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()  # it scans the loaded libraries, which takes milliseconds


def _with_bar(results: Iterator[T], count: int) -> Iterator[T]:
    start, shown = time.monotonic(), -np.inf
    try:
        for done, result in enumerate(results, 1):
            elapsed = time.monotonic() - start
            if elapsed - shown > 0.1 or done == count:
                bar, left = "#" * (30 * done // count), elapsed * (count - done) / done
                sys.stderr.write(f"\r[{bar:30}] {100 * done // count:3d}% {left:6.0f} s left")
                sys.stderr.flush()
                shown = elapsed
            yield result
    finally:
        sys.stderr.write("\n")
