"""The Prefect server that the tests of the flows share, because one is slow to start."""

import pytest

from servers import prefect_server


@pytest.fixture(scope="session")
def team_server(tmp_path_factory):
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    with prefect_server(tmp_path_factory.mktemp("team-server")) as server:
        yield server
        # What is still queued at exit would be retried for a minute, against a server that is gone.
        APILogWorker.drain_all()
        EventsWorker.drain_all()


@pytest.fixture
def team(team_server):
    """The shared server, with this process's Prefect logged in to it."""
    from prefect import settings

    values = {
        settings.PREFECT_API_URL: team_server.url,
        settings.PREFECT_API_AUTH_STRING: team_server.login,
    }
    with settings.temporary_settings(values):
        yield team_server
