"""Runs tasks on a Dask cluster."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from opsa_uq.errors import InputError

T = TypeVar("T")
R = TypeVar("R")

_CONNECT_SECONDS = 10


def _call(function: Callable[[T], R], task: T) -> R:
    return function(task)


def _identity(function: Callable[[T], R]) -> Callable[[T], R]:
    return function


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask; install opsa-uq with its 'cluster' extra"
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at '{address}': {error}") from None
    with client:
        yield client


def check_cluster(address: str) -> None:
    with _connected(address) as client:
        if not client.nthreads():
            raise InputError(f"the Dask scheduler at '{address}' has no workers")


def map_on_cluster(address: str, function: Callable[[T], R], tasks: list[T]) -> Iterator[R]:
    with _connected(address) as client:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # Sent as a task, not scattered: the scheduler can then remake it if a worker dies.
            shared = client.submit(_identity, function, pure=False)
        for future in [client.submit(_call, shared, task, pure=False) for task in tasks]:
            yield future.result()
            future.release()
