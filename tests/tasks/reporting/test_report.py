"""report.html in a real browser, where there is one; and plan.xlsx."""

import io
import re
import shutil
import zipfile

import pandas as pd
import pytest
import python_calamine
from playwright.sync_api import sync_playwright
from pytest import approx

from basestock import diff, solve_workspace
from basestock.tasks.studies.scenarios.comparison import Scenarios
from basestock.tasks.studies.scenarios.output import write_comparison
from basestock.tasks.workspace import demo
from benchmarks.report import launch, open_page

from workspaces import make_workspace, publish

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
needs_chromium = pytest.mark.skipif(not CHROMIUM, reason="no Chromium here; .ci/run installs it")
MARKUP = '</script><img src="x.png" onerror="alert(1)"><b>$x$'
NAMES = [MARKUP, "=1+1", "0042", "<r>rich</r>", *(f"Part {n}" for n in range(4, 40))]
PLANTS = ["<i>North</i> $a$ 工場", "South"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Two months of a workspace with awkward names. The first of them have the least demand."""
    costs = pd.DataFrame({"product": NAMES * 2, "facility": sorted(PLANTS * 40), "unit_cost": 10})
    demand = pd.DataFrame(
        {"product": NAMES, "rate": range(1, 41), "customer_class": ["a", "b"] * 20}
    )
    folder = make_workspace(
        tmp_path_factory.mktemp("report"),
        "search: {effort: 0.01}",
        demand=demand,
        costs=costs,
        facilities=pd.DataFrame({"facility": PLANTS, "rate": 600}),
        current=pd.DataFrame({"product": NAMES, "facility": [PLANTS[0]] * 33 + [PLANTS[1]] * 7}),
    )
    publish(folder, "as_of=2026-10-31")
    publish(folder, "as_of=2026-11-30", demand=demand.assign(rate=demand["rate"] * 1.25).to_csv())
    return folder


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield launch(playwright, CHROMIUM)


def column(page, table, number):
    return page.locator(f"#{table} tbody td:nth-child({number})").all_text_contents()


@needs_chromium
def test_the_page_is_quiet_and_shows_markup_as_text(browser, folder):
    page, trouble = open_page(browser, folder / "reports/current/report.html")
    page.locator("#allocation-table input").fill("ONERROR")
    assert column(page, "allocation-table", 1) == [MARKUP]
    assert PLANTS[0] in page.locator("svg text").all_text_contents()
    assert page.locator("img, i").count() == 0
    assert page.locator("svg").count() == 5
    assert trouble == []


@needs_chromium
def test_the_first_screen_answers_a_planners_questions(browser, folder):
    page, _ = open_page(browser, folder / "reports/current/report.html")
    for words in (
        "Saving against today",
        "Predicted fill rate",
        "Room to improve",
        "What to change",
        "What to check",
    ):
        box = page.locator(".card, .box").filter(has_text=words).bounding_box()
        assert box["y"] + box["height"] < page.viewport_size["height"]
    assert "was plan-0001, as of 2026-10-31" in page.locator("#since + p").text_content()
    page.set_viewport_size({"width": 390, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


@needs_chromium
def test_tables_sort_show_more_and_print_whole(browser, folder):
    page, _ = open_page(browser, folder / "reports/current/report.html")
    assert column(page, "allocation-table", 2)[:2] == ["50.0", "48.8"]
    for _ in range(2):
        page.locator("#allocation-table th button").nth(1).click()
    assert [float(text) for text in column(page, "allocation-table", 2)] == approx(
        [1.25 * n for n in range(1, 16)], abs=0.06
    )
    page.locator("#allocation-table .more").click()
    assert sorted(column(page, "allocation-table", 1)) == sorted(NAMES)
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert len(column(page, "stock-table", 1)) == 40


@pytest.mark.long
@needs_chromium
def test_the_page_of_scenarios_is_quiet_too(browser, folder, tmp_path):
    (tmp_path / "what if.yaml").write_text("'<img src=x.png>': {demand: 9}\n")
    found = Scenarios(folder, ["model.sourcing=single"], tmp_path / "what if.yaml").compare()
    write_comparison(found, tmp_path)
    page, trouble = open_page(browser, tmp_path / "scenarios.html")
    assert column(page, "scenarios-table", 1) == ["Base plan", "<img src=x.png>"]
    assert (page.locator("img").count(), trouble) == (0, [])


def test_the_workbook_has_the_tables_with_codes_as_text(folder):
    current = folder / "reports/current"
    book = python_calamine.load_workbook(current / "plan.xlsx")
    header, *rows = book.get_sheet_by_name("Stock").to_python()
    stock = pd.read_csv(current / "stock.csv")
    assert header == list(stock)
    assert sorted(row[0] for row in rows) == sorted(NAMES)
    assert [row[2] for row in rows] == list(stock["base_stock"])
    with zipfile.ZipFile(current / "plan.xlsx") as archive:
        sheets = [
            archive.read(n).decode() for n in archive.namelist() if re.search(r"sheet\d+.xml$", n)
        ]
    assert len(sheets) == len(book.sheet_names) == 12
    assert all(
        'state="frozen"' in xml and "<autoFilter" in xml and "<f>" not in xml for xml in sheets
    )


def test_the_actions_lead_from_today_and_the_last_version_to_the_plan(folder):
    header, *rows = (
        python_calamine.load_workbook(folder / "reports/current/plan.xlsx")
        .get_sheet_by_index(0)
        .to_python()
    )
    actions = [dict(zip(header, row, strict=True)) for row in rows]

    def levels(path):
        rows = pd.read_csv(folder / path, dtype={"product": str})
        return {
            (p.lstrip("'"), place): n for p, place, n in rows.iloc[:, :3].itertuples(index=False)
        }

    stock, planned = levels("data/previous/stock.csv"), levels("reports/current/stock.csv")
    plants = dict(pd.read_csv(folder / "data/raw/current.csv", dtype=str).itertuples(index=False))
    for action in actions:
        if action["action"] == "Move production":
            plants[action["product"]] = action["to"]
        else:
            stock[action["product"], action["location"]] = action["new_level"]
    assert {place: n for place, n in stock.items() if n} == planned
    assert set(plants.items()) == set(planned)


def with_classes(folder):
    tables = {path.stem: text.decode() for path, text in demo.generate(demo.SAMPLE).items()}
    orders = pd.read_csv(io.StringIO(tables["orders"]))
    orders["customer_class"] = ["other" if n % 3 else "key" for n in range(len(orders))]
    classes = "customer_class,fill_rate\nkey,0.99\nother,0.8\n"
    return make_workspace(folder, **{**tables, "orders": orders}, classes=classes)


@pytest.mark.long
def test_a_promise_that_the_simulation_refutes_is_put_in_doubt(tmp_path):
    rules = ["sourcing=single", "queue=markov", "forecast=none", "stock_levels=formula"]
    solve_workspace(with_classes(tmp_path), overrides=[f"model.{rule}" for rule in rules])
    first_screen = (tmp_path / "reports/current/report.html").read_text().split("<nav>")[0]
    assert "In doubt" in first_screen
    assert "<ul><li>The fill rate is only" in first_screen


@pytest.mark.long
def test_cautious_reserves_keep_their_targets_and_are_among_the_actions(tmp_path):
    rules = ["sourcing=single", "classes=rationing", "stock_levels=cautious"]
    solve_workspace(
        with_classes(tmp_path), overrides=[*(f"model.{r}" for r in rules), "search.effort=0.1"]
    )
    point_classes = pd.read_csv(tmp_path / "reports/current/rationing.csv")
    assert (
        point_classes["fill_rate"]
        >= point_classes["customer_class"].map({"key": 0.99, "other": 0.8})
    ).all()
    actions = pd.read_excel(tmp_path / "reports/current/plan.xlsx", engine="calamine")
    assert (
        sorted(actions.dropna(subset="customer_class")["new_level"])
        == sorted(r for r in point_classes["reserve"] if r)
        != []
    )


@pytest.mark.long
def test_actions_lift_reserves_and_follow_the_current_table(small):
    def actions(*overrides, **tables):
        publish(small, *overrides, **tables)
        return pd.read_excel(small / "reports/current/plan.xlsx", engine="calamine")

    first = actions(
        "as_of=2026-01-31",
        "model.classes=rationing",
        demand="product,class,rate\nA,key,2\nA,other,2\nB,key,3\nC,key,1\nC,other,1\n",
        classes="class,backorder_cost\nkey,200\nother,2\n",
    )
    second = actions("as_of=2026-02-28")
    set_then, lifted = (
        a.query("customer_class == 'other' and product == 'C'") for a in (first, second)
    )
    assert list(lifted["old_level"]) == list(set_then["new_level"]) != []
    assert list(lifted["new_level"]) == [0]
    assert [r["to"] for r in diff(small)["reserves"] if r["product"] == "C"] == [0]

    # B was planned at South both times, and is still at North.
    rows = second.query("product == 'B'").astype(object).fillna("")
    assert rows[["action", "location", "old_level"]].to_numpy().tolist() == [
        ["Move production", "", ""],
        ["Set base stock", "South", ""],
        ["Run down any stock", "North", ""],
    ]
    assert (
        "at other plants than plan-0001 chose"
        in (small / "reports/current/report.html").read_text()
    )
