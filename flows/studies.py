"""Scenarios and backtests on local cores, or on a Dask cluster."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from prefect.task_runners import ProcessPoolTaskRunner, TaskRunner, ThreadPoolTaskRunner

from basestock.errors import BasestockError, Fault, InputError
from basestock.flows.server import any_server
from basestock.flows.study_task import run_as_flow
from basestock.tasks.common.context import Observer
from basestock.tasks.common.paths import BACKTEST, SCENARIOS
from basestock.tasks.studies.backtest.backtester import Backtester
from basestock.tasks.studies.backtest.output import write_backtest
from basestock.tasks.studies.scenarios.comparison import Scenarios
from basestock.tasks.studies.scenarios.output import write_comparison

_CONNECT_SECONDS = 20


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
    with any_server(workspace):
        return run_as_flow(f"basestock-{name}", study.compare, runner, observer)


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
