import gc
import os
import sys
from pathlib import Path

import pytest

from basestock.offline import stay_offline

from workspaces import SMALL, make_workspace

stay_offline()
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
os.environ["PREFECT_SERVER_UI_ENABLED"] = "false"
# The developer's own Prefect server and git settings must play no part.
os.environ.pop("PREFECT_API_URL", None)
os.environ.update(GIT_CONFIG_GLOBAL=os.devnull, GIT_CONFIG_NOSYSTEM="1")
gc.set_threshold(200_000)  # as the command line does, for speed

# A file stays with one worker. These start first, so that the workers end together.
LONG_FILES = ["test_crashes", "test_replan", "test_serve", "test_publish", "test_versions"]


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.stem not in LONG_FILES)


@pytest.fixture(scope="session", autouse=True)
def _private_homes(tmp_path_factory):
    os.environ["PREFECT_HOME"] = str(tmp_path_factory.mktemp("prefect"))
    os.environ["DVC_SITE_CACHE_DIR"] = str(tmp_path_factory.mktemp("dvc"))


@pytest.fixture
def small(tmp_path):
    """Three products, two plants, known rates."""
    return make_workspace(tmp_path / "small", **SMALL)
