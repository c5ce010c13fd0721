"""Compile an inner loop with numba on first use, and run two at once."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

# Work is always cut into this many parts, so that results do not depend on the machine.
WORKERS = 2

Result = TypeVar("Result")


@cache
def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """The first call ever takes a few seconds; numba then keeps the result on disk."""
    import numba

    try:
        result: Callable[..., Any] = numba.njit(cache=True, nogil=True)(function)
    except RuntimeError:  # nowhere to write a cache
        result = numba.njit(nogil=True)(function)
    return result


def together(jobs: Sequence[Callable[[], Result]], pool: ThreadPoolExecutor) -> list[Result]:
    """The first job runs in this thread and the others in the pool."""
    others = [pool.submit(job) for job in jobs[1:]]
    return [jobs[0](), *(other.result() for other in others)]
