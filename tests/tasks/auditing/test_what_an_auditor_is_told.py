"""What the commands on versions say in a clone that lacks something, or in the wrong folder."""

import shlex
import shutil

import pytest
from forgery import Forger
from typer.testing import CliRunner

from basestock import InputError, audit, diff
from basestock.cli import app

from workspaces import SMALL, STORED, git, make_workspace, outputs, publish, unpack


def said(*arguments):
    return " ".join(CliRunner().invoke(app, list(map(str, arguments))).output.split())


def test_the_command_that_export_prints_leaves_the_export_alone(either, tmp_path):
    text = said("export", either, "--out", tmp_path / "old")
    command = shlex.split(text.split("`")[-2])
    first_format = Forger(either).record["format_version"] == 1
    assert ("may give another plan" in text) == first_format
    assert command[3:5] == ["--out", str(tmp_path / "old/again")]
    if not first_format:
        said(*command[1:])
        assert outputs(tmp_path / "old/again") == outputs(tmp_path / "old/reports/current")


def test_missing_data_takes_one_line(new):
    shutil.rmtree(new / ".dvc/cache")
    (problem,) = audit(new)[0].problems
    assert "files are missing from DVC's cache, and no DVC remote is set" in problem


@pytest.mark.long
def test_a_workspace_in_another_folder_is_named(tmp_path):
    git(tmp_path, "init", "--quiet")
    assert "no versions yet" in said("history", tmp_path)
    folder = make_workspace(tmp_path / "plans/north europe", **SMALL)
    publish(folder, "search.effort=0.05")
    for command in ("history", "audit", "diff", "push"):
        assert f"has some in '{folder}'" in said(command, tmp_path)


def test_a_deleted_latest_tag_is_named_and_counted(new, tmp_path):
    assert "lacks" not in said("history", new)
    git(new, "tag", "--delete", "plan-0002")
    assert "The list lacks 'plan-0002'" in said("history", new)
    shutil.rmtree(new / ".dvc/cache")  # so that nothing is computed again
    audit(new, report=tmp_path / "audit.html")
    page = (tmp_path / "audit.html").read_text()
    assert "1 tagged version, and this report covers 1. It also lists 1 version with no" in page


def test_an_audit_that_needs_a_filter_still_writes_its_report(new, tmp_path):
    (new / ".gitattributes").write_text("params.yaml filter=secret\n")
    (new / "params.yaml").write_text("what the filter made of it")
    Forger(new).commit()
    with pytest.raises(InputError, match="git filter 'secret'"):
        audit(new, report=tmp_path / "audit.html")
    page = (tmp_path / "audit.html").read_text()
    assert "could not be completed" in page
    assert "is not set up in this clone" in page
    assert "The audit passed" not in page


def test_push_asks_for_a_commit_only_if_one_is_needed(new, tmp_path):
    with (new / ".dvc/config").open("a") as config:
        config.write(f"    remote = store\n['remote \"store\"']\n    url = {tmp_path / 'store'}\n")
    assert "also commit .dvc/config and run" in said("push", new)
    git(new, "commit", "--quiet", "-m", "Add a remote", ".dvc/config")
    assert "also run `git push" in said("push", new)


@pytest.mark.long
def test_a_diff_across_formats_lists_only_what_changed(tmp_path):
    folder = unpack(STORED / "format-1.tar.gz", tmp_path)
    publish(folder, "as_of=2026-11-30", "model.stock_levels=formula", "lookback_days=0")
    found = diff(folder)
    assert {row["key"]: (row["from"], row["to"]) for row in found["parameters"]} == {
        "model.forecast": ("none", "auto"),
        "model.stock_levels": ("auto", "formula"),
    }
    assert "did not have 'model.forecast'" in found["notes"][-1]
