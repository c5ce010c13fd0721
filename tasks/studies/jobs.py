"""How a study hands out its work. A job carries all its data, so a worker needs no shared disk."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, Protocol


class Runner(Protocol):
    """Anything that can run a study's jobs, such as a plain loop or a Prefect task runner."""

    def __call__(self, work: Callable[[Any], Any], jobs: Mapping[str, Any]) -> dict[str, Any]:
        """Run the jobs, in any order and on any machine.

        Args:
            work: The function to call with each job.
            jobs: The jobs, by name.

        Returns:
            What `work` returned for each job, by the job's name.
        """


def in_turn(work: Callable[[Any], Any], jobs: Mapping[str, Any]) -> dict[str, Any]:
    """Call `work` on each of the named `jobs` in this process, and return the results by name."""
    return {name: work(job) for name, job in jobs.items()}
