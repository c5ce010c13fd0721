"""A study as a flow, with a task for each plan. It stands apart so that workers import little."""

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

# A flow and its parameters are sent to every worker, so the study travels beside them.
_study: ContextVar[Callable[[], Any]] = ContextVar("study")


class _Sealed:
    """Keeps Prefect from walking through the arrays, in search of other tasks' results."""

    def __init__(self, value: Any) -> None:
        self.value = value


def run_as_flow(
    name: str, compare: Callable[[Runner], Any], runner: TaskRunner[Any], observer: Observer | None
) -> Any:
    token = _study.set(partial(compare, partial(_as_tasks, observer)))
    try:
        return flow(name=name, task_runner=runner, persist_result=False)(_compare)().value
    finally:
        _study.reset(token)


def _compare() -> _Sealed:
    return _Sealed(_study.get()())


def _as_tasks(
    observer: Observer | None, work: Callable[[Any], Any], jobs: Mapping[str, Any]
) -> dict[str, Any]:
    if observer:
        observer.step(f"Making {len(jobs)} plans" if len(jobs) != 1 else "Making a plan")
    plan: Any = task(
        name="plan", task_run_name="{name}", cache_policy=NO_CACHE, persist_result=False
    )(_plan)
    futures = {name: plan.submit(name, work, _Sealed(job), _code()) for name, job in jobs.items()}
    results = {}
    for name, future in futures.items():
        results[name] = future.result().value
        if observer:
            observer.advance(len(results) / len(jobs))
    return results


def _code() -> str:
    return environment()["basestock code"]


def _plan(name: str, work: Callable[[Any], Any], job: _Sealed, code: str) -> _Sealed:
    if _code() != code:
        raise BasestockError("A worker has another version of basestock than this machine.")
    return _Sealed(work(job.value))
