"""Run parts of an audit, where a test does not need the plan to be made again."""

import tempfile
from pathlib import Path

from basestock.tasks.auditing.findings import Audit
from basestock.tasks.auditing.series import Series
from basestock.tasks.auditing.version import check_intact
from basestock.tasks.versions.record import Version, open_versions, parse_record


def without_recomputing(folder, number=-1, text=None, require_signature=False):
    """Check a version's files, record, tag, signature and chain. `text` replaces its record."""
    repository, versions = open_versions(folder)
    place = number - 1 if number > 0 else number
    if text is not None:
        was = versions[place]
        versions[place] = Version(was.name, was.number, parse_record(was.name, text), text)
    result, series = Audit(versions[place].name), Series(repository, versions)
    with tempfile.TemporaryDirectory() as scratch:
        check_intact(series, versions[place], require_signature, Path(scratch, "stored"), result)
    return result


def findings(result, name):
    """Return the results of one check, with their details joined."""
    found = {}
    for check in result.checks:
        if check.name == name:
            found[check.result] = f"{found.get(check.result, '')} {check.detail}".strip()
    return found
