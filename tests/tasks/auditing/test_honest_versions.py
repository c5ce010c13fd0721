"""What an audit says of versions that nobody has touched, and what it leaves for the files."""

import json
import re
import shutil
import subprocess
import sys
from importlib import metadata

import pytest
from audits import findings, without_recomputing
from forgery import Forger

from basestock import InputError, Params, audit, export, solve_workspace
from basestock.tasks.auditing import formats
from basestock.tasks.common.tables import TABLES
from basestock.tasks.versions.installation import installed_from
from basestock.tasks.versions.old_defaults import OLD_DEFAULTS
from basestock.tasks.versions.record import open_versions

import workspaces
from workspaces import basestock, command, git

FIRST_RELEASE = "30f279c"


def test_each_parameter_and_column_is_known_to_every_format(tmp_path):
    """One that the first format lacks needs its old meaning. See tasks/auditing/formats.py."""
    first = open_versions(workspaces.unpack(workspaces.STORED / "format-1.tar.gz", tmp_path))[1][
        0
    ].record
    known = {".".join(key) for key, _ in formats.leaves(first.parameters) if key[0] != "inputs"}
    known = known.union(*OLD_DEFAULTS.values())
    assert {".".join(key) for key, _ in formats.leaves(Params().for_the_plan())} == known
    columns = sum(
        len(t.columns) for t in TABLES.values() if t.name not in formats.unknown_tables(first)
    )
    added = sum(len(names) for new in formats.NEW_COLUMNS.values() for names in new.values())
    assert columns - added == 44


@pytest.mark.long
def test_a_new_default_and_another_search_do_not_fail_a_version(new, monkeypatch):
    """The later release has other code and another default, and its search finds another plan."""
    from basestock.tasks.planning import step

    forger = Forger(new)
    for name in ("data/settings.yaml", "dvc.lock"):
        forger.replace(name, "huge_orders: keep", "huge_orders: leave_out")
    forger.record["parameters"]["huge_orders"] = "leave_out"
    forger.commit()
    assert "huge_orders as leave_out, against keep" in without_recomputing(new).problems[0]
    forger.claim_other("basestock code")
    forger.commit()
    solve = step.solve_network

    def splitting(network, model, *rest):
        return solve(network, model.model_copy(update={"sourcing": "split"}), *rest)

    monkeypatch.setattr(step, "solve_network", splitting)
    (result,) = audit(new)
    assert (result.problems, result.reproduced, result.shown) == ([], False, "figures")
    assert "'huge_orders'" in findings(result, "record")["not checked"]


@pytest.fixture(scope="module")
def first_release(tmp_path_factory):
    """Returns a function that runs Python code with the first release, from git's history."""
    folder = tmp_path_factory.mktemp("first-release")
    archive = subprocess.run(
        ["git", "archive", FIRST_RELEASE], cwd=workspaces.CHECKOUT, capture_output=True
    )
    if archive.returncode:
        pytest.skip("this checkout lacks the first release")
    subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)

    def publish(workspace):
        code = (
            "import sys, pathlib; from basestock.tasks.versions.run import run_once; "
            "[run_once(pathlib.Path(w), ['search.effort=0.02']) for w in sys.argv[1:]]"
        )
        command(sys.executable, "-c", code, *workspace, cwd=folder)

    return publish


@workspaces.needs_public_data
@pytest.mark.long
def test_versions_of_the_first_release_pass(first_release, tmp_path):
    """Two real workspaces, and one with a column and a table that only later releases read."""
    folders = [
        shutil.copytree(
            workspaces.PUBLIC_DATA / name, tmp_path / name, copy_function=shutil.copyfile
        )
        for name in ("shop", "scms")
    ]
    command("chmod", "-R", "u+w", tmp_path)
    later = {
        "facilities": "facility,rate,transit_time\nNorth,8,5\nSouth,6,5\n",
        "inventory": "a\n1\n",
    }
    folders.append(workspaces.make_workspace(tmp_path / "later", **workspaces.SMALL | later))
    first_release(folders)
    for folder in folders:
        (result,) = audit(folder)
        assert (result.problems, result.shown) == ([], "figures")
        assert open_versions(folder)[1][0].record.format_version == 1


def test_a_tag_off_the_branch_is_a_warning(new):
    git(new, "commit", "--quiet", "--amend", "-m", "Reworded")
    (result,) = audit(new)
    assert (result.passed, result.shown) == (True, "bytes")
    assert "does not lead to 'plan-0002'" in result.notes[0]


@pytest.mark.long
def test_the_report_says_what_was_checked_and_what_failed(new, tmp_path):
    forger = Forger(new)
    forger.record["author"] = "<script>alert(1)</script>"
    forger.record["plan"]["total_cost"] = 1.0
    forger.commit()
    file = tmp_path / "filed/audit.html"
    said = basestock("audit", new, "--all", "--report", file, status=4).stdout
    assert "Not checked (signature): The version is not signed." in said
    page = file.read_text()
    first, second = re.split(r'<h2 id="version-\d">', page)[1:]
    assert git(new, "rev-parse", "plan-0001^{}") in first
    assert "every output is identical" in first
    assert "plan.total_cost as 1.0" in second
    assert "The audit did not get this far." in second
    assert "The audit failed for plan-0002" in page
    assert "What an audit cannot prove" in page
    assert "<script>alert" not in page
    assert "Does not apply" in first
    assert "one part in 1,000,000" in first


@pytest.mark.parametrize("name", ["params.yaml", "reports/current/report.html"])
def test_the_report_replaces_none_of_the_workspaces_files(new, name):
    with pytest.raises(InputError, match="--report"):
        audit(new, report=new / name)


def test_an_export_lists_the_software_that_gives_its_bytes(new, tmp_path):
    found = export(new, tmp_path / "old", 1)
    text = (tmp_path / "old/version-requirements.txt").read_text()
    pins = dict(line.split("==") for line in text.splitlines() if not line.startswith("#"))
    assert {"numpy", "pydantic-core", "dvc-data"} <= set(pins)
    assert "pytest" not in pins
    assert all(metadata.version(name) == version for name, version in pins.items())
    assert (
        str(workspaces.CHECKOUT) not in text + (tmp_path / "old/reports/version.json").read_text()
    )
    solve_workspace(tmp_path / "old", tmp_path / "again", found["overrides"])
    assert workspaces.outputs(tmp_path / "again") == workspaces.outputs(
        tmp_path / "old/reports/current"
    )


@pytest.mark.parametrize(
    ("url", "kept"),
    [
        ("https://me:secret@example.com/a/b.git?token=secret", "https://example.com/a/b.git"),
        ("https://secret@example.com:8443/b.git", "https://example.com:8443/b.git"),
        ("ssh://git@example.com/b.git", "ssh://git@example.com/b.git"),
        ("file:///home/me/basestock", None),
    ],
)
def test_no_login_or_local_path_is_recorded(url, kept):
    from_git = json.dumps({"url": url, "vcs_info": {"vcs": "git", "commit_id": "abc"}})
    assert installed_from(from_git) == {"origin": "git", "url": kept, "commit": "abc"}
    assert installed_from(json.dumps({"url": url, "archive_info": {}})) == {"origin": "archive"}
