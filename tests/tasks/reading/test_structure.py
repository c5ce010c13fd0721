"""Values written once for a group are filled in, and subtotals are left out, in any language."""

import numpy as np
import pandas as pd
import pytest

from basestock.tasks.reading.layouts.recognition import recognise

from exports import pick
from languages import LANGUAGES, codes, listing, order_lines, same_lines
from sampling import sampled
from spreadsheets import FORMATS, Table, read_back

SEEDS = sampled(range(36), quick=6)
MONTHS = [f"2025-{month:02d}" for month in range(1, 7)]


class Export:
    """Reads tables in the language and the file format that a seed gives."""

    def __init__(self, folder, seed):
        self.rng, self.folder, self.seed = np.random.default_rng(seed), folder, seed
        self.words, self.form = LANGUAGES[seed % len(LANGUAGES)], pick(self.rng, list(FORMATS))

    def read(self, frame, name="orders", **settings):
        ours = [c for c in ("date", "product", "quantity", "facility", "unit_cost") if c in frame]
        table, columns = Table(listing(self.words, frame)), self.words.columns(*ours)
        rows, notes = read_back(self.folder, name, table, self.form, columns=columns, **settings)
        self.faults, self.readings = notes.faults, notes.readings
        self.warnings = [w for w in notes.warnings if "fill_down" in w or ".subtotals" in w]
        return rows


@pytest.fixture
def export(tmp_path, seed):
    return Export(tmp_path, seed)


def once(lines, columns, by="order"):
    """Blank these `columns` on all but the first line of each group."""
    return lines.assign(**{c: lines[c].mask(lines.duplicated(by), "") for c in columns})


@pytest.mark.parametrize("seed", SEEDS)
def test_lines_take_the_date_and_status_of_their_order(export):
    lines, words = order_lines(export.rng), export.words
    written = once(
        lines, ["date", "status", *[["order", "customer"], ["order"], []][export.seed % 3]]
    )
    if export.seed % 2:
        written = written[["date", "status", "order", "product", "customer", "quantity"]]
    where = {words.status: ["ok"]}
    assert same_lines(export.read(written, where=where), lines[lines["status"] == "ok"])
    assert str([words.date, words.status]) in export.warnings[0] and not export.faults
    confirmed = export.read(written, where=where, fill_down=[words.date, words.status])
    assert same_lines(confirmed, lines[lines["status"] == "ok"]) and not export.warnings
    assert (
        export.read(written, fill_down=[])["date"].isna().sum() == lines.duplicated("order").sum()
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_an_order_with_no_date_does_not_take_that_of_the_order_before(export):
    lines = order_lines(export.rng)
    undated = lines["order"] == lines["order"].unique()[export.rng.integers(1, 12)]
    written = once(lines.assign(date=lines["date"].mask(undated, "")), ["date"])
    rows = export.read(once(written, ["order"]) if export.seed % 2 else written)
    assert list(rows["date"].isna()) == list(undated)


@pytest.mark.parametrize("seed", SEEDS)
def test_blanks_with_no_groups_behind_them_stay_blank(export):
    lines = order_lines(export.rng, 24)
    gaps = (export.rng.random(len(lines)) < pick(export.rng, [0.05, 0.2, 0.5])) & (lines.index > 0)
    column = pick(export.rng, ["date", "product"])
    # A second column is blank with the first, as a parcel's number is with the day of shipment.
    written = lines.assign(parcel=[f"Z{n}" for n in lines.index])
    written.loc[gaps, [column, "parcel"]] = ""
    assert list(export.read(written)[column].isna()) == list(gaps)
    assert not export.warnings


@pytest.mark.parametrize("seed", SEEDS)
def test_a_heading_row_names_the_rows_below_it(export):
    lines, by = order_lines(export.rng), ["order", "product"][export.seed % 2]
    outer = ["order", "date"] if by == "order" else ["product"]
    lines = lines.sort_values(by, kind="stable")[[*outer, *lines.columns.difference(outer)]]
    blocks = [
        pd.concat([group[outer].head(1), group.drop(columns=outer)])
        for _, group in lines.groupby(by)
    ]
    assert same_lines(export.read(pd.concat(blocks).astype(object).fillna("")), lines)
    assert export.readings[0].left_out == {"heading a group of rows": len(blocks)}


def test_a_filter_keeps_the_orders_whose_first_line_is_blank(tmp_path):
    export = Export(tmp_path, 0)
    lines = order_lines(export.rng)
    marked = once(lines.assign(status=lines["status"].replace("ok", "")), ["status"])
    assert same_lines(export.read(marked, where={"Stage": [""]}), lines[lines["status"] == "ok"])


def test_freight_among_the_lines_does_not_take_a_product(tmp_path):
    export = Export(tmp_path, 0)
    goods = order_lines(export.rng).drop_duplicates("order")
    lines = pd.concat([goods, goods.assign(product="", quantity=1)]).sort_values(
        "order", kind="stable"
    )
    for written in (lines, once(lines, ["order", "date", "customer", "status"])):
        assert export.read(written)["product"].isna().sum() == len(goods)


def test_groups_that_nothing_confirms_are_named_with_the_setting(tmp_path):
    export = Export(tmp_path, 0)
    lines = order_lines(export.rng).assign(date="2025-01-20")
    written = once(lines, ["date", "status"])
    export.read(written[["date", "product", "quantity"]])
    assert "set inputs.orders.fill_down to ['Booked']" in export.faults[0].problem
    assert same_lines(
        export.read(written[["date", "product", "quantity"]], fill_down=["Booked"]), lines
    )
    export.read(
        lines[["date", "product"]].assign(status=written["status"]), where={"Stage": ["ok"]}
    )
    assert "leaves out 18 rows in which 'Stage' is blank" in export.warnings[0]


def with_subtotals(frame, levels, measures, label, above=False, inner=()):
    """Add a row of sums to each group of each of the `levels`. `label` gives that row's cells."""
    if not levels:
        return frame
    blocks = []
    for name, group in frame.groupby(levels[0], sort=False):
        kept = {column: group[column].iloc[0] for column in inner}
        sums = pd.DataFrame([{**kept, **label(levels, name), **group[measures].sum()}])
        rest = with_subtotals(group, levels[1:], measures, label, above, [*inner, levels[0]])
        blocks += [sums, rest] if above else [rest, sums]
    return pd.concat(blocks)[frame.columns].astype(object).fillna("")


def pivot(rng):
    """Monthly quantities by family, product and customer."""
    names = [
        (f"F{n // 2}", product, customer)
        for n, product in enumerate(codes(rng, 4))
        for customer in ["Oak", "Elm", "Ash"][: 3 - n % 3]
    ]
    values = rng.integers(1, 400, (len(names), len(MONTHS))) / pick(rng, [1, 4])
    labels = pd.DataFrame(names, columns=["family", "product", "customer"])
    return labels.join(pd.DataFrame(values, columns=MONTHS))


def units(rows):
    return rows.groupby("product")["quantity"].sum().to_dict()


@pytest.mark.parametrize("seed", SEEDS)
def test_a_pivot_table_loses_its_subtotals_at_every_level(export):
    frame, word, above = pivot(export.rng), export.words.total, export.seed % 4 == 3
    label = [
        lambda levels, name: {levels[0]: f"{name} {word}"},
        lambda levels, name: {levels[0]: name, {2: "product", 1: "customer"}[len(levels)]: word},
        lambda levels, name: {levels[0]: f"{word}: {name}"},
        lambda levels, name: {levels[0]: name},
    ][export.seed % 4]
    written = with_subtotals(frame, ["family", "product"], MONTHS, label, above)
    if export.seed % 3:  # each label is written once, as a spreadsheet does by default
        written = once(once(written, ["product"], ["family", "product"]), ["family"], "family")
    grand = pd.DataFrame([{"family": word, **frame[MONTHS].sum()}])
    written = pd.concat([written, grand]).astype(object).fillna("")
    expected = frame.groupby("product")[MONTHS].sum().sum(axis=1).to_dict()
    assert units(export.read(written)) == expected and not export.faults
    assert export.readings[0].used == frame[MONTHS].size
    assert units(export.read(written, subtotals="skip")) == expected
    assert not any(".subtotals" in warning for warning in export.warnings)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_list_loses_its_subtotals(export):
    lines, word = order_lines(export.rng), export.words.total
    levels, label = [
        (["customer", "product"], lambda levels, name: {levels[0]: f"{name} {word}"}),
        (["product"], lambda _, name: {"product": name, "date": word}),
        (["date"], lambda _, name: {"date": name, "product": word}),
        (["product"], lambda _, name: {"order": f"{name} (7)"}),
        (["date", "product"], lambda levels, name: {levels[0]: name}),
    ][export.seed % 5]
    lines = lines.sort_values(levels, kind="stable")
    written = with_subtotals(lines, levels, ["quantity"], label, above=export.seed % 5 == 3)
    assert same_lines(export.read(written), lines) and not export.faults
    assert sum(export.readings[0].left_out.values()) == len(written) - len(lines)


@pytest.mark.parametrize("seed", sampled(range(6), quick=2))
def test_a_column_that_adds_up_the_products_is_no_product(export):
    sold = pd.DataFrame(export.rng.integers(50, size=(6, 3)), columns=codes(export.rng, 3))
    written = sold.assign(**{export.words.total: sold.sum(axis=1)}, date=MONTHS)
    assert units(export.read(written)) == sold.sum().to_dict()
    assert units(export.read(written, subtotals="skip")) == sold.sum().to_dict()
    assert not export.warnings


def test_a_compact_pivot_table_asks_which_level_is_the_product(tmp_path):
    export = Export(tmp_path, 1)
    frame = pivot(export.rng).drop(columns="family")
    nested = with_subtotals(frame, ["product"], MONTHS, lambda _, name: {"customer": name}, True)
    written = nested.assign(product=nested["customer"]).drop(columns="customer")
    export.read(written)
    assert "inputs.orders.subtotals to only" in export.faults[0].problem
    for setting, level in {"only": "product", "skip": "customer"}.items():
        expected = frame.groupby(level)[MONTHS].sum().sum(axis=1).to_dict()
        assert units(export.read(written, subtotals=setting)) == expected
    assert export.read(written, subtotals="read")["quantity"].sum() == 2 * sum(expected.values())


@pytest.mark.parametrize("seed", SEEDS)
def test_small_numbers_that_add_up_by_chance_are_no_subtotals(export):
    rng, top = export.rng, 2 + export.seed % 3
    lines = order_lines(rng, 4 + export.seed)
    lines["quantity"] = rng.integers(1, top, len(lines))
    assert same_lines(export.read(once(lines, ["order", "date", "customer"])), lines)
    sparse = pd.DataFrame(rng.integers(top, size=(60, 3)), columns=MONTHS[:3])
    export.read(sparse.assign(product=codes(rng, 60)))
    assert not export.readings[0].left_out
    days = np.repeat(lines["date"].unique(), 3)
    steady = pd.DataFrame({"date": days, "product": list("ABC") * (len(days) // 3)})
    export.read(steady.assign(quantity=(steady.index % 3 + 1) * (steady.index // 3 + 1)))
    assert not export.readings[0].left_out


def test_a_product_called_total_may_follow_the_first_line_of_an_order(tmp_path):
    export = Export(tmp_path, 0)
    lines = order_lines(export.rng)
    lines.loc[2, "product"] = "Total 5W30"
    assert same_lines(export.read(once(lines, ["order", "date"])), lines)


@pytest.mark.parametrize("seed", sampled(range(6), quick=2))
def test_init_prefers_the_date_that_every_order_has(export):
    lines = order_lines(export.rng).rename(columns={"product": "sku", "quantity": "qty"})
    lines.insert(1, "Paid", lines["date"].mask((lines["status"] == "void") & (export.seed > 0), ""))
    written = once(lines, ["Paid", "date"][: 1 + export.seed % 2]).rename(columns={"date": "Made"})
    file = export.folder / f"export.{export.form}"
    file.write_bytes(FORMATS[export.form](Table(listing(export.words, written))))
    assert [match.columns["date"] for match in recognise(file)] == ["Made"]
