"""Scenarios and backtests as Prefect flows, with a task for each plan."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from typing import Any

from prefect import flow
from prefect.task_runners import ProcessPoolTaskRunner, TaskRunner, ThreadPoolTaskRunner
from prefect.utilities.annotations import quote

from basestock.errors import BasestockError, Fault, InputError
from basestock.flows.server import any_server
from basestock.flows.study_task import code, plan_task
from basestock.tasks.layout import BACKTEST, SCENARIOS
from basestock.tasks.reporting.study_files import write_backtest, write_comparison
from basestock.tasks.steps import Observer
from basestock.tasks.studies.backtest import Backtester
from basestock.tasks.studies.scenarios import Scenarios

_CONNECT_SECONDS = 20

# A flow and its parameters are sent to every worker, so the study travels beside them.
_present: ContextVar[tuple[Scenarios | Backtester, Observer | None]] = ContextVar("study")


def scenarios(
    workspace: Path | str = ".",
    overrides: Sequence[str] = (),
    file: Path | str | None = None,
    studies: Sequence[str] = (),
    draws: int = 20,
    out: Path | str | None = None,
    workers: int | None = None,
    dask: str | None = None,
    observer: Observer | None = None,
) -> dict[str, Any]:
    """Compare what-ifs, write their files, and return what `scenarios --json` prints."""
    workspace, runner = Path(workspace), _task_runner(workers, dask)
    study = Scenarios(workspace, overrides, Path(file) if file else None, studies, draws)
    found = _in_flow("scenarios", study, workspace, runner, observer)
    return write_comparison(found, Path(out) if out else workspace / SCENARIOS)


def backtest(
    workspace: Path | str = ".",
    overrides: Sequence[str] = (),
    months: int = 12,
    cap: float = 0.85,
    out: Path | str | None = None,
    workers: int | None = None,
    dask: str | None = None,
    observer: Observer | None = None,
) -> dict[str, Any]:
    """Replan past months, write the files, and return what `backtest --json` prints."""
    workspace, runner = Path(workspace), _task_runner(workers, dask)
    study = Backtester(workspace, overrides, months, cap)
    found = _in_flow("backtest", study, workspace, runner, observer)
    return write_backtest(found, Path(out) if out else workspace / BACKTEST)


def _in_flow(
    name: str,
    study: Scenarios | Backtester,
    workspace: Path,
    runner: TaskRunner[Any],
    observer: Observer | None,
) -> Any:
    if observer:
        observer.step("Starting Prefect")
    token = _present.set((study, observer))
    try:
        with any_server(workspace):
            return _compare.with_options(name=f"basestock-{name}", task_runner=runner)().unquote()
    finally:
        _present.reset(token)


@flow(persist_result=False)
def _compare() -> quote:
    study, observer = _present.get()
    return quote(study.compare(partial(_as_tasks, observer)))


def _as_tasks(
    observer: Observer | None, work: Callable[[Any], Any], jobs: Mapping[str, Any]
) -> dict[str, Any]:
    if observer:
        observer.step(f"Making {len(jobs)} plans" if len(jobs) != 1 else "Making a plan")
    futures = {name: plan_task.submit(name, work, quote(job), code()) for name, job in jobs.items()}
    results = {}
    for name, future in futures.items():
        results[name] = future.result().unquote()
        if observer:
            observer.advance(len(results) / len(jobs))
    return results


def _task_runner(workers: int | None, dask: str | None) -> TaskRunner[Any]:
    if dask is None:
        count = workers or (
            len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        )
        return ThreadPoolTaskRunner(1) if count == 1 else ProcessPoolTaskRunner(count)
    if workers:
        raise InputError([Fault("--workers", "cannot go with --dask, whose cluster has its own")])
    try:
        from distributed import Client
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise BasestockError(
            "--dask needs basestock to be installed with its `dask` extra."
        ) from None
    try:
        with Client(dask, timeout=_CONNECT_SECONDS, set_as_default=False) as client:
            if not client.nthreads():
                raise BasestockError(f"The Dask scheduler at {dask} has no workers.")
    except (OSError, ValueError) as error:
        raise BasestockError(f"The Dask scheduler at {dask} does not answer ({error}).") from None
    runner: TaskRunner[Any] = DaskTaskRunner(address=dask)
    return runner
