"""Audit one version: run the checks in turn, as far as each leaves the next something to go on."""

from __future__ import annotations

import tempfile
from functools import partial
from pathlib import Path

from basestock.errors import BasestockError
from basestock.tasks.auditing.findings import Audit, Findings
from basestock.tasks.auditing.outputs import check_outputs
from basestock.tasks.auditing.plan_check import check_comparisons, check_feasible
from basestock.tasks.auditing.pricing import check_figures
from basestock.tasks.auditing.recomputing import Recomputation, check_bytes, check_estimates
from basestock.tasks.auditing.record_fields import check_record
from basestock.tasks.auditing.series import Series, check_chain, check_tag
from basestock.tasks.auditing.signatures import check_signatures
from basestock.tasks.auditing.stored_files import check_files
from basestock.tasks.common.paths import RECORD
from basestock.tasks.versions.record import Version


def audit_version(series: Series, version: Version, require_signature: bool) -> Audit:
    """Check a stored version. The caller adds the check of the workspace, and sets `passed`.

    Args:
        series: All the versions of the workspace.
        version: The one to check.
        require_signature: Whether to fail it unless it has a good signature by a known key.
    """
    commit = series.tagged[version.name].commit
    result = Audit(version.name, commit=commit.id if commit else None)
    with tempfile.TemporaryDirectory(prefix="basestock-") as scratch:
        stored = Path(scratch, "stored")
        if check_intact(series, version, require_signature, stored, result):
            _recompute(Recomputation.of(version.record, stored), result)
    return result


def check_intact(
    series: Series, version: Version, require_signature: bool, stored: Path, result: Audit
) -> bool:
    """Run the checks that compute nothing, and return whether the files agree with the record.

    `series`, `version` and `require_signature` are as for `audit_version`. The version's files are
    copied to the new folder `stored`, and the findings go into `result`.
    """
    check = partial(Findings, result)
    if version.record_or_none is None:
        check("record").fail(f"{version.name}: {RECORD.as_posix()} is missing or damaged.")
        return False
    result.record_sha256 = version.sha256
    # A git filter or DVC setting that this clone lacks says nothing against the version.
    intact = check("files").run(
        partial(check_files, series.repository, version, stored), BasestockError
    ) and check("record").run(partial(check_record, series, version, stored))
    check("tag").run(partial(check_tag, series, version))
    check("signature").run(partial(check_signatures, series, version, require_signature))
    check("chain").run(partial(check_chain, series, version))
    return intact


def _recompute(run: Recomputation, result: Audit) -> None:
    check = partial(Findings, result)
    if not (
        check("estimates").run(partial(check_estimates, run))
        and check("plan").run(partial(check_feasible, run))
    ):
        return
    if "passed" not in check("estimates").results:
        check("bytes").skip("That takes the version's own software.")
    elif not check("bytes").run(partial(check_bytes, run)):
        return
    if result.reproduced:
        result.shown = "bytes"
        check("figures").confirm("This follows from the same bytes.")
        if check("bytes").results == {"passed"}:
            check("outputs").confirm("This follows from the same bytes.")
        else:  # some of the files between the steps differ
            check("outputs").run(partial(check_outputs, run))
    elif check("figures").run(partial(check_figures, run)):
        result.shown = "figures" if run.estimated and run.priced else None
        check("figures").run(partial(check_comparisons, run))
        check("outputs").run(partial(check_outputs, run))
