import os
import shutil
import sys
import zipfile

from workspaces import CHECKOUT, command


def test_the_wheel_holds_everything_that_a_run_needs(small, tmp_path):
    source = tmp_path / "source"
    for name in ("basestock", "flows", "tasks", "solvers"):
        shutil.copytree(CHECKOUT / name, source / name, symlinks=True)
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(CHECKOUT / name, source)
    build = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    command(sys.executable, "-c", build, cwd=source)
    site = tmp_path / "site"
    zipfile.ZipFile(next((source / "dist").glob("*.whl"))).extractall(site)
    assert [path.name for path in site.iterdir() if "dist-info" not in path.name] == ["basestock"]

    options = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": str(site)}}
    code = "import basestock.flows as flows; print(flows.__file__)"
    assert command(sys.executable, "-c", code, **options).stdout.startswith(str(site))
    command(sys.executable, "-m", "basestock", "init", "empty", **options)
    command(sys.executable, "-m", "basestock", "solve", small, **options)
    assert (small / "reports/current/report.html").exists()
