"""The processor cores that simulations may use."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

_ALONE = ContextVar("alone", default=True)


def cores() -> int:
    if not _ALONE.get():
        return 1
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def one_core() -> Iterator[None]:
    """For a task whose siblings already use the other cores."""
    token = _ALONE.set(False)
    try:
        yield
    finally:
        _ALONE.reset(token)


def thread_pool() -> ThreadPoolExecutor:
    return _pool_of(os.getpid())  # A forked process inherits a pool, but none of its threads.


@cache
def _pool_of(process: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="futures")
