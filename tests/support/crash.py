"""Break a publication at each write in turn, and check what is left. Run as a script.

    python tests/support/crash.py FOLDER {fail,kill} {first,second} [all]

Each trial is a forked child. A write is anything that Python audits as changing a file, in our
code or DVC's, and each call of git. Without `all`, writes in the build, DVC's cache and data/
are tried once for each line of ours that leads to them.
"""

import errno
import os
import re
import shutil
import signal
import sys
import traceback
from pathlib import Path

import dvc.repo.commit  # noqa: F401 (so that no child has to import it)

from basestock import BasestockError
from basestock.params import load_params
from basestock.tasks.common.context import StepContext
from basestock.tasks.common.paths import BUILD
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


def in_child(folder, on_write):
    """Publish the waiting build. Returns the child's exit status."""
    if pid := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    status = 0
    try:
        context = StepContext(folder, folder / BUILD, load_params(folder, OVERRIDES))
        sys.addaudithook(lambda event, found: is_write(event, found) and on_write(event, found))
        with publishing.building(folder):
            publishing.publish(context, OVERRIDES)
    except (BasestockError, OSError):
        status = 1
    except BaseException:
        traceback.print_exc()
        status = 2
    os._exit(status)


def chosen_writes(folder, everything):
    reader, writer = os.pipe()
    seen, count = set(), iter(range(10**6))

    def note(event, arguments):
        number = next(count)
        stack = traceback.extract_stack()
        lines = tuple((f.filename, f.lineno) for f in stack if "/tasks/" in f.filename)[-2:]
        # Removing a tree names its files by a bare name, and is only ever a clean-up.
        paths = [str(a) for a in arguments[:2] if str(a).startswith(str(folder))]
        hidden = all(re.search(r"\.basestock|\.dvc/cache|\.new/|/data/", p) for p in paths)
        key = lines if hidden and event != "subprocess.Popen" else number
        if everything or key not in seen:
            seen.add(key)
            os.write(writer, b"%d " % number)

    assert in_child(folder, note) == 0
    os.close(writer)
    return [int(word) for word in os.read(reader, 1 << 20).split()]


def breaking(target, how):
    count = iter(range(10**6))

    def on_write(event, arguments):
        if next(count) == target:
            if how == "kill":
                os.kill(os.getpid(), signal.SIGKILL)
            raise OSError(errno.ENOSPC, "No space left on device")

    return on_write


def check_versions(folder, plans):
    repository, versions = open_versions(folder)
    for version, plan in zip(versions, plans, strict=False):
        restore(repository, version, folder.parent / "restored", lambda _: True)
        assert outputs(folder.parent / "restored/reports/current") == plan
    return len(versions)


def visible_state(folder):
    """What a next run could trip over. It is tried once for each state."""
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


def main(root, how, which, everything):
    folder, ready = make_workspace(root / "workspace", **SMALL), root / "ready"
    plans = []
    if which == "second":
        publish(folder)
        plans.append(current_plan(folder))
        (folder / "data/raw/demand.csv").write_text("product,rate\nA,5\nB,3\nC,2\n")
    old = current_plan(folder)

    def pause_before_publishing(name, work):
        if name == "publish":
            shutil.copytree(folder, ready)
        return work()

    def with_the_steps_done(name, work):
        """The steps are slow, and give the same files each time."""
        for step in (step for step in STEPS if step.name == name):
            return shutil.copytree(ready / BUILD / step.output, folder / BUILD / step.output)
        return work()

    def reset():
        shutil.rmtree(folder)
        shutil.copytree(ready, folder)

    run_once(folder, OVERRIDES, pause_before_publishing)
    plans.append(current_plan(folder))
    reset()
    writes, states, outcomes = chosen_writes(folder, everything), set(), set()
    for write in writes:
        reset()
        status = in_child(folder, breaking(write, how))
        assert status in ((-signal.SIGKILL,) if how == "kill" else (0, 1)), write
        count = check_versions(folder, plans)
        assert count >= len(plans) - 1, write
        published = count == len(plans)
        assert current_plan(folder) in ([old, plans[-1]] if published else [old]), write
        outcomes.add((published, current_plan(folder) == old))
        if (state := visible_state(folder)) in states and not everything:
            continue
        states.add(state)
        assert (
            run_once(folder, OVERRIDES, with_the_steps_done).version == f"plan-{len(plans):04d}"
        ), write
        assert (check_versions(folder, plans), current_plan(folder)) == (len(plans), plans[-1])
        assert git(folder, "status", "--porcelain") == "", write
    assert outcomes == {(False, True), (True, True), (True, False)}
    print(f"{len(writes)} writes, {len(states)} states")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), sys.argv[2], sys.argv[3], everything=len(sys.argv) > 4)
