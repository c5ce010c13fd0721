"""Compile inner loops with numba on first use, and run them in parallel threads."""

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
    """Return `function` compiled by numba, so that it runs without Python's global lock.

    The first call ever takes a few seconds. numba then keeps the machine code on disk, if it can.
    """
    import numba

    try:
        result: Callable[..., Any] = numba.njit(cache=True, nogil=True)(function)
    except RuntimeError:  # numba has found no folder in which it may write its cache.
        result = numba.njit(nogil=True)(function)
    return result


def run_in_parallel(jobs: Sequence[Callable[[], Result]], pool: ThreadPoolExecutor) -> list[Result]:
    """Run jobs at the same time, and wait for all of them.

    Args:
        jobs: Functions without arguments. The first runs in the calling thread.
        pool: The threads that run the other jobs.

    Returns:
        The jobs' results, in the order of `jobs`.
    """
    others = [pool.submit(job) for job in jobs[1:]]
    return [jobs[0](), *(other.result() for other in others)]
