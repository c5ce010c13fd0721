"""Runs in a repository whose history has been rebased, or is only partly there."""

import re
import shlex
import shutil

import pytest
from quick_runs import publish
from typer.testing import CliRunner

from basestock import InputError, push, solve_workspace
from basestock.cli import app
from basestock.tasks.versions.missing import tag_warnings
from basestock.tasks.versions.record import open_versions

from workspaces import SMALL, git, make_workspace

ANCHORED = "moves.against=last_version"
pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def two_months(tmp_path_factory):
    """A workspace with two versions, and a DVC remote that holds them."""
    folder = make_workspace(tmp_path_factory.mktemp("months") / "plans", **SMALL)
    git(folder, "init", "--quiet")
    (folder / ".dvc").mkdir()
    (folder / ".dvc/.gitignore").write_text("/tmp\n/cache\n")
    (folder / ".dvc/config").write_text(
        f"[core]\nremote = store\n['remote \"store\"']\nurl = {folder.parent / 'store'}\n"
    )
    for month in (1, 2):
        publish(folder, ANCHORED, f"as_of=2026-0{month}-28")
    return folder


def warnings(folder):
    return tag_warnings(*open_versions(folder))


def commit_a_file(folder, name):
    (folder / name).write_text(name)
    git(folder, "add", name)
    git(folder, "commit", "--quiet", "-m", name)


def test_a_rebase_is_noticed_and_its_remedy_brings_the_tag_along(two_months, tmp_path):
    folder, server = shutil.copytree(two_months, tmp_path / "mine"), tmp_path / "server"
    branch = git(folder, "branch", "--show-current")
    git(tmp_path, "init", "--quiet", "--bare", server)
    git(folder, "remote", "add", "origin", server)
    git(folder, "push", "--quiet", "--follow-tags", "origin", f"HEAD~:refs/heads/{branch}")
    git(tmp_path, "clone", "--quiet", server, "theirs")
    commit_a_file(tmp_path / "theirs", "theirs.txt")
    git(tmp_path / "theirs", "push", "--quiet")
    assert warnings(folder) == []

    git(folder, "pull", "--quiet", "--rebase", "origin", branch)
    git(folder, "push", "--quiet", "--follow-tags", "origin", branch)
    assert git(server, "tag") == "plan-0001"
    (warning,) = publish(folder, ANCHORED, "as_of=2026-02-28").notes
    assert "does not lead to 'plan-0002'" in warning
    assert warning in " ".join(CliRunner().invoke(app, ["push", str(folder)]).stdout.split())

    tag, tree = git(folder, "rev-parse", "plan-0002", "HEAD^{tree}").split()
    git(folder, *shlex.split(re.findall("`(git merge .*?)`", warning)[0])[1:])
    git(folder, "push", "--quiet", "--follow-tags", "origin", branch)
    assert git(server, "rev-parse", "plan-0002", "HEAD^{tree}").split() == [tag, tree]
    assert push(folder).warnings == ()


def test_only_a_version_that_a_push_would_leave_behind_is_reported(two_months, tmp_path):
    git(tmp_path, "clone", "--quiet", two_months, "clone")
    folder = tmp_path / "clone"
    git(folder, "reset", "--quiet", "--hard", "plan-0001")
    assert warnings(folder) == []  # It is merely behind the remote.
    git(folder, "remote", "remove", "origin")
    # The branch lacks this version's changes, so a merge that takes none would lose them.
    assert "Run `git merge plan-0002`" in warnings(folder)[0]
    git(folder, "merge", "--quiet", "plan-0002")
    git(folder, "checkout", "--quiet", "plan-0001")
    assert warnings(folder) == []


def test_a_shallow_clone_keeps_the_baseline_or_asks_for_the_tags(two_months, tmp_path):
    git(tmp_path, "clone", "--quiet", "--depth=1", two_months.as_uri(), "shallow")
    folder = tmp_path / "shallow"
    shutil.copytree(two_months / "data/raw", folder / "data/raw")  # The rest is on the remote.
    again = publish(folder, ANCHORED, "as_of=2026-02-28")
    assert (again.version, again.new, again.summary["baseline"]) == (
        "plan-0002",
        False,
        "plan-0001",
    )
    assert "no tag for 'plan-0001'" in again.notes[0]
    with pytest.raises(InputError, match=r"no tag for 'plan-0001'.*git fetch --tags"):
        publish(folder, ANCHORED, "as_of=2026-03-28")

    git(folder, "fetch", "--quiet", "--tags")
    third = publish(folder, ANCHORED, "as_of=2026-03-28")
    assert (third.summary["baseline"], third.notes) == ("plan-0002", ())

    git(folder, "fetch", "--quiet", "--unshallow")
    # In any clone, a version whose tag is missing must not be passed over for an older one.
    for gone, as_of in ((["plan-0002"], "03-01"), (["plan-0001", "plan-0003"], "04-28")):
        git(folder, "tag", "--delete", *gone)
        with pytest.raises(InputError, match=f"no tag for '{gone[-1]}'"):
            solve_workspace(folder, tmp_path / "out", [ANCHORED, f"as_of=2026-{as_of}"])
