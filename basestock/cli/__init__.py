"""The `basestock` command.

Each command imports the code that does its work only when it runs, so that start-up stays quick.
"""

from __future__ import annotations

import gc
import os
from typing import Annotated

import typer

from basestock import __version__
from basestock.cli import operation, planning, studies, versions

app = typer.Typer(
    help="Decide which plant makes what, and how much stock to hold.",
    epilog=(
        "The exit status is 0 on success, 2 for bad input or usage, 3 if there is no feasible "
        "plan, 4 if an audit fails, and 1 for any other failure."
    ),
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _group in (planning, studies, operation, versions):
    app.add_typer(_group.app)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"basestock {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print basestock's version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    """Run the command line. This is the entry point of the `basestock` script."""
    # The libraries create half a million lasting objects as they load. Searching those for garbage
    # would slow both start-up and exit.
    gc.set_threshold(1_000_000)
    # Idle threads would spin, and a long sum's rounding would depend on their number.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app(prog_name="basestock")
    finally:
        gc.freeze()
