"""Plan once from a git URL, and then push in one new process after another. Run it as a script.

    python tests/support/pushing_worker.py URL FOLDER SCRATCH

For each line on standard input, it forks just before the first push, and prints the child's process
id and then its exit status. So a test can kill a worker at each step of pushing for the price of
one plan.
"""

import gc
import os
import sys
from pathlib import Path

from basestock.tasks.workers.run import run_from_git
from basestock.tasks.workers.source import GitSource


def fork_before_pushing(name, work):
    if name != "push":
        return work()
    gc.freeze()
    while sys.stdin.readline():
        if not (child := os.fork()):
            print(os.getpid(), flush=True)
            return work()
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
    sys.exit()


if __name__ == "__main__":
    gc.set_threshold(200_000)  # as the command line does, for speed
    url, folder, scratch = sys.argv[1:]
    run_from_git(GitSource(url, folder=folder), Path(scratch), execute=fork_before_pushing)
