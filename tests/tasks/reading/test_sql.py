"""Tables from SQL: on SQLite always, and on PostgreSQL where BASESTOCK_TEST_POSTGRES has a URL."""

import os
import traceback

import pandas as pd
import pytest
import sqlalchemy

from basestock import InputError, TransientError, audit, check_workspace, solve_workspace

from servers import free_port
from workspaces import SMALL, basestock, command, make_workspace, outputs, publish

POSTGRES = os.environ.get("BASESTOCK_TEST_POSTGRES")
needs_postgres = pytest.mark.skipif(not POSTGRES, reason="no PostgreSQL here; .ci/run starts one")
QUERY = "select day as date, sku, qty from lines where status like 'op%' and sku <> ':x'"
PARAMS = f'inputs: {{orders: {{query: "{QUERY}", url_env: ERP_URL}}}}\n{SMALL["params"]}'
ROWS = [
    (f"2026-{month:02d}-{day:02d}", product, 1.125 * day)
    for month in (9, 10)
    for day in (1, 2, 3)
    for product in "ABC"
]


def execute(url, *statements):
    engine = sqlalchemy.create_engine(url.replace("postgresql:", "postgresql+psycopg:"))
    with engine.begin() as connection:
        results = [connection.exec_driver_sql(statement) for statement in statements]
        rows = results[-1].all() if results[-1].returns_rows else None
    engine.dispose()
    return rows


def fill(url, rows):
    values = ", ".join(f"('{day}', '{sku}', {qty}, 'open')" for day, sku, qty in rows)
    execute(
        url,
        "drop table if exists lines",
        "create table lines (day date, sku text, qty numeric(9, 3), status text)",
        f"insert into lines values {values}, ('2026-10-02', 'A', 99, 'void')",
    )


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=needs_postgres)])
def url(request, tmp_path, monkeypatch):
    url = POSTGRES if request.param == "postgresql" else f"sqlite:///{tmp_path / 'erp.db'}"
    fill(url, ROWS)
    monkeypatch.setenv("ERP_URL", url)
    return url


@pytest.fixture
def folder(tmp_path):
    return make_workspace(tmp_path / "plans", **{**SMALL, "demand": None, "params": PARAMS})


@pytest.mark.long
def test_a_query_gives_the_plan_of_a_file_and_is_stored_with_the_version(url, folder, monkeypatch):
    orders = pd.DataFrame(ROWS, columns=["date", "product", "quantity"])
    twin = make_workspace(folder.parent / "twin", **{**SMALL, "demand": None, "orders": orders})
    solve_workspace(twin, overrides=["model.sourcing=single"])
    publish(folder)
    assert (
        outputs(folder / "reports/current")["stock.csv"]
        == outputs(twin / "reports/current")["stock.csv"]
    )
    assert "up to date" in command("dvc", "status", cwd=folder).stdout

    fill(url, ROWS[::-1])
    assert not publish(folder).new
    fill(url, ROWS[1:])
    assert publish(folder).new
    monkeypatch.delenv("ERP_URL")
    assert [result.reproduced for result in audit(folder, every=True)] == [True, True]
    command("dvc", "repro", "--force", "--single-item", "ingest", cwd=folder)
    with pytest.raises(InputError, match="names ERP_URL, which is not set"):
        check_workspace(folder)


@pytest.mark.parametrize("query", ["select nothing from lines", "delete from lines returning *"])
def test_a_wrong_query_is_bad_input_and_cannot_write(url, folder, query):
    with pytest.raises(InputError, match=r"inputs\.orders\.query failed"):
        check_workspace(folder, [f"inputs.orders.query={query}"])
    assert execute(url, "select count(*) from lines") == [(len(ROWS) + 1,)]


def test_a_database_that_is_down_may_come_back(folder, monkeypatch):
    monkeypatch.setenv("ERP_URL", f"postgresql://planner:hunter2@127.0.0.1:{free_port()}/erp")
    with pytest.raises(TransientError, match="not available") as caught:
        publish(folder)
    assert "hunter2" not in "".join(traceback.format_exception(caught.value))


@pytest.mark.long
@pytest.mark.parametrize(
    "text", ["planner:hunter2", "postgresql://planner:a@hunter2@127.0.0.1/erp"]
)
def test_a_malformed_url_is_not_shown(folder, monkeypatch, text):
    monkeypatch.setenv("ERP_URL", text)
    assert "hunter2" not in basestock("check", folder, "--json", status=2).stdout
    with pytest.raises(InputError, match="Put the URL in a variable") as caught:
        check_workspace(folder, [f"inputs.orders.url_env={text}"])
    assert "hunter2" not in str(caught.value)


@needs_postgres
def test_the_password_is_stored_nowhere_and_a_wrong_one_is_not_retried(folder, monkeypatch):
    fill(POSTGRES, ROWS)
    monkeypatch.setenv("ERP_URL", POSTGRES)
    password = sqlalchemy.make_url(POSTGRES).password
    publish(folder)
    stored = [file.read_bytes() for file in folder.rglob("*") if file.is_file()]
    stored.append(command("git", "log", "--all", "--patch", cwd=folder).stdout.encode())
    assert not any(password.encode() in content for content in stored)

    monkeypatch.setenv("ERP_URL", POSTGRES.replace(password, "hunter2"))
    with pytest.raises(InputError, match="authentication") as caught:
        publish(folder)
    assert "hunter2" not in "".join(traceback.format_exception(caught.value))
