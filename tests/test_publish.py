"""Publishing into the repositories that users have, with real DVC and git."""

import pytest

from basestock import BasestockError
from basestock.params import load_params
from basestock.tasks.files import scratch
from basestock.tasks.publish import publish
from basestock.tasks.steps import STEPS, Job, write_settings

from workspaces import SMALL, command, git, make_workspace, outputs

SINGLE = ["model.sourcing=single"]


def build_and_publish(folder, meanwhile=None):
    with scratch(folder) as root:
        job = Job(folder, root, load_params(folder, SINGLE))
        write_settings(job.params, root)
        for step in STEPS:
            step.run(job)
        if meanwhile:
            meanwhile()
        return publish(job, SINGLE)


def test_inside_a_users_repository_only_the_workspace_is_committed(tmp_path):
    git(tmp_path, "init", "--quiet")
    (tmp_path / "notes.txt").write_text("mine")
    git(tmp_path, "add", "notes.txt")
    folder = make_workspace(tmp_path / "plans/north america", **SMALL)
    (folder / "params.yaml").write_text("as_of: 2026-11-30 # end\n" + SMALL["params"])
    (folder / "dvc.yaml").write_text("stages:\n  mine:\n    cmd: echo hello\n")
    assert build_and_publish(folder).version == "plans/north-america/plan-0001"
    assert git(tmp_path, "status", "--porcelain") == "A  notes.txt"
    assert (folder / "params.yaml").read_text().startswith('as_of: "2026-11-30" # end\n')
    assert "echo hello" in (folder / "dvc.yaml").read_text()

    again = build_and_publish(folder)
    assert (again.version, again.new) == ("plans/north-america/plan-0001", False)
    assert git(tmp_path, "rev-list", "--count", "HEAD") == "1"


def test_an_ignored_folder_gets_its_own_repository_and_outside_inputs_are_stored(tmp_path):
    git(tmp_path, "init", "--quiet")
    (tmp_path / ".gitignore").write_text("build/\n")
    (tmp_path / "forecast.csv").write_text(SMALL["demand"])
    params = "inputs: {demand: {path: ../../forecast.csv}}"
    folder = make_workspace(tmp_path / "build/plan", **{**SMALL, "demand": None, "params": params})
    assert build_and_publish(folder).version == "plan-0001"
    assert git(tmp_path, "tag") == ""
    copy = folder / "data/external/1/forecast.csv"
    copy.unlink()
    command("dvc", "checkout", "--force", "data/external.dvc", cwd=folder)
    assert copy.read_text() == SMALL["demand"]


def test_a_failed_publication_leaves_the_last_version_whole(small):
    build_and_publish(small)
    plan, demand = outputs(small / "reports/current"), small / "data/raw/demand.csv"
    with pytest.raises(BasestockError, match=r"demand\.csv' changed during the run"):
        build_and_publish(small, lambda: demand.write_text("product,rate\nA,1\n"))

    hook = small / ".git/hooks/pre-commit"
    hook.parent.mkdir(exist_ok=True)
    hook.write_text("#!/bin/sh\necho not today >&2\nexit 1\n")
    hook.chmod(0o755)
    with pytest.raises(BasestockError, match="not today"):
        build_and_publish(small)
    assert outputs(small / "reports/current") == plan
    assert git(small, "tag") == "plan-0001"

    hook.unlink()
    assert build_and_publish(small).version == "plan-0002"
    assert git(small, "status", "--porcelain") == ""
