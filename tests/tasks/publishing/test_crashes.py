"""Publishing is all or nothing, whatever fails and whenever the process dies."""

import os
import signal
import sys
import tempfile

import pytest

from basestock import audit
from basestock.tasks.common import atomic_files

from workspaces import CHECKOUT, command, git, outputs, publish

# Each failure needs a publication of its own, so the failures are cut into parts for the workers.
PARTS = [("kill", 0, 1), *(("fail", part, 4) for part in range(4))]


@pytest.mark.long
@pytest.mark.parametrize(("how", "part", "parts"), PARTS)
@pytest.mark.parametrize("which", ["first", "second"])
def test_each_write_in_turn(tmp_path, which, how, part, parts):
    script = CHECKOUT / "tests/support/crash.py"
    # Every trial copies a workspace, which is quicker in memory than on a disk.
    place = "/dev/shm" if os.access("/dev/shm", os.W_OK) else tmp_path
    with tempfile.TemporaryDirectory(dir=place) as folder:
        printed = command(sys.executable, script, folder, how, which, part, parts, timeout=1800)
    assert int(printed.stdout.split()[0]) * parts > 400


@pytest.mark.parametrize("ref", ["refs/tags/", "refs/heads/"])
@pytest.mark.long
def test_git_and_basestock_are_killed_while_git_holds_a_lock(small_published, ref):
    hook = small_published / ".git/hooks/reference-transaction"
    hook.parent.mkdir(exist_ok=True)
    hook.write_text(f'#!/bin/sh\nif grep -q {ref}; then kill -9 "$VICTIM" "$PPID"; fi\n')
    hook.chmod(0o755)
    script = (
        "import os, pathlib; from workspaces import publish; "
        "os.environ['VICTIM'] = str(os.getpid()); "
        f"publish(pathlib.Path({str(small_published)!r}), 'search.seed=1')"
    )
    command(sys.executable, "-c", script, cwd=CHECKOUT / "tests/support", status=-signal.SIGKILL)
    assert list((small_published / ".git" / ref).glob("*.lock"))
    hook.unlink()
    assert publish(small_published, "search.seed=1").version == "plan-0002"
    assert git(small_published, "status", "--porcelain") == ""
    assert all(result.passed for result in audit(small_published, every=True))


@pytest.mark.long
def test_a_damaged_file_in_the_cache_is_mended_before_a_version_relies_on_it(small_published):
    for file in (small_published / ".dvc/cache/files").rglob("*"):
        if file.is_file():
            file.chmod(0o644)
            file.write_bytes(b"")
            file.chmod(0o444)  # DVC trusts a file that it has made read-only
    publish(small_published, "search.seed=1")
    assert audit(small_published)[0].problems == []


def test_a_disk_that_cannot_exchange_folders_recovers_from_the_gap(tmp_path, monkeypatch):
    monkeypatch.setattr(atomic_files, "_exchange", lambda *_: False)
    for name, content in (("new/plan", "2"), (".current.old/plan", "1"), (".current.old/mine", "")):
        atomic_files.write_file(tmp_path / name, content.encode())
    atomic_files.replace_folder(tmp_path / "new", tmp_path / "current", keep_others=True)
    assert outputs(tmp_path / "current") == {"mine": b"", "plan": b"2"}
    assert sorted(path.name for path in tmp_path.iterdir()) == ["current", "new"]
