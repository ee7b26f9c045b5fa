"""Holds the engine and NumPy's linear algebra to the number of threads that the user allows.

Polars sizes its pool once, as it loads. It has a few milliseconds of work in a fit, during which
the calling thread waits.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

_allowed: ContextVar[int | None] = ContextVar("allowed", default=None)


def available_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return _allowed.get() or (len(affinity(0)) if affinity else os.cpu_count() or 1)


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class _OneBlasThread:
    """The setting is the whole process's, so it goes back only when the last holder is done."""

    def __init__(self) -> None:
        self._lock, self._holders, self._restore = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._holders:
                self._restore.enter_context(_libraries().limit(limits=1, user_api="blas"))
            self._holders += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._restore.close()


_ONE_BLAS_THREAD = _OneBlasThread()


@contextmanager
def limited(threads: int | None) -> Iterator[None]:
    """Within it, runs take ``threads`` by default. The matrices here gain nothing from more than
    one thread, whose helpers would go on spinning beside the chains."""
    before = _allowed.set(threads)
    try:
        with _ONE_BLAS_THREAD:
            yield
    finally:
        _allowed.reset(before)
