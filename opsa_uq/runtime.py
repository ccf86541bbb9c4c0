"""How long work runs: on which threads, and who hears of its progress."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from opsa_uq.store import Arrays, Store

T = TypeVar("T")
R = TypeVar("R")

Progress = Callable[[str, int, int], None]
#: Who hears of progress; the command sets it.
progress: ContextVar[Progress | None] = ContextVar("progress", default=None)
#: Called when a kernel is about to be compiled rather than loaded from the cache.
on_compile: list[Callable[[], None]] = []


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@dataclass(frozen=True)
class Runtime:
    """Nothing here may change a digit of a result."""

    jobs: int = field(default_factory=available_cores)
    progress: Progress | None = None
    scheduler: str | None = None
    store: Store | None = None

    def quiet(self) -> Runtime:
        """For work inside a task: one thread, and no reports."""
        return Runtime(jobs=1)

    def kept(self, key: str, compute: Callable[[], Arrays]) -> Arrays:
        return self.store.kept(key, compute) if self.store else compute()

    def report(self, stage: str, done: int, total: int) -> None:
        if self.progress and stage:
            self.progress(stage, done, total)

    def map(self, stage: str, function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
        """Run on threads, and yield in order."""
        tasks = list(items)
        return self._reporting(stage, self._threaded(function, tasks), len(tasks))

    def spread(self, stage: str, function: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
        """Like `map`, but on the cluster if there is one; `function` must then pickle."""
        if self.scheduler is None:
            return self.map(stage, function, items)
        from opsa_uq.cluster import map_on_cluster

        tasks = list(items)
        return self._reporting(stage, map_on_cluster(self.scheduler, function, tasks), len(tasks))

    def _reporting(self, stage: str, results: Iterator[R], total: int) -> Iterator[R]:
        self.report(stage, 0, total)
        for done, result in enumerate(results, start=1):
            self.report(stage, done, total)
            yield result

    def _threaded(self, function: Callable[[T], R], tasks: list[T]) -> Iterator[R]:
        if self.jobs == 1 or len(tasks) < 2:
            yield from map(function, tasks)
            return
        from concurrent.futures import Future, ThreadPoolExecutor

        pool = ThreadPoolExecutor(self.jobs)
        pending: deque[Future[R]] = deque()
        try:
            for task in tasks:
                pending.append(pool.submit(function, task))
                # A short queue bounds the memory held by results that nobody has taken yet.
                if len(pending) > 8 * self.jobs:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
