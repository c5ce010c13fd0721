"""Store a workspace in the current format: python tests/support/store_workspace.py FOLDER

It has the inputs of the first stored workspace, and a version for each of the same two months.
"""

import os
import shutil
import sys
import tarfile
import tempfile
from pathlib import Path

from basestock.offline import stay_offline
from basestock.tasks.versions.record import FORMAT_VERSION
from basestock.tasks.workspace.run import run_once

from workspaces import STORED, git, unpack

LEFT_OUT = {".basestock", ".dvc/tmp", ".git/hooks", ".git/logs"}


def store(archive):
    with tempfile.TemporaryDirectory() as scratch:
        first = unpack(STORED / "format-1.tar.gz", Path(scratch, "first"))
        folder = Path(scratch, "workspace")
        shutil.copytree(first / "data/raw", folder / "data/raw")
        shutil.copy(first / "params.yaml", folder)
        for as_of in ("2026-10-31", "2026-11-30"):
            run_once(folder, [f"as_of={as_of}"])
        git(folder, "gc", "--quiet")
        # The mode "x" refuses to replace an archive that exists.
        with tarfile.open(archive, "x:gz") as stored:
            stored.add(folder, "workspace", filter=_kept)


def _kept(member):
    return None if member.name.removeprefix("workspace/") in LEFT_OUT else member


if __name__ == "__main__":
    stay_offline()
    # The developer's git identity must not end up in the archive.
    os.environ.update(GIT_CONFIG_GLOBAL=os.devnull, GIT_CONFIG_NOSYSTEM="1")
    store(Path(sys.argv[1], f"format-{FORMAT_VERSION}.tar.gz"))
