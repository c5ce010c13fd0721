"""The task that a worker runs. It stands apart so that a worker imports little."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.utilities.annotations import quote

from basestock.errors import BasestockError
from basestock.tasks.versions.environment import environment


def code() -> str:
    return environment()["basestock code"]


@task(name="plan", task_run_name="{name}", cache_policy=NO_CACHE, persist_result=False)
def plan_task(name: str, work: Callable[[Any], Any], job: Any, expected_code: str) -> quote:
    """`quote` keeps Prefect from walking through the arrays, in search of other tasks' results."""
    if code() != expected_code:
        raise BasestockError("A worker has another version of basestock than this machine.")
    return quote(work(job))
