"""Retries fire for every kind of passing failure, and only for those."""

import errno
import sqlite3
from contextlib import closing

import pytest
from prefect import flow

from basestock import InputError, TransientError, history, run_workspace
from basestock.flows import executor
from basestock.flows.executor import PrefectExecutor
from basestock.params import Schedule

from workspaces import publish

pytestmark = pytest.mark.long

OPTIONS = ["model.sourcing=single", "schedule.retry_seconds=0"]


@pytest.fixture
def on_failure(monkeypatch):
    """A list of functions. Each time that a task fails, the next is called before any retry."""
    repairs, decide = [], executor._is_worth_retrying

    def repair_and_decide(*arguments):
        repairs.pop(0)()
        return decide(*arguments)

    monkeypatch.setattr(executor, "_is_worth_retrying", repair_and_decide)
    return repairs


def test_each_kind_of_error_is_tried_as_often_as_it_should_be(team):
    """Prefect handles a TimeoutError apart from the rest, and masking replaces an error."""
    passing = [TransientError("down"), TimeoutError(), OSError(errno.ENOSPC, "full")]
    passing += [TransientError("ftp://me:pw@host"), ConnectionError("ftp://me:pw@host")]
    lasting = [PermissionError("ftp://me:pw@host"), InputError([]), KeyError("A")]

    @flow
    def tries():
        execute, counts = PrefectExecutor(Schedule(retries=2, retry_seconds=0.01)), []
        for error in [*passing, *lasting]:
            counts.append(0)

            def fail(error=error):
                counts[-1] += 1
                raise error

            with pytest.raises(OSError if isinstance(error, OSError) else type(error)):
                execute("fail", fail)
        return counts

    assert tries() == [3] * len(passing) + [1] * len(lasting)


def test_a_locked_sqlite_database_of_inputs_is_tried_again(team, small, monkeypatch, on_failure):
    file = small.parent / "erp.db"
    monkeypatch.setenv("ERP", f"sqlite:///{file}?timeout=0")
    (small / "data/raw/demand.csv").unlink()
    query = "inputs.demand={query: select * from demand, url_env: ERP}"
    with closing(sqlite3.connect(file)) as erp:
        erp.executescript("CREATE TABLE demand (product, rate); BEGIN EXCLUSIVE")
        erp.execute("INSERT INTO demand VALUES ('A', 4), ('B', 3), ('C', 2)")
        on_failure.append(erp.commit)
        assert run_workspace(small, [*OPTIONS, query]).version == "plan-0001"
    assert on_failure == []


def test_finishing_an_interrupted_version_is_tried_again(team, small_published, on_failure):
    folder = small_published
    (lock := folder / ".git/index.lock").touch()
    with pytest.raises(TransientError):
        publish(folder, demand="product,rate\nA,5\nB,3\nC,2\n")
    on_failure.append(lock.unlink)
    assert not run_workspace(folder, OPTIONS).new
    assert (on_failure, len(history(folder))) == ([], 2)
