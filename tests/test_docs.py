import doctest
import re

import pytest

import basestock
from basestock.params import Params, Source
from basestock.tasks.common.tables import TABLES

from workspaces import CHECKOUT

DOCS = CHECKOUT / "docs"
PAGES = [CHECKOUT / "README.md", *sorted(DOCS.rglob("*.md"))]
every_page = pytest.mark.parametrize(
    "page", PAGES, ids=lambda page: page.relative_to(CHECKOUT).as_posix()
)


def read(page):
    return page.read_text(encoding="utf-8")


def prose(page):
    """The page without its code blocks, where a `#` starts a comment and not a heading."""
    return re.sub(r"^```.*?^```", "", read(page), flags=re.DOTALL | re.MULTILINE)


def anchors(page):
    """The anchor of each heading, as GitHub spells it: "How `auto` chooses" is how-auto-chooses."""
    headings = re.findall(r"^#+ (.+)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """The file and the anchor of each link within the checkout. `#name` stays on its page."""
    for link in re.findall(r"\]\((?!https?://)([^)]+)\)", prose(page)):
        file, _, anchor = link.partition("#")
        yield (page.parent / file if file else page).resolve(), anchor


@pytest.mark.parametrize("page", ["README.md", "docs/data-team/python.md"])
def test_examples_give_the_answers_shown(page):
    result = doctest.testfile(str(CHECKOUT / page), module_relative=False, encoding="utf-8")
    assert (result.failed, result.attempted > 0) == (0, True)


@every_page
def test_links_lead_to_a_file_and_a_heading_that_exist(page):
    broken = [
        (file, anchor)
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert broken == []


def test_the_index_lists_every_page():
    index = DOCS / "README.md"
    listed = {file for file, _ in links(index)}
    assert {page.resolve() for page in DOCS.rglob("*.md") if page != index} - listed == set()


def test_each_measured_table_is_filled_and_stands_on_one_page():
    text = "\n".join(map(read, PAGES))
    opened = re.findall(r"^<!-- (?!end )(\S+) -->$", text, re.MULTILINE)
    filled = re.findall(r"^<!-- (\S+) -->\n(?:\|.*\n){3,}<!-- end -->", text, re.MULTILINE)
    assert opened
    assert sorted(opened) == sorted(set(filled))


def test_every_parameter_is_documented():
    text = read(DOCS / "planner/parameters.md")
    names = list(Source.model_fields)
    for key, value in Params().model_dump(exclude={"inputs"}).items():
        names += [f"{key}.{inner}" for inner in value] if isinstance(value, dict) else [key]
    assert [name for name in names if f"`{name}`" not in text] == []


def test_every_input_column_is_documented():
    lines = read(DOCS / "planner/input-tables.md").splitlines()
    for table in TABLES.values():
        row = next(line for line in lines if line.startswith(f"| `{table.name}`"))
        assert [column for column in table.columns if column not in row] == []


def test_every_public_name_is_documented():
    text = read(DOCS / "data-team/python.md")
    assert [name for name in basestock.__all__ if not re.search(rf"`{name}[`(]", text)] == []
