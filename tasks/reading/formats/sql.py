"""Take a table from a SQL query. The database's URL is never stored, logged or shown."""

from __future__ import annotations

import io
import os
import re
from collections.abc import Sequence
from datetime import date
from typing import Any
from urllib.parse import quote

import pyarrow as pa
import pyarrow.parquet as pq
import sqlalchemy
from sqlalchemy.exc import ArgumentError, DBAPIError, SQLAlchemyError

from basestock.errors import BasestockError, Fault, InputError, TransientError
from basestock.params import PARAMS_FILE, Source
from basestock.tasks.reading.formats import limits

_ROWS_AT_ONCE = 50_000
_CONNECT_SECONDS = 30
_NATIVE_TYPES = (pa.string(), pa.int64(), pa.float64(), pa.null())
# SQLSTATE classes: connection, deadlock or serialisation, resources, and shutdown or timeout.
_TRANSIENT_STATES = ("08", "40", "53", "57")
_SECRET_KEYS = re.compile("pass|pwd|token|key|secret|odbc", re.I)
_REFUSED = re.compile(r"authentication|access denied|login failed|does not exist|no password", re.I)


def run_query(table: str, source: Source) -> bytes:
    """Run a table's query in a transaction that is never committed.

    Args:
        table: The name of the table.
        source: The table's settings, with the query and the variable that holds the URL.

    Returns:
        The result as a Parquet file. Its rows are sorted, so the same data gives the same bytes.

    Raises:
        InputError: The URL, the driver, the login or the query is wrong, or the result is too
            large.
        TransientError: The database is unavailable, and a later try may succeed.
    """
    setting = f"inputs.{table}"
    url = _url(source.url_env or "", setting)
    failure: BasestockError
    connected = False
    try:
        engine = sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool)
        with engine.connect() as connection:  # it is never committed
            connected = True
            return _fetch(connection, source.query or "", setting)
    except (SQLAlchemyError, ImportError, ValueError, TypeError) as error:
        message = _without_secrets(str(getattr(error, "orig", error)), url)
        if isinstance(error, ImportError):
            hint = "; install basestock with its `postgres` extra" if "psycopg" in message else ""
            failure = _fault(f"{setting}.url_env needs a database driver ({message}){hint}")
        elif isinstance(error, DBAPIError) and _is_transient(error, connected, message):
            failure = TransientError(f"The database of {setting} is not available: {message}")
        else:
            failure = _fault(f"{setting}.query failed: {message}")
    raise failure  # outside `except`, so that no traceback shows the driver's unmasked message


def _fault(problem: str) -> InputError:
    return InputError([Fault(PARAMS_FILE, problem)])


def _url(variable: str, setting: str) -> sqlalchemy.URL:
    if not (text := os.environ.get(variable)):
        raise _fault(f"{setting}.url_env names {variable}, which is not set in the environment")
    try:
        url = sqlalchemy.make_url(text)
    except (ArgumentError, ValueError):
        url = None
    # An @ in a password pushes the rest of it into the host's name, which errors would show.
    if url is None or "@" in (url.host or ""):
        raise _fault(
            f"{variable} should hold a URL like postgresql://user:password@host/database, with "
            "any @ in the password written as %40"
        )
    if url.drivername in ("postgres", "postgresql"):
        url = url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() == "postgresql" and "connect_timeout" not in url.query:
        url = url.update_query_dict({"connect_timeout": str(_CONNECT_SECONDS)})
    return url


def _is_transient(error: DBAPIError, connected: bool, message: str) -> bool:
    if not connected:
        return not _REFUSED.search(message)
    state = str(getattr(error.orig, "sqlstate", None) or getattr(error.orig, "pgcode", ""))
    return (
        error.connection_invalidated
        or state.startswith(_TRANSIENT_STATES)
        or "is locked" in message
    )


def _without_secrets(text: str, url: sqlalchemy.URL) -> str:
    private = [values for key, values in url.normalized_query.items() if _SECRET_KEYS.search(key)]
    for secret in filter(None, [url.password, *(v for values in private for v in values)]):
        text = text.replace(secret, "***").replace(quote(secret, safe=""), "***")
    return " ".join(text.split())


def _fetch(connection: sqlalchemy.Connection, query: str, setting: str) -> bytes:
    options: dict[str, Any] = {"no_parameters": True}  # a % or a colon is not a placeholder
    if connection.dialect.name == "postgresql":
        options["postgresql_readonly"] = True
    elif connection.dialect.name == "sqlite":
        connection.exec_driver_sql("PRAGMA query_only = ON")
    result = connection.execution_options(**options).exec_driver_sql(query)
    names = list(result.keys())
    if len(set(names)) < len(names):
        raise _fault(f"{setting}.query gives two columns the same name; rename one with AS")
    chunks: list[list[Any]] = [[] for _ in names]
    for count, rows in enumerate(result.partitions(_ROWS_AT_ONCE)):
        limits.refuse_above(
            f"{setting}.query", count * _ROWS_AT_ONCE + len(rows), limits.ROWS, "rows"
        )
        for column, values in zip(chunks, zip(*rows, strict=True), strict=True):
            column.append(_array(values))
    # Arrow cannot sort on a name with a dot in it, so the columns get plain names for the sort.
    keys = [f"column{number}" for number in range(len(names))]
    table = pa.table([_joined(column) for column in chunks], names=keys)
    buffer = io.BytesIO()
    pq.write_table(
        table.sort_by([(key, "ascending") for key in keys]).rename_columns(names), buffer
    )
    return buffer.getvalue()


def _array(values: Sequence[Any]) -> Any:
    """Convert `values` to Arrow. Numbers stay numbers, and everything else becomes text."""
    if not isinstance(next((v for v in values if v is not None), None), date):
        try:
            array = pa.array(values)
            if array.type in _NATIVE_TYPES or pa.types.is_decimal(array.type):
                return array
        except (pa.ArrowException, OverflowError, TypeError):
            pass
    return pa.array([None if value is None else str(value) for value in values], pa.string())


def _joined(arrays: list[Any]) -> Any:
    tables = [pa.table({"column": array}) for array in arrays]
    try:
        column = pa.concat_tables(tables, promote_options="permissive")["column"]
        if column.type != pa.null():
            return column
    except pa.ArrowException:
        pass
    return pa.chunked_array([array.cast(pa.string()) for array in arrays], pa.string())
