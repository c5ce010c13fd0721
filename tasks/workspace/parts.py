"""The parts of a run, as they are handed to whatever carries them out."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

_T = TypeVar("_T")

# An executor takes a task's name and a function. It calls the function and returns its result.
TaskExecutor = Callable[[str, Callable[[], Any]], Any]


@dataclass(frozen=True)
class Account:
    """What a part of a run did, for its log. Each item is one line.

    Attributes:
        read: What it read, in words that follow "Read".
        chose: What it decided or found, in whole sentences.
        wrote: What it wrote, in words that follow "Wrote".
        warnings: The warnings that arose in this part, and not in an earlier one.
    """

    read: Sequence[str] = ()
    chose: Sequence[str] = ()
    wrote: Sequence[str] = ()
    warnings: Sequence[str] = ()


@dataclass(frozen=True)
class Part(Generic[_T]):
    """A function for a `TaskExecutor`, with what a log and a graph of the run need to know.

    An executor that keeps no log simply calls it.

    Attributes:
        work: The function.
        description: What it does, as in "Reading the files".
        account: Says what it did. It is given the function's result, straight after the call.
        after: The names of the earlier parts that it needs. With none, it follows the part before.
    """

    work: Callable[[], _T]
    description: str = ""
    account: Callable[[_T], Account] = lambda _: Account()
    after: tuple[str, ...] = ()

    def __call__(self) -> _T:
        """Do the work, and return its result."""
        return self.work()
