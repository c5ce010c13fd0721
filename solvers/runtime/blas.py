"""Keep numpy's linear algebra on one thread, so that results do not depend on the cores.

OpenBLAS shares a long sum between as many threads as there are cores, which changes its rounding.
"""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from importlib import import_module

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_limits: list[ExitStack] = []  # one for each context in progress, on any thread


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Use one thread until the last such context has ended. This also serves as a decorator."""
    import_module("numpy")  # A library is limited only if it has been loaded.
    with _lock:
        _limits.append(ExitStack())
        if len(_limits) == 1:
            _limits[0].enter_context(_libraries(len(sys.modules)).limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            _limits.pop().close()


@lru_cache(maxsize=1)
def _libraries(modules: int) -> ThreadpoolController:
    """Find the loaded libraries, which is slow. A new one changes the number of `modules`."""
    return ThreadpoolController()
