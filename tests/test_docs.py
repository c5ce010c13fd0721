import doctest
import re

import pytest

from basestock.params import Params, Source
from basestock.tasks.common.tables import TABLES

from workspaces import CHECKOUT

PAGES = [CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").rglob("*.md"))]


@pytest.mark.parametrize("page", ["README.md", "docs/data-team/commands.md"])
def test_examples_give_the_answers_shown(page):
    result = doctest.testfile(str(CHECKOUT / page), module_relative=False, encoding="utf-8")
    assert (result.failed, result.attempted > 0) == (0, True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_measured_tables_are_filled(page):
    text = page.read_text()
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", text):
        assert (page.parent / target).exists()
        if anchor:
            headings = (page.parent / target).read_text().lower().replace(",", "").replace("-", " ")
            assert f"# {anchor.replace('-', ' ')}\n" in headings
    assert "-->\n<!-- end -->" not in text


def test_every_parameter_and_column_is_documented():
    text = (CHECKOUT / "docs/planner/input-tables.md").read_text()
    for key, value in Params().model_dump(exclude={"inputs"}).items():
        for name in [f"{key}.{inner}" for inner in value] if isinstance(value, dict) else [key]:
            assert f"`{name}`" in text
    assert all(f"`{name}`" in text for name in Source.model_fields)
    for table in TABLES.values():
        row = next(line for line in text.splitlines() if line.startswith(f"| `{table.name}`"))
        assert all(column in row for column in table.columns)
