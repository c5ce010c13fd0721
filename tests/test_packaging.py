"""basestock as a user installs it: from a wheel or a git URL, and away from the checkout."""

import os
import shutil
import sys
from pathlib import Path

import pytest

from workspaces import CHECKOUT, command

# This runs the installed command, and then lists the files of basestock that it imported. The
# checkout is installed too, and would silently supply any module that the installed copy lacks.
RUN_AND_LIST_MODULES = """
import pathlib, runpy, sys
del sys.argv[0]
try:
    runpy.run_path(sys.argv[0], run_name="__main__")
finally:
    ours = [m.__file__ for name, m in sys.modules.items() if name.split(".")[0] == "basestock"]
    pathlib.Path("modules.txt").write_text("\\n".join(ours))
"""


def wheel(folder):
    source = folder / "source"
    for name in ("basestock", "flows", "tasks", "solvers"):
        shutil.copytree(CHECKOUT / name, source / name, symlinks=True)
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(CHECKOUT / name, source)
    build = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    command(sys.executable, "-c", build, cwd=source)
    return next((source / "dist").glob("*.whl"))


def git_url(folder):
    """pip installs the last commit, so this leaves out any change that is not committed."""
    if not (CHECKOUT / ".git").exists():
        pytest.skip("this copy of the source is not a git repository")
    return f"git+{CHECKOUT.as_uri()}"


@pytest.mark.long
@pytest.mark.parametrize("source", [wheel, git_url])
def test_an_installed_copy_runs_the_demo_outside_the_checkout(source, tmp_path):
    site = tmp_path / "site"
    pip = sys.executable, "-m", "pip", "--disable-pip-version-check", "--no-cache-dir"
    offline = "--no-deps", "--no-build-isolation", "--no-index"
    command(*pip, "install", *offline, "--target", site, source(tmp_path), cwd=tmp_path)
    assert {p.name for p in site.iterdir() if p.suffix != ".dist-info"} == {"basestock", "bin"}

    environment = {**os.environ, "PYTHONPATH": str(site), "PREFECT_HOME": str(tmp_path / "prefect")}
    installed = sys.executable, "-c", RUN_AND_LIST_MODULES, site / "bin/basestock"
    command(*installed, "init", "empty", cwd=tmp_path, env=environment)
    demo = "demo", "demo", "--set", "search.effort=0.05"
    assert "plan-0001" in command(*installed, *demo, cwd=tmp_path, env=environment).stdout
    assert (tmp_path / "demo/reports/current/report.html").exists()
    imported = [Path(line) for line in (tmp_path / "modules.txt").read_text().splitlines()]
    assert site / "basestock/flows/replan.py" in imported
    assert [file for file in imported if not file.is_relative_to(site)] == []
