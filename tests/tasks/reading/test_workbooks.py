"""A workbook is read as its user sees it, or the cause is named, in every format."""

import numpy as np
import pytest
from pytest import approx

import spreadsheets
from exports import pick
from languages import LANGUAGES, codes, listing, order_lines, same_lines
from spreadsheets import ERROR, FORMULA, WORKBOOKS, Table, clock, padded, read_back, with_unit

PAGES = ("html.xls", "mhtml.xls")  # these hold only the text that is shown
BOOKS = [form for form in WORKBOOKS if form not in PAGES]
MONTHS = ["2025-01", "2025-02", "2025-03"]


@pytest.fixture
def rng(form):
    return np.random.default_rng(list(WORKBOOKS).index(form))


@pytest.fixture
def words(rng):
    return pick(rng, LANGUAGES)


def read_orders(folder, table, form, words, **settings):
    columns = words.columns("date", "product", "quantity")
    return read_back(folder, "orders", table, form, columns=columns, **settings)


def read_costs(folder, form, words, header, cells, ours="unit_cost", **settings):
    """Read costs whose column `ours` has this `header` and these `cells`."""
    fixed = [] if ours == "unit_cost" else [words.unit_cost]
    rows = [[f"P{n}", "North", *[1] * len(fixed), cell] for n, cell in enumerate(cells)]
    table = Table([[words.product, words.facility, *fixed, header], *rows])
    columns = {**words.columns("product", "facility", "unit_cost"), ours: header}
    return read_back(folder, "costs", table, form, columns=columns, **settings)


def about(notes, words):
    return [warning for warning in notes.warnings if words in warning]


@pytest.mark.parametrize("form", WORKBOOKS)
def test_hidden_rows_are_read_aloud_or_skipped(tmp_path, form, rng, words):
    lines = order_lines(rng)
    hidden = rng.random(len(lines)) < 0.3
    table = Table([["Report"], *listing(words, lines)], set((2 + np.flatnonzero(hidden)).tolist()))
    rows, notes = read_orders(tmp_path, table, form, words)
    assert same_lines(rows, lines)
    assert f"hides {hidden.sum()} rows" in about(notes, "inputs.orders.hidden_rows")[0]
    for setting, expected in {"read": lines, "skip": lines[~hidden]}.items():
        rows, notes = read_orders(tmp_path, table, form, words, hidden_rows=setting)
        assert same_lines(rows, expected) and not about(notes, "hides")
        assert notes.readings[0].used == len(expected)


@pytest.mark.parametrize("form", WORKBOOKS)
def test_an_error_in_a_wide_table_is_not_a_month_without_orders(tmp_path, form, rng, words):
    rows = [[code, *rng.integers(1, 99, 3).tolist()] for code in codes(rng, 3)]
    rows[-1][column := int(rng.integers(1, 4))] = ERROR
    table = Table([[words.product, *MONTHS], *rows])
    (fault,) = read_back(tmp_path, "orders", table, form, columns=words.columns("product"))[
        1
    ].faults
    assert (fault.row, fault.column, fault.value) == (4, MONTHS[column - 1], ERROR)


@pytest.mark.parametrize("form", BOOKS)
def test_formulas_with_no_result_are_one_fault_unless_they_are_not_read(tmp_path, form, rng, words):
    lines = order_lines(rng)
    table = Table(listing(words, lines.assign(quantity=FORMULA)))
    (fault,) = read_orders(tmp_path, table, form, words)[1].faults
    assert (fault.row, fault.column) == (2, words.quantity)
    assert f"formula with no stored value. The file has {len(lines)} of" in fault.problem
    table = Table([*listing(words, lines.assign(customer=FORMULA)), ["Total", *[""] * 4, FORMULA]])
    rows, notes = read_orders(tmp_path, table, form, words)
    assert same_lines(rows, lines) and not notes.faults and not about(notes, "formula")


@pytest.mark.parametrize("form", WORKBOOKS)
def test_a_merged_code_or_cost_holds_for_every_row_that_it_covers(tmp_path, form, rng, words):
    a, b = codes(rng, 2)
    header = [words.facility, words.product, words.unit_cost]
    rows = [header, ["N", a, 5], ["S", "", ""], ["N", b, 6], ["S", "", 7], ["W", "", 8]]
    table = Table(rows, merged=[(1, 1, 2, 1), (1, 2, 2, 2), (3, 1, 4, 1)])
    columns = words.columns("product", "facility", "unit_cost")
    found, notes = read_back(tmp_path, "costs", table, form, columns=columns)
    assert list(found["product"].fillna("missing")) == [a, a, b, b, "missing"]
    assert list(found["unit_cost"]) == [5, 5, 6, 7, 8]
    assert about(notes, "inputs.costs.fill_down")
    notes = read_back(tmp_path, "costs", table, form, columns=columns, fill_down=header[1:])[1]
    assert not about(notes, "fill_down")


@pytest.mark.parametrize("form", WORKBOOKS)
def test_merged_cells_in_wide_tables(tmp_path, form):
    """A cost over two plants holds for both, but a quantity over two months was ordered once."""
    costs = Table([["SKU", "N", "S"], ["A", 5, ""], ["B", 6, ""]], merged=[(1, 1, 1, 2)])
    assert list(read_back(tmp_path, "costs", costs, form)[0]["unit_cost"]) == [5, 6, 5]
    rows = [["SKU", 2024, "", 2025], ["", "Nov", "Dec", "Jan"], ["A", 8, "", 3]]
    orders = Table(rows, merged=[(0, 0, 1, 0), (0, 1, 0, 2), (2, 1, 2, 2)])
    found = read_back(tmp_path, "orders", orders, form)[0]
    months = found["date"].dt.strftime("%Y-%m")
    assert dict(zip(months, found["quantity"], strict=True)) == {"2024-11": 8, "2025-01": 3}


@pytest.mark.parametrize("form", WORKBOOKS)
def test_a_currency_in_a_format_counts_as_one_in_text(tmp_path, form, rng, words):
    usual, other = rng.choice(["€", "Kč", "zł", "CHF", "£"], 2, replace=False).tolist()
    cells = [with_unit(1.5, usual, declared=True), with_unit(2.25, usual)]
    rows, notes = read_costs(tmp_path, form, words, words.unit_cost, cells)
    assert list(rows["unit_cost"]) == [1.5, 2.25] and not notes.faults + notes.warnings
    cells.append(with_unit(40, other, declared=True))
    (fault,) = read_costs(tmp_path, form, words, words.unit_cost, cells)[1].faults
    code = {"Kč": "CZK", "zł": "PLN"}.get(usual, usual)
    assert fault.row == 4 and f"rest of the column, which is in {code};" in fault.problem


@pytest.mark.parametrize("form", BOOKS)
def test_any_declared_currency_counts_and_formats_can_be_ignored(tmp_path, form, words):
    cells = [with_unit(1, unit, declared=True) for unit in ("€", "€", "лв.")]
    assert [fault.row for fault in read_costs(tmp_path, form, words, "Each", cells)[1].faults] == [
        4
    ]
    assert not read_costs(tmp_path, form, words, "Each", cells, cell_formats=False)[1].faults


@pytest.mark.parametrize("form", WORKBOOKS)
def test_times_under_a_header_with_minutes_and_seconds(tmp_path, form, rng, words):
    """A spreadsheet takes 2:30 for hours, and shows 25:30 as 25:30:00."""

    def minutes(header, cells, **settings):
        rows, notes = read_costs(tmp_path, form, words, header, cells, "process_time", **settings)
        return list(rows["process_time"] * 60), len(about(notes, "inputs.costs.cell_formats"))

    header, stored = pick(rng, ["Takt (mm:ss)", "Čas [m:ss]", "Durée min:sec"]), form in BOOKS
    cells = [clock(2, 30), clock(0, 45), clock(1, 15, "mm:ss")]
    assert minutes(header, cells) == (approx([2.5, 0.75, 1.25]), stored)
    assert minutes(header, cells, cell_formats=True) == (approx([2.5, 0.75, 1.25]), 0)
    assert minutes("Takt", cells[:2]) == (approx([150, 45]), 0)
    assert minutes(header, [cells[0], clock(25, 30, "[h]:mm:ss")]) == (approx([2.5, 25.5]), 1)
    assert minutes(header, [clock(2, 30, "h:mm:ss")]) == (approx([150]), 1)
    if stored:
        assert minutes(header, cells, cell_formats=False) == (approx([150, 45, 1.25]), 0)
        assert minutes("Takt", [with_unit(1.5, "min")]) == (approx([1.5]), 1)


@pytest.mark.parametrize("form", BOOKS)
def test_zeros_and_units_that_only_a_format_shows(tmp_path, form):
    rows = [["2025-01-20", padded(42, 5), with_unit(3, unit)] for unit in ("EA", "PAL")]
    table = Table([["date", "product", "quantity"], *rows])
    found, notes = read_back(tmp_path, "orders", table, form)
    assert list(found["product"]) == ["00042", "00042"]
    assert about(notes, "'42' is read as '00042'") and about(notes, "show 'EA', 'PAL'")
    found, notes = read_back(tmp_path, "orders", table, form, cell_formats=False)
    assert (list(found["product"]), notes.warnings) == (["42", "42"], [])


@pytest.mark.parametrize("form", WORKBOOKS)
def test_a_damaged_workbook_is_read_or_refused_by_name(tmp_path, form, rng, words, monkeypatch):
    table = Table(listing(words, order_lines(rng, 3)), {2})
    raw, refused = WORKBOOKS[form](table), 0
    for end in (40, *rng.integers(len(raw), size=3)):
        monkeypatch.setitem(spreadsheets.FORMATS, form, lambda _, end=end: raw[:end])
        faults = read_orders(tmp_path, table, form, words)[1].faults
        assert all(fault.file == f"export.{form}" for fault in faults)
        refused += bool(faults)
    assert refused


@pytest.mark.parametrize(
    ("page", "products"),
    [
        (
            '<meta charset="windows-1250"><table><tr><td><table><tr><th>Order<br>date<th>SKU'
            "</table><table><tr><td>2025-01-20<td><b>Šroub</b> &amp; ř<script>x()</script></table>",
            ["Šroub & ř"],
        ),
        ('<?xml version="1.0"?><orders><order date="2025-01-20"/></orders>', None),
        ('<html><frameset><frame src="export_files/sheet001.htm"></frameset></html>', None),
    ],
)
def test_pages_as_exporters_write_them(tmp_path, monkeypatch, page, products):
    monkeypatch.setitem(spreadsheets.FORMATS, "xls", lambda _: page.encode("cp1250"))
    rows, notes = read_back(tmp_path, "orders", None, "xls")
    if products:
        assert (list(rows["product"]), notes.warnings) == (products, [])
    else:
        assert "save it as xlsx or CSV" in notes.faults[0].problem
