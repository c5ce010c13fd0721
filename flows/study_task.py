"""Run a study as a flow, with one task for each plan.

Every worker imports this module, so it imports as little as it can.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextvars import ContextVar
from functools import partial
from typing import Any

from prefect import flow, task
from prefect.cache_policies import NO_CACHE
from prefect.task_runners import TaskRunner

from basestock.errors import BasestockError
from basestock.tasks.common.context import Observer
from basestock.tasks.studies.jobs import Runner
from basestock.tasks.versions.environment import environment

# Prefect sends a flow's parameters to every worker, so the study is passed in a context variable.
_study: ContextVar[Callable[[], Any]] = ContextVar("study")


class _Opaque:
    """Hides a value from Prefect, which would search its arrays for other tasks' results."""

    def __init__(self, value: Any) -> None:
        self.value = value


def run_as_flow(
    name: str, compare: Callable[[Runner], Any], runner: TaskRunner[Any], observer: Observer | None
) -> Any:
    """Run a study as a Prefect flow.

    Args:
        name: The flow's name.
        compare: The study. It is called with a function that makes a set of plans as tasks.
        runner: The Prefect task runner, which decides where the tasks run.
        observer: Receives progress reports, if given.

    Returns:
        What `compare` returns.
    """
    token = _study.set(partial(compare, partial(_as_tasks, observer)))
    try:
        return flow(name=name, task_runner=runner, persist_result=False)(_compare)().value
    finally:
        _study.reset(token)


def _compare() -> _Opaque:
    return _Opaque(_study.get()())


def _as_tasks(
    observer: Observer | None, work: Callable[[Any], Any], jobs: Mapping[str, Any]
) -> dict[str, Any]:
    if observer:
        observer.step(f"Making {len(jobs)} plans" if len(jobs) != 1 else "Making a plan")
    plan: Any = task(
        name="plan", task_run_name="{name}", cache_policy=NO_CACHE, persist_result=False
    )(_plan)
    futures = {
        name: plan.submit(name, work, _Opaque(job), _code_hash()) for name, job in jobs.items()
    }
    results = {}
    for name, future in futures.items():
        results[name] = future.result().value
        if observer:
            observer.advance(len(results) / len(jobs))
    return results


def _code_hash() -> str:
    return environment()["basestock code"]


def _plan(name: str, work: Callable[[Any], Any], job: _Opaque, code: str) -> _Opaque:
    if _code_hash() != code:
        raise BasestockError(
            "A worker runs a different version of basestock from this machine. "
            "Install the same version on both."
        )
    return _Opaque(work(job.value))
