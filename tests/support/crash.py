"""Break a publication at every write in turn, and check what is left. Run it as a script.

    python tests/support/crash.py FOLDER {fail,kill} {first,second} [PART PARTS]

A write is a call of git that changes the repository, or anything that Python audits as changing a
file, in our code or in DVC's. `first` publishes into a new workspace, and `second` into one that
has a version. With PART and PARTS, such as `0 4`, only every fourth write is tried, from write 0.
docs/contributor/testing.md explains what is checked.
"""

import errno
import gc
import itertools
import os
import shutil
import signal
import sys
import threading
import traceback
from pathlib import Path

import dvc.repo.commit  # noqa: F401 (so that no child has to import it)

from basestock import BasestockError
from basestock.params import load_params
from basestock.tasks.common.context import StepContext
from basestock.tasks.common.paths import BUILD, RECORD
from basestock.tasks.publishing import publish as publishing
from basestock.tasks.steps import STEPS
from basestock.tasks.versions.record import open_versions
from basestock.tasks.versions.restore import restore
from basestock.tasks.workspace.run import run_once

from workspaces import SMALL, git, make_workspace, outputs, publish

EVENTS = {"os.rename", "os.mkdir", "os.remove", "os.rmdir", "os.link", "os.chmod", "ctypes.dlopen"}
WRITING_GIT = {"init", "hash-object", "read-tree", "update-index", "write-tree", "commit-tree"}
OVERRIDES = ["model.sourcing=single"]


def is_write(event, arguments):
    if event == "open":
        return bool(arguments[2] & (os.O_WRONLY | os.O_RDWR))
    if event == "subprocess.Popen":
        return bool({*WRITING_GIT, "--annotate", "update-ref"} & set(map(str, arguments[1])))
    return event in EVENTS and not (event == "os.mkdir" and Path(arguments[0]).is_dir())


def start_publishing(folder, on_write, on_start=lambda: None):
    """Publish the waiting build in a forked child, which calls `on_write` before each write.

    The child calls `on_start` before it takes the run's lock.

    Returns the child's process id. The child exits with 0 if it publishes, with 1 after an error
    that a user would get a message for, and with 2 after any other.
    """
    if pid := os.fork():
        return pid
    status = 0
    try:
        os.setpgid(0, 0)  # If the parent dies, the system then ends this child, even when stopped.
        context = StepContext(folder, folder / BUILD, load_params(folder, OVERRIDES))
        on_start()
        sys.addaudithook(lambda event, arguments: is_write(event, arguments) and on_write())
        with publishing.building(folder):
            publishing.publish(context, OVERRIDES)
    except (BasestockError, OSError):
        status = 1
    except BaseException:
        traceback.print_exc()
        status = 2
    os._exit(status)


def freeze_at_each_write(folder):
    """Publish once, and yield the number of each write while the process is stopped just before it.

    A stopped process has left on disk exactly what a killed one would. So one publication shows
    the result of a kill at every write.
    """
    one_at_a_time = threading.Lock()

    def freeze():
        with one_at_a_time:
            signal.raise_signal(signal.SIGSTOP)

    pid, status = start_publishing(folder, freeze), None
    try:
        for write in itertools.count():
            status = os.waitpid(pid, os.WUNTRACED)[1]
            if not os.WIFSTOPPED(status):
                break
            yield write
            os.kill(pid, signal.SIGCONT)
    finally:
        if status is None or os.WIFSTOPPED(status):
            os.kill(pid, signal.SIGKILL)
    assert os.waitstatus_to_exitcode(status) == 0


def fail_at_writes(folder, start, targets):
    """Yield each target, after a publication that found the disk full at that write.

    The work before write `start` is done only once. The publishing process waits there, and forks
    a copy of itself for each target. At that write it must have no pipe or file open but the run's
    lock, because the copies would share them.
    """
    writes, failing = itertools.count(), None

    def fork_for_each_target():
        nonlocal failing
        for target in targets:
            signal.raise_signal(signal.SIGSTOP)
            if not (trial := os.fork()):
                failing = target
                return
            if os.waitstatus_to_exitcode(os.waitpid(trial, 0)[1]) not in (0, 1):
                os._exit(2)
        signal.raise_signal(signal.SIGSTOP)

    def on_write():
        if (write := next(writes)) == start > 0:
            fork_for_each_target()
        if write == failing:
            raise OSError(errno.ENOSPC, "No space left on device")

    def has_stopped():
        return os.WIFSTOPPED(os.waitpid(pid, os.WUNTRACED)[1])

    # Write 0 is part of taking the lock, which a forked process may not finish for its parent.
    pid = start_publishing(folder, on_write, lambda: start == 0 and fork_for_each_target())
    assert has_stopped()
    checkpoint = replace_with_copy(folder, folder.parent / "checkpoint")
    for target in targets:
        replace_with_copy(checkpoint, folder)
        os.kill(pid, signal.SIGCONT)
        assert has_stopped(), f"A failure at write {target} raised an unexpected error."
        yield target
    os.kill(pid, signal.SIGKILL)
    os.waitpid(pid, 0)


def check_versions(folder, plans):
    repository, versions = open_versions(folder)
    for version, plan in zip(versions, plans, strict=False):
        restore(repository, version, folder.parent / "restored", lambda _: True)
        assert outputs(folder.parent / "restored/reports/current") == plan
    return len(versions)


def visible_state(folder):
    """Describe what a later run could trip over: the names of the files, and the current plan."""
    skipped = (".basestock/build/", ".dvc/cache/", ".git/objects/")
    names = [p.relative_to(folder).as_posix() for p in folder.rglob("*")]
    kept = [
        n.split(".new/")[0]
        for n in names
        if not n.startswith(skipped)
        or (n.count("/") == 2 and n.endswith(("journal.json", "locking")))
    ]
    return frozenset(kept), current_plan(folder).get("summary.json")


def current_plan(folder):
    return outputs(folder / "reports/current") if (folder / "reports/current").exists() else {}


def replace_with_copy(source, target):
    shutil.rmtree(target, ignore_errors=True)
    return shutil.copytree(source, target)


def prepare(folder, ready, which):
    """Leave in `ready` a workspace that is about to publish. Return the plan of each version."""
    make_workspace(folder, **SMALL)
    plans = []
    if which == "second":
        publish(folder)
        plans.append(current_plan(folder))
        (folder / "data/raw/demand.csv").write_text("product,rate\nA,5\nB,3\nC,2\n")

    def copy_before_publishing(name, work):
        if name == "publish":
            shutil.copytree(folder, ready)
        return work()

    run_once(folder, OVERRIDES, copy_before_publishing)
    return [*plans, current_plan(folder)]


def check_recovery(folder, ready, plans):
    """The next run must end with the new version in place, and with nothing left uncommitted."""

    def with_the_steps_done(name, work):
        """The steps are slow, and give the same files each time."""
        for step in (step for step in STEPS if step.name == name):
            return shutil.copytree(ready / BUILD / step.output, folder / BUILD / step.output)
        return work()

    assert run_once(folder, OVERRIDES, with_the_steps_done).version == f"plan-{len(plans):04d}"
    assert (check_versions(folder, plans), current_plan(folder)) == (len(plans), plans[-1])
    assert git(folder, "status", "--porcelain") == ""


def broken_writes(folder, ready, how, part, parts):
    """Yield the number of each write, while `folder` is as a break at that write leaves it."""
    replace_with_copy(ready, folder)
    if how == "kill":
        yield from (write for write in freeze_at_each_write(folder) if write % parts == part)
        return
    # Most of a publication's time goes to DVC, which has finished once the record is written.
    has_record = [(folder / BUILD / RECORD).exists() for _ in freeze_at_each_write(folder)]
    renaming_the_record = has_record.index(True) - 1
    for start, end in itertools.pairwise([0, renaming_the_record, len(has_record)]):
        replace_with_copy(ready, folder)
        targets = [write for write in range(start, end) if write % parts == part]
        yield from fail_at_writes(folder, start, targets)


def main(root, how, which, part=0, parts=1):
    folder, ready = root / "workspace", root / "ready"
    gc.set_threshold(200_000)  # as the command line does, for speed
    plans = prepare(folder, ready, which)
    gc.freeze()  # A collection in a forked child would otherwise copy all of the parent's memory.
    old, count, states, outcomes = current_plan(ready), 0, set(), set()
    for write in broken_writes(folder, ready, how, part, parts):
        count += 1
        try:
            versions = check_versions(folder, plans)
            assert versions >= len(plans) - 1
            published = versions == len(plans)
            assert current_plan(folder) in ([old, plans[-1]] if published else [old])
            outcomes.add((published, current_plan(folder) == old))
            if (state := visible_state(folder)) not in states:
                states.add(state)
                check_recovery(replace_with_copy(folder, root / "recovered"), ready, plans)
        except Exception as error:
            error.add_note(f"The publication was broken at write {write}.")
            raise
    assert outcomes == {(False, True), (True, True), (True, False)}
    print(f"{count} writes, {len(states)} states")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), *sys.argv[2:4], *map(int, sys.argv[4:]))
