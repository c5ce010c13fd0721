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
    """Compare what-if scenarios with the base plan, as `basestock scenarios` does.

    Args:
        workspace: The folder that holds params.yaml and the input tables.
        overrides: Parameters that replace those of params.yaml, each like "model.stock=central".
        file: The scenario file. By default it is the workspace's scenarios.yaml, if that exists.
        studies: The built-in studies to run: "rules", "qualification", "capacity", "uncertainty" or
            "all". If none is named and there is no scenario file, all of them run.
        draws: How many sets of estimates the uncertainty study draws.
        out: The folder for the comparison's files. By default it is reports/scenarios.
        workers: How many plans to make at once on this machine. By default it is one for each core.
        dask: The address of a Dask scheduler, to make the plans on its workers instead.
        observer: Receives progress reports, if given.

    Returns:
        What `scenarios --json` prints. Its costs are per `time_unit` of params.yaml.

    Raises:
        InputError: The workspace, the scenario file or an argument has a fault.
        BasestockError: The Prefect server or the Dask cluster cannot be used.
    """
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
    """Plan each past month from what was known then, and replay its real orders against the plan.

    This is what `basestock backtest` does. Stock, backorders and the plants' queues carry over from
    month to month.

    Args:
        workspace: The folder that holds params.yaml and the input tables.
        overrides: Parameters that replace those of params.yaml, each like "model.stock=central".
        months: How many of the latest calendar months to test, at most.
        cap: The highest utilisation that the "Usual practice" baseline allows, as a fraction.
            The cost ratio also tries usual practice at 0.5, 0.7 and 0.85.
        out: The folder for the backtest's files. By default it is reports/backtest.
        workers: How many plans to make at once on this machine. By default it is one for each core.
        dask: The address of a Dask scheduler, to make the plans on its workers instead.
        observer: Receives progress reports, if given.

    Returns:
        What `backtest --json` prints: the cost and service of the plan and of each baseline,
        and in `cost_ratio` the plan's avoidable cost over that of usual practice at equal service.

    Raises:
        InputError: The workspace has a fault, or its history of orders is too short.
        BasestockError: The Prefect server or the Dask cluster cannot be used.
    """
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
        problem = "cannot be used with --dask, because the cluster has its own workers"
        raise InputError([Fault("--workers", problem)])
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
