"""The checks of an audit, and what each of them found."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from basestock.errors import TransientError

Result = Literal["passed", "failed", "not checked"]

# Each check's name, and what it sets out to show. They are listed in the order of the report.
CHECKS = {
    "tag": "The git tag is this version's own, and agrees with the record.",
    "signature": "The version is signed, by a key that the auditor knows.",
    "chain": "The record is linked by hashes to those before and after it.",
    "files": "Every file is present, and matches its hashes in the record and in DVC's lists.",
    "record": "Every field of the record agrees with the files.",
    "estimates": "The stored inputs give the stored estimates.",
    "plan": "The plan is feasible, and its costs add up.",
    "figures": "The version's own model gives the plan's stock, service and cost.",
    "outputs": "Every output file states that same plan.",
    "bytes": "Computing everything again gives the same bytes.",
    "workspace": "Nobody has edited the plan in reports/current.",
}
# What an audit that passes has shown, by `Audit.shown`, as the end of a sentence.
SHOWN = {
    "bytes": "recomputing gives the same bytes",
    "figures": "recomputing gives the same figures, though not the same bytes",
    None: "recomputing could confirm neither the bytes nor all the figures",
}


@dataclass(frozen=True)
class Check:
    """One finding of an audit. A check that covers several things may have several.

    Attributes:
        name: The check that it belongs to, such as "estimates".
        result: "passed", "failed" or "not checked".
        detail: What was found, or why it could not be checked.
    """

    name: str
    result: Result
    detail: str


@dataclass
class Audit:
    """The result of auditing one version.

    Attributes:
        version: The version's name.
        passed: Whether the audit found no problems. `checks` says what it could not check.
        files: The number of stored files that were checked against their hashes.
        plan_checked: Whether the independent checker found the stored plan feasible at its stated
            cost.
        reproduced: Whether planning again from the stored inputs gave the same bytes. It is None if
            the audit did not get that far.
        problems: The reasons why the audit failed.
        notes: Findings that do not fail the audit.
        shown: "bytes" if the stored inputs gave the same bytes again, or "figures" if they gave the
            same estimates and the same price for the plan. It is None if the audit failed, or could
            show neither.
        checks: Everything that was checked or could not be, with its result.
        commit: The id of the version's git commit.
        record_sha256: The hash of its version.json.
    """

    version: str
    passed: bool = False
    files: int = 0
    plan_checked: bool = False
    reproduced: bool | None = None
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    shown: Literal["bytes", "figures"] | None = None
    checks: list[Check] = field(default_factory=list)
    commit: str | None = None
    record_sha256: str | None = None


class Findings:
    """Collects the findings of the check with this `name` into an `audit`."""

    def __init__(self, audit: Audit, name: str) -> None:
        self.audit, self._name = audit, name

    @property
    def results(self) -> set[Result]:
        """The results that the check has had so far."""
        return {check.result for check in self.audit.checks if check.name == self._name}

    def fail(self, problem: str) -> None:
        """Record a `problem`, which fails the audit."""
        self.audit.problems.append(problem)
        self._add("failed", problem)

    def fail_each(self, problems: Iterable[str]) -> None:
        """Record each of these `problems`."""
        for problem in problems:
            self.fail(problem)

    def skip(self, reason: str) -> None:
        """Record that something was not checked, and the `reason`."""
        self._add("not checked", reason)

    def confirm(self, detail: str) -> None:
        """Record in `detail` what the check has shown, unless it has failed."""
        if "failed" not in self.results:
            self._add("passed", detail)

    def run(self, check: Callable[[Findings], None], *raising: type[Exception]) -> bool:
        """Run a `check` on stored files, and return whether it found no problem.

        An altered file can break the code that reads it in any way, so an error fails the check.
        That is not so for errors of the machine or the remote, nor for the kinds in `raising`.
        """
        try:
            check(self)
        except FileNotFoundError as error:
            name = Path(error.filename or "a file").name
            self.fail(f"The check of the {self._name} needs {name}, which the version lacks.")
        except Exception as error:
            of_the_machine = isinstance(error, OSError) and error.errno is not None
            if of_the_machine or isinstance(error, (TransientError, MemoryError, *raising)):
                raise
            self.fail(
                f"The check of the {self._name} could not use what is stored "
                f"({type(error).__name__}: {error})."
            )
        return "failed" not in self.results

    def _add(self, result: Result, detail: str) -> None:
        self.audit.checks.append(Check(self._name, result, detail))
