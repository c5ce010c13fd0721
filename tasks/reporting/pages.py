"""Make HTML pages that are a single file, work offline, and have tables that search and sort."""

from __future__ import annotations

import base64
import hashlib
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from importlib import resources
from typing import Any

import jinja2
from markupsafe import Markup

from basestock import __version__
from basestock.errors import counted
from basestock.tasks.common import formatting

# A table's first rows are written as HTML. The rest are stored as JSON, and the page's script
# shows them on request. This keeps a large report quick to open.
_FIRST_ROWS = 15
_MOST_ROWS = 20_000


@dataclass(frozen=True)
class Table:
    """A table that is ready for the `table` macro in templates/macros.html.

    Attributes:
        headers: For each column, its title and whether it holds numbers.
        first: The text of the rows that show when the page opens.
        rest: The later rows. To save space, a text cell is an index into the page's list of names.
        rows: The number of rows in the whole table, including any beyond those that the page holds.
    """

    headers: list[tuple[str, bool]]
    first: list[tuple[str, ...]]
    rest: list[list[str | int]]
    rows: int


def numbers(
    values: Iterable[Any], show: Callable[[Any], str] = formatting.number
) -> tuple[str, ...]:
    """Format a column of numbers for `Page.table`.

    Args:
        values: The column's numbers.
        show: The function that writes one number as text.

    Returns:
        The texts as a tuple, which is how `Page.table` tells a column of numbers from one of text.
    """
    return tuple(map(show, values))


def share_ranges(lows: Iterable[float], highs: Iterable[float]) -> tuple[str, ...]:
    """Format a column of ranges of fractions for `Page.table`, with a dash where one is NaN."""
    return tuple(
        "–" if math.isnan(low) else f"{formatting.percent(low)} to {formatting.percent(high)}"
        for low, high in zip(lows, highs, strict=True)
    )


class Page:
    """One HTML page. Make all its tables with `table`, and then call `render`."""

    def __init__(self) -> None:
        self._names: dict[str, int] = {}

    def table(self, columns: Mapping[str, Iterable[Any] | None]) -> Table:
        """Make a table for this page.

        Args:
            columns: Each column's cells, by its title. A tuple, as `numbers` gives, is aligned and
                sorted as numbers. Any other iterable is text. A column that is None is left out.

        Returns:
            The table. It is valid only on this page, because it refers to the page's list of names.
        """
        kept = {title: values for title, values in columns.items() if values is not None}
        numeric = [isinstance(values, tuple) for values in kept.values()]
        texts = ([v if isinstance(v, str) else "" for v in values] for values in kept.values())
        rows = list(zip(*texts, strict=True))
        rest = [
            [
                c if n else self._names.setdefault(c, len(self._names))
                for c, n in zip(row, numeric, strict=True)
            ]
            for row in rows[_FIRST_ROWS:_MOST_ROWS]
        ]
        return Table(list(zip(kept, numeric, strict=True)), rows[:_FIRST_ROWS], rest, len(rows))

    def render(self, template: str, **context: Any) -> str:
        """Fill in a template, and embed the style sheet and the script.

        Args:
            template: The name of a file in tasks/templates.
            **context: The template's variables. Any text in them is escaped.

        Returns:
            The page's HTML.
        """
        script, style = (_asset(name) for name in ("tables.js", "page.css"))
        digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
        return (
            _environment()
            .get_template(template)
            .render(
                script=script,
                script_hash=digest,
                style=style,
                names=list(self._names),
                version=__version__,
                **context,
            )
        )


def _asset(name: str) -> Markup:
    return Markup((resources.files("basestock.tasks") / "templates" / name).read_text("utf-8"))


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("basestock.tasks"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    environment.filters.update(
        number=formatting.number,
        percent=formatting.percent,
        rounded=formatting.rounded,
        signed=formatting.signed,
        counted=counted,
        sentence=_sentence,
    )
    return environment
