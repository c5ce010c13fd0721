"""Runs with real git and DVC that do not plan the same inputs twice, for tests of publishing."""

import atexit
import shutil
import tempfile

from basestock.tasks.common.atomic_files import digest, files_under
from basestock.tasks.common.paths import BUILD, PREVIOUS
from basestock.tasks.common.settings_file import read_settings
from basestock.tasks.steps import STEPS
from basestock.tasks.workspace.run import run_once

# `ingest` and `recall` read the workspace, so they always run.
_PURE = {step.name: step for step in STEPS if step.depends_on and step.output != PREVIOUS}
_done = {}


def publish(folder, *overrides, **tables):
    """Do what `workspaces.publish` does, but reuse a step's result if it would read the same."""
    for name, text in tables.items():
        (folder / "data/raw" / f"{name}.csv").write_text(text)
    build = folder / BUILD

    def execute(name, work):
        if not (step := _PURE.get(name)):
            return work()
        files = [file for place in step.depends_on for file in files_under(build, place)]
        key = name, repr(read_settings(build)), *((f, digest(build / f)) for f in files)
        if key in _done:
            return shutil.copytree(_done[key], build / step.output)
        work()
        kept = tempfile.mkdtemp(prefix="basestock-tests-")
        atexit.register(shutil.rmtree, kept, ignore_errors=True)
        _done[key] = shutil.copytree(build / step.output, kept, dirs_exist_ok=True)
        return None

    return run_once(folder, ["model.sourcing=single", *overrides], execute)
