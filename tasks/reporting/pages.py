"""What every page shares: one file, no outside requests, and tables that search and sort."""

from __future__ import annotations

import base64
import hashlib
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

# These rows are in the page itself. The others are data, which its script shows on request.
_FIRST_ROWS = 15
_MOST_ROWS = 20_000


@dataclass(frozen=True)
class Table:
    headers: list[tuple[str, bool]]  # the title, and whether the column holds numbers
    first: list[tuple[str, ...]]
    rest: list[list[str | int]]  # a name is its place in the page's list of names
    rows: int


def numbers(
    values: Iterable[Any], show: Callable[[Any], str] = formatting.number
) -> tuple[str, ...]:
    """A column of numbers. A column of text is any other iterable."""
    return tuple(map(show, values))


class Page:
    def __init__(self) -> None:
        self._names: dict[str, int] = {}

    def table(self, columns: Mapping[str, Iterable[Any] | None]) -> Table:
        """A column that is None is left out."""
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
        script, style = (_asset(name) for name in ("tables.js", "page.css"))
        mark = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
        return (
            _environment()
            .get_template(template)
            .render(
                script=script,
                script_hash=mark,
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
