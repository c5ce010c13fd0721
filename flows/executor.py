"""Carry out the parts of a run as Prefect tasks, each with its log, its edges and its retries."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any, TypeVar

from prefect import allow_failure, get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State

from basestock.errors import TransientError
from basestock.flows.masking import mask_logs, masked_errors
from basestock.params import Schedule
from basestock.tasks.workspace.parts import Part

_T = TypeVar("_T")


class PrefectExecutor:
    """A `TaskExecutor` for one flow run. Make it, and call it, inside the flow.

    Attributes:
        schedule: Gives the number of retries and the first wait. It may be replaced between tasks,
            for example once params.yaml has been fetched.
        count: How many tasks have been run.
    """

    def __init__(self, schedule: Schedule | None = None) -> None:
        self.schedule, self.count = schedule or Schedule(), 0
        self._states: dict[str, State[Any]] = {}  # the latest of each name, in the order they ran
        mask_logs()

    def __call__(self, name: str, work: Callable[[], _T]) -> _T:
        """Do the `work` as a task of this `name`, and return its result or raise its error.

        If `work` is a `Part`, it says what to log and which tasks it needs. A plain function logs
        nothing, and follows the task before it. Prefect's cache is off, because it would hash the
        arguments and not the files that they name.
        """
        part = work if isinstance(work, Part) else Part(work)
        retries, wait = self.schedule.retries, self.schedule.retry_seconds
        results: list[_T] = []  # kept from Prefect, which would search them for other tasks' states

        @task(
            name=name,
            description=part.description or None,
            cache_policy=NO_CACHE,
            persist_result=False,
            retries=retries,
            retry_delay_seconds=[wait * 2.0**n for n in range(retries or 1)],
            retry_condition_fn=_is_worth_retrying,
        )
        def attempt() -> None:
            if part.description:
                get_run_logger().info("%s.", part.description)
            with masked_errors():
                results.append(part())
            _log_account(part, results[-1])

        # The caller has seen any failure of an earlier task, and has chosen to go on.
        earlier = [n for n in part.after if n in self._states] or list(self._states)[-1:]
        needs: Any = [allow_failure(self._states[n]) for n in earlier]
        self.count += 1
        state = attempt(wait_for=needs, return_state=True)
        self._states.pop(name, None)
        self._states[name] = state
        state.result()
        return results[-1]


def _is_worth_retrying(task: Any, task_run: Any, state: State[Any]) -> bool:
    """A disk or a network may recover. Bad input and missing permissions will not."""
    error = state.data
    return isinstance(error, TransientError | OSError) and not isinstance(error, PermissionError)


def _log_account(part: Part[_T], result: _T) -> None:
    log = get_run_logger()
    try:
        account = part.account(result)
    except Exception:  # A fault in the log must not cost a plan, or repeat work that is done.
        log.exception("The task succeeded, but basestock could not describe what it did.")
        return
    read, wrote = (f"Read {t}." for t in account.read), (f"Wrote {t}." for t in account.wrote)
    for line in (*read, *account.chose, *wrote):
        log.info("%s", _one_line(line))
    for line in account.warnings:
        log.warning("%s", _one_line(line))


def _one_line(text: str) -> str:
    """Escape control characters, so that a name from a user's file cannot forge a line."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)
