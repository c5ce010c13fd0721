"""The link between a running search and whoever is watching it."""

from __future__ import annotations

import math
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Monitor:
    """Passes on the best cost and bound so far, and carries a request to stop early.

    Nothing that a search decides depends on this, unless it is told to stop.
    """

    def __init__(self, show: Callable[[float, float], None] | None = None) -> None:
        self._show, self._stop = show, threading.Event()
        self._cost, self._bound = math.inf, 0.0

    @property
    def stopped(self) -> bool:
        return self._stop.is_set()

    def stop(self) -> None:
        self._stop.set()

    @contextmanager
    def stopping_on_interrupt(self) -> Iterator[None]:
        """The first Ctrl-C asks the search to stop, and a second acts as usual."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return

        def on_interrupt(*_: object) -> None:
            self.stop()
            signal.signal(signal.SIGINT, usual)

        usual = signal.signal(signal.SIGINT, on_interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, usual)

    def report(self, cost: float = math.inf, bound: float = 0.0) -> None:
        if cost < self._cost or bound > self._bound:
            self._cost, self._bound = min(cost, self._cost), max(bound, self._bound)
            if self._show and self._cost < math.inf:
                self._show(self._cost, min(self._bound, self._cost))

    def for_restriction(self, same_costs: bool) -> Monitor:
        """For a narrower problem solved on the way. Its bounds say nothing about this one."""
        inner = Monitor((lambda cost, _: self.report(cost)) if same_costs else None)
        inner._stop = self._stop
        return inner
