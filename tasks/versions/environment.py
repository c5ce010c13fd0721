"""Describe everything besides the inputs that could change a plan, even in its last digit."""

from __future__ import annotations

import hashlib
import platform
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from pathlib import Path

import numpy as np

import basestock
from basestock import solvers, tasks

LIBRARIES = (
    *("numpy", "scipy", "pandas", "pyarrow", "numba", "llvmlite", "cvxpy", "highspy", "clarabel"),
    *("pandera", "pydantic", "python-calamine", "charset-normalizer", "pyyaml", "jinja2"),
    *("matplotlib", "xlsxwriter", "xlrd"),
)
# These libraries start and store a run. They cannot change its result.
ORCHESTRATION_LIBRARIES = ("prefect", "dvc")
CODE = "basestock code"
# The steps use these files too: to read settings and working hours, and to word their warnings.
_TOP_LEVEL_FILES = (
    *("erp_names.py", "errors.py", "params.py"),
    *("settings_text.py", "time_units.py", "working_time.py"),
)


@cache
def environment() -> dict[str, str]:
    """Return the versions of basestock, Python and the libraries, and the kind of processor."""
    vectors = np.show_config(mode="dicts")["SIMD Extensions"].get("found", [])
    return {
        "basestock": basestock.__version__,
        CODE: _code_hash(),
        "python": platform.python_version(),
        "machine": " ".join([platform.system(), platform.machine(), *vectors]),
        **{name: metadata.version(name) for name in (*LIBRARIES, *ORCHESTRATION_LIBRARIES)},
    }


def changes_since(recorded: Mapping[str, str]) -> list[str]:
    """List what has changed since an environment was `recorded`, if it could change a plan."""
    return [
        f"{name} {was} (now {environment().get(name, 'not used')})"
        for name, was in recorded.items()
        if name not in ORCHESTRATION_LIBRARIES and environment().get(name) != was
    ]


def _code_hash() -> str:
    """Hash the code that can change a result, since two checkouts may share a version number."""
    files = [Path(basestock.__path__[0], name) for name in _TOP_LEVEL_FILES]
    for folder in (Path(tasks.__path__[0]), Path(solvers.__path__[0])):
        templates = (file for file in folder.glob("templates/**/*") if file.is_file())
        files += sorted([*folder.rglob("*.py"), *templates])
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:16]
