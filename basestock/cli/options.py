"""What the commands share: options, and how an expected failure ends one."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from basestock.errors import BasestockError

Workspace = Annotated[
    Path, typer.Argument(metavar="[DIR]", help="The workspace; by default the current folder.")
]
Overrides = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Override a parameter, like model.stock=central."
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")]


@contextmanager
def expected_failures(as_json: bool = False) -> Iterator[None]:
    try:
        yield
    except (BasestockError, OSError) as cause:
        from basestock.cli.terminal import show_failure

        error = cause if isinstance(cause, BasestockError) else BasestockError(str(cause))
        show_failure(error.details(), as_json)
        raise typer.Exit(error.exit_status) from None


def quiet_prefect() -> None:
    """The server still gets Prefect's log. The terminal gets our summary, and no tracebacks."""
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
