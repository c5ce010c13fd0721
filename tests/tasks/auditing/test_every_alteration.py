"""Each field of a record, and each stored file, is altered in turn."""

import copy
import random
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import partial

import pytest
from audits import findings, without_recomputing
from forgery import Forger

from basestock.tasks.auditing.findings import Audit, Findings
from basestock.tasks.auditing.formats import leaves
from basestock.tasks.auditing.record_fields import check_record
from basestock.tasks.auditing.series import Series, check_chain, check_tag
from basestock.tasks.auditing.signatures import check_signatures
from basestock.tasks.auditing.stored_files import check_files
from basestock.tasks.versions.record import (
    FIELDS_OF_FORMAT_4,
    Installation,
    Link,
    Record,
    StoredFile,
    open_versions,
    parse_record,
)
from basestock.tasks.versions.restore import restore

from workspaces import git

pytestmark = pytest.mark.long

# No file holds these a second time. The seal and the next version's link vouch for them.
ONLY_IN_THE_RECORD = {
    ("flow_run",),
    ("environment", "basestock code"),
    ("environment", "machine"),
    ("caution",),
    *(("installation", name) for name in Installation.model_fields if name != "python"),
}


def fields_of(record, rng):
    """Every field of the models. The lists of files give one random entry of each kind."""
    nested = {"previous": Link, "installation": Installation}
    for name in Record.model_fields:
        if name not in record:
            assert name in FIELDS_OF_FORMAT_4
        elif name in nested:
            yield from ((name, part) for part in nested[name].model_fields)
        elif name in ("files", "folders"):
            kinds = {(file["role"], bool(file["md5"])) for file in record[name].values()}
            for kind in sorted(kinds):
                alike = [n for n, f in record[name].items() if (f["role"], bool(f["md5"])) == kind]
                yield from ((name, rng.choice(alike), part) for part in StoredFile.model_fields)
        elif name == "caution" or not isinstance(record[name], dict):
            yield (name,)
        else:
            yield from (path for path, _ in leaves(record[name], (name,)))


def other(key, value, rng):
    """Return another value that the record's model accepts."""
    special = {
        "format_version": lambda: value - 1 or 2,
        "time": lambda: str(datetime.fromisoformat(value).astimezone(UTC) - timedelta(days=1)),
        "as_of": lambda: "2026-11-29",
        "author": lambda: "Someone Else <else@example.com>",
        "role": lambda: rng.choice(sorted({"input", "output", "derived"} - {value, "input"})),
        "md5": lambda: rng.randbytes(16).hex(),
        "origin": lambda: "index" if value != "index" else "git",
        "caution": lambda: value | {"outlier": 9},
    }
    if key in special:
        return special[key]()
    if isinstance(value, bool):
        return not value
    if isinstance(value, int | float):
        return value + 1 if isinstance(value, int) else value * rng.uniform(1.001, 2) + 1e-3
    return [*value, "search.seed==0"] if isinstance(value, list) else f"{value or ''}0"


def altered(record, path, rng):
    record = place = copy.deepcopy(record)
    for key in path[:-1]:
        place = place[key]
    place[path[-1]] = other(path[-1], place[path[-1]], rng)
    return record


class Auditor:
    """Runs the audit's checks on a latest version whose record is replaced, until one fails."""

    def __init__(self, folder):
        self.series, self.scratch = Series(*open_versions(folder)), folder.parent
        self.honest = self.series.versions[-1]
        restore(self.series.repository, self.honest, self.scratch / "honest", lambda _: True)

    def problems(self, text, files=False):
        version = replace(self.honest, record_or_none=parse_record("", text), text=text)
        assert version.record_or_none
        series, result = self.series, Audit(version.name)
        checks = [
            partial(check_record, series, version, self.scratch / "honest"),
            partial(check_chain, series, version),
            partial(check_tag, series, version),
            partial(check_signatures, series, version, False),
        ]
        if files:
            checks.insert(
                0, partial(check_files, series.repository, version, self.scratch / "copy")
            )
        all(Findings(result, "record").run(check) for check in checks)
        return result.problems


def test_every_field_of_a_record_is_checked(either):
    forger, auditor, rng, missed = Forger(either), Auditor(either), random.Random(0), set()
    honest, sealed = forger.record, "seal" in forger.record
    assert not auditor.problems(forger.text(), files=True)
    for path in fields_of(honest, rng):
        forger.record = altered(honest, path, rng)
        careless, careful = forger.text(reseal=False), forger.text(reseal=path != ("seal",))
        if not auditor.problems(careful, files=path[0] in ("files", "folders")):
            missed.add(path)
            assert not sealed or "its seal" in auditor.problems(careless)[0]
    if sealed:
        assert missed == ONLY_IN_THE_RECORD
    else:
        software = {("environment", name) for name in honest["environment"] if name != "basestock"}
        assert missed == {("flow_run",), *software}
        assert "no seal" in findings(without_recomputing(either), "record")["not checked"]


def test_the_next_version_catches_what_only_the_record_holds(new):
    git(new, "checkout", "--quiet", "plan-0001")
    forger = Forger(new)
    forger.record["flow_run"] = "another"
    forger.commit()
    for number in (1, 2):
        assert without_recomputing(new, number).problems == [
            "The record of plan-0001 is not the one that plan-0002 was chained to."
        ]


def test_every_stored_file_is_checked(either):
    """A byte is changed. For a file in DVC's cache, the record may be given the new hashes too."""
    forger, auditor, rng = Forger(either), Auditor(either), random.Random(0)
    honest, text = copy.deepcopy(forger.record), forger.text()
    for section in ("files", "folders"):
        for name, entry in honest[section].items():
            content = forger.read(name)
            at = rng.randrange(len(content))
            changed = content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]
            if not entry["md5"]:
                (either / name).write_bytes(changed)
                git(either, "commit", "--quiet", "--amend", "--no-edit", name)
                git(either, "tag", "--force", "plan-0002")
                assert f"{name} has changed in git" in auditor.problems(text, files=True)
                git(either, "reset", "--quiet", "--hard", "HEAD@{1}")
                git(either, "tag", "--force", "plan-0002")
            elif rng.random() < 0.5:
                place = forger.cached(entry["md5"])
                place.chmod(0o644)
                place.write_bytes(changed)
                assert f"{name} has changed" in " ".join(auditor.problems(text, files=True))
                place.write_bytes(content)
            else:
                forger.store(forger.record[section][name], changed, ".dir" * (section == "folders"))
                assert name in " ".join(auditor.problems(forger.text(), files=True))
                forger.record = copy.deepcopy(honest)
    assert not auditor.problems(text, files=True)
    del forger.record["files"]["reports/current/reasons.csv"]
    assert "missing from the record" in auditor.problems(forger.text(), files=True)[0]
