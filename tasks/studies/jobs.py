"""How a study hands out its work. A job carries all its data, so a worker needs no disk."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, Protocol


class Runner(Protocol):
    def __call__(self, work: Callable[[Any], Any], jobs: Mapping[str, Any]) -> dict[str, Any]:
        """Do each named job, in any order and anywhere."""


def in_turn(work: Callable[[Any], Any], jobs: Mapping[str, Any]) -> dict[str, Any]:
    return {name: work(job) for name, job in jobs.items()}
