"""What a running step is given: its folders, its parameters and a way to show progress."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from basestock.params import Params
from basestock.solvers.runtime.monitor import Monitor


class Observer(Protocol):
    """Told what is happening, so that it can show progress."""

    def step(self, description: str) -> None: ...

    def advance(self, done: float) -> None: ...

    def search(self, cost: float, bound: float) -> None: ...


@dataclass(frozen=True)
class StepContext:
    """Inputs are read from `workspace`, and earlier steps' results from `root`."""

    workspace: Path
    root: Path
    params: Params
    observer: Observer | None = None
    keep_on_interrupt: bool = False  # whether Ctrl-C in the search gives the best plan so far
    snapshot: Path | None = None  # a copy of the workspace's inputs, to read in their place
    requery: bool = True  # False reads the stored results of SQL queries

    def monitor(self) -> Monitor:
        return Monitor(self.observer.search if self.observer else None)

    def announce(self, description: str) -> None:
        if self.observer:
            self.observer.step(description)
