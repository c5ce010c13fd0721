"""Each field of a record, and each stored file, is altered in turn."""

import copy
import json
import random
from datetime import UTC, datetime, timedelta

import pytest
from audits import findings, without_recomputing
from forgery import Forger

from basestock.tasks.auditing.formats import leaves
from basestock.tasks.versions.record import (
    FIELDS_OF_FORMAT_4,
    Installation,
    Link,
    Record,
    StoredFile,
)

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


def test_every_field_of_a_record_is_checked(either):
    forger, rng, missed = Forger(either), random.Random(0), set()
    honest, sealed = forger.record, "seal" in forger.record
    assert not without_recomputing(either, text=forger.text()).problems
    for path in fields_of(honest, rng):
        forger.record = altered(honest, path, rng)
        careless = forger.text(reseal=False)
        if not without_recomputing(either, text=forger.text(reseal=path != ("seal",))).problems:
            missed.add(path)
            result = without_recomputing(either, text=careless)
            said = findings(result, "record")
            assert "its seal" in said["failed"] if sealed else "no seal" in said["not checked"]
    unsealed = {("environment", name) for name in honest["environment"] if name != "basestock"}
    assert missed == (ONLY_IN_THE_RECORD if sealed else {("flow_run",), *unsealed})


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
    """First a byte is changed. Then the record is given the new hashes, or loses the file."""
    forger, rng = Forger(either), random.Random(0)
    honest = copy.deepcopy(forger.record)
    for section in ("files", "folders"):
        for name, entry in honest[section].items():
            content = forger.read(name)
            at = rng.randrange(len(content))
            changed = content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]
            if entry["md5"]:
                place = forger.cached(entry["md5"])
                place.chmod(0o644)
                place.write_bytes(changed)
                problems = without_recomputing(either).problems
                place.write_bytes(content)
            else:
                (either / name).write_bytes(changed)
                git(either, "commit", "--quiet", "--amend", "--no-edit", name)
                git(either, "tag", "--force", "--annotate", "-m", "Plan", "plan-0002")
                problems = without_recomputing(either).problems
                (either / name).write_bytes(content)
                git(either, "commit", "--quiet", "--amend", "--no-edit", name)
                git(either, "tag", "--force", "--annotate", "-m", "Plan", "plan-0002")
            assert any(f"{name} has changed" in problem for problem in problems), name

            if entry["md5"] and rng.random() < 0.5:
                forger.store(forger.record[section][name], changed, ".dir" * (section == "folders"))
            else:
                del forger.record[section][name]
            assert without_recomputing(either, text=forger.text()).problems, name
            forger.record = copy.deepcopy(honest)
    assert not without_recomputing(either, text=json.dumps(honest).encode()).problems
