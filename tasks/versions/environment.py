"""Everything beside the inputs that could change a plan's last digit."""

from __future__ import annotations

import hashlib
import platform
from functools import cache
from importlib import metadata
from pathlib import Path

import numpy as np

import basestock
from basestock import solvers, tasks

_LIBRARIES = (
    *("numpy", "scipy", "pandas", "pyarrow", "numba", "llvmlite", "cvxpy", "highspy", "clarabel"),
    *("pandera", "pydantic", "python-calamine", "charset-normalizer", "pyyaml", "jinja2"),
    *("matplotlib", "xlsxwriter"),
)
# These start and store a run, and have no say in its result.
BYSTANDERS = ("prefect", "dvc")


@cache
def environment() -> dict[str, str]:
    vectors = np.show_config(mode="dicts")["SIMD Extensions"].get("found", [])
    return {
        "basestock": basestock.__version__,
        "basestock code": _code_hash(),
        "python": platform.python_version(),
        "machine": " ".join([platform.system(), platform.machine(), *vectors]),
        **{name: metadata.version(name) for name in (*_LIBRARIES, *BYSTANDERS)},
    }


def _code_hash() -> str:
    """Two checkouts can differ under one version number."""
    files = [Path(basestock.__path__[0], "params.py")]
    for folder in (Path(tasks.__path__[0]), Path(solvers.__path__[0])):
        files += sorted([*folder.rglob("*.py"), *folder.glob("templates/*")])
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:16]
