"""Workspaces of two versions each, in the first format and in today's."""

import shutil

import pytest

from workspaces import SMALL, STORED, make_workspace, publish, unpack


@pytest.fixture(scope="package")
def _originals(tmp_path_factory):
    root = tmp_path_factory.mktemp("audited")
    folder = make_workspace(root / "new", **SMALL, inventory="product,on_hand\nA,0\nB,1\nC,9\n")
    publish(folder, "as_of=2026-10-31", "search.effort=0.05")
    demand = "product,rate\nA,4.4\nB,3\nC,2\n"
    publish(folder, "as_of=2026-11-30", "search.effort=0.05", demand=demand)
    return {"new": folder, "format-1": unpack(STORED / "format-1.tar.gz", root)}


@pytest.fixture
def new(_originals, tmp_path):
    """The test's own copy of a workspace whose two versions this release has made."""
    return shutil.copytree(_originals["new"], tmp_path / "plans")


@pytest.fixture(params=["new", "format-1"])
def either(request, _originals, tmp_path):
    """The same, and then a workspace whose two versions the first release made."""
    return shutil.copytree(_originals[request.param], tmp_path / "plans")
