"""What an export means is read rightly or named, whatever its headers, codes and format."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
import yaml
from pytest import approx

from basestock import InputError, check_workspace
from basestock.cli.terminal import show_check
from basestock.errors import Caveat
from basestock.params import Params
from basestock.tasks.common.findings import Findings
from basestock.tasks.common.tables import TABLES
from basestock.tasks.reading.layouts.recognition import recognise
from basestock.tasks.reading.parse import parse_table
from basestock.tasks.reading.step import ingest
from basestock.tasks.validation.window import select_orders

from exports import pick
from languages import LANGUAGES, codes, listing, order_lines
from sampling import sampled
from spreadsheets import FORMATS, Table
from workspaces import make_workspace

SEEDS = sampled(range(16), quick=2)
every_seed = pytest.mark.parametrize("seed", SEEDS)
# The headers of unread columns mean nothing to the reader, so only their values can tell.
SIDE_HEADERS = ["Kód", "Yksikkö", "F17", "Tür", "구분", "Jel", "Merkmal"]
PLANTS = ["Brno", "Gent"]


class Export:
    """Writes one table in the language and the file format that a seed gives, and reads it."""

    def __init__(self, folder, seed):
        self.rng, self.folder, self.seed = np.random.default_rng(seed), folder, seed
        self.words, self.form = LANGUAGES[seed % len(LANGUAGES)], pick(self.rng, list(FORMATS))
        self.side = pick(self.rng, SIDE_HEADERS)

    def write(self, name, *frames):
        self.name, self.ours = name, [c for c in frames[0] if c in TABLES[name].columns]
        (folder := self.folder / "export").mkdir(exist_ok=True)
        for n, frame in enumerate(frames):
            rows = listing(self.words, frame.rename(columns={"side": self.side}))
            (folder / f"{n}.{self.form}").write_bytes(FORMATS[self.form](Table(rows)))

    def read(self, **settings):
        columns = {c: getattr(self.words, c, c) for c in self.ours}
        inputs = {self.name: {"path": "export", "columns": columns, **settings}}
        self.params = Params.model_validate({"time_unit": "hour", "inputs": inputs})
        data = ingest(self.folder, self.params.inputs)
        self.findings, self.notes = Findings(data.tables, data.notes), data.notes
        return parse_table(TABLES[self.name], self.params, self.findings)

    def warning(self, *parts):
        """Check that reading with no settings gives one warning, which has all these `parts`."""
        rows = self.read()
        assert (len(self.notes.warnings), self.notes.faults) == (1, []), self.notes.warnings
        text = self.notes.warnings[0]
        assert [part for part in parts if str(part) not in text] == []
        return rows, text

    def settled(self, **settings):
        rows = self.read(**settings)
        assert (self.notes.warnings, self.notes.faults) == ([], [])
        return rows

    def costs(self):
        products = codes(self.rng, 5)
        rows = pd.DataFrame(
            [(p, f) for p in products for f in PLANTS], columns=["product", "facility"]
        )
        usual = self.rng.integers(10, 60, 5).repeat(2)
        return rows.assign(unit_cost=usual + self.rng.integers(3, size=10))

    def lines(self, orders=24):
        return order_lines(self.rng, orders).drop(columns="status")


@pytest.fixture
def export(tmp_path, seed):
    return Export(tmp_path, seed)


def in_files(export, frame, by):
    """Give the `frame` whole, or for every other seed as one file for each value of a column."""
    return [part for _, part in frame.groupby(by)] if export.seed % 2 else [frame]


def total(rows, column="quantity"):
    return rows.groupby("product")[column].sum().to_dict()


@every_seed
def test_currencies_are_named_and_converted(export):
    own, other = pick(export.rng, [("EUR", "RON"), ("€", "Kč"), ("usd", "thb"), ("", "HUF")])
    costs = export.costs()
    abroad = costs["facility"] == PLANTS[0]
    written = costs.assign(
        unit_cost=costs["unit_cost"] * np.where(abroad, 5, 1), side=np.where(abroad, other, own)
    )
    export.write("costs", *(in_files(export, written, "facility") if own else [written]))
    export.warning(export.side, other, own, "inputs.costs.currencies")
    rows = export.settled(currencies={own: 1, other: 0.2})
    assert total(rows, "unit_cost") == approx(total(costs, "unit_cost"))
    export.settled(meanings={export.side: "none"})
    export.read(currencies={"CHF": 1, other: 0.2})
    assert {own in fault.problem for fault in export.notes.faults} == ({True} if own else set())


def test_a_currency_in_headers_or_in_cells_is_converted(tmp_path):
    export = Export(tmp_path, 0)
    (tmp_path / "export").mkdir()
    export.name, export.ours = "costs", []
    files = {"a": ("Cost (EUR)", "10"), "b": ("Cost (CZK)", "250"), "c": ("Cost", "40 zł")}
    for name, (header, cost) in files.items():
        (tmp_path / f"export/{name}.csv").write_text(f"product,facility,{header}\nA,{name},{cost}")
    export.warning("'CZK' in export/b.csv", "'EUR' in export/a.csv")
    rows = export.settled(currencies={"EUR": 1, "CZK": 0.04, "PLN": 0.25})
    assert list(rows["unit_cost"]) == approx([10, 10, 10])


@every_seed
def test_units_of_measure_are_named_and_converted(export):
    pairs = [
        ("ST", "KAR"),
        ("Each", "Case of 6"),
        ("ks", "KRT6"),
        ("Unidad", "Caja"),
        ("Nos", "Z6"),
    ]
    (piece, pack), lines = pick(export.rng, pairs), export.lines()
    packed = np.arange(len(lines)) % 3 == 0
    written = lines.assign(side=np.where(packed, pack, piece))
    export.write("orders", *([written] if pack == "Z6" else in_files(export, written, "side")))
    export.warning(export.side, piece, pack, "inputs.orders.units")
    pieces = lines.assign(quantity=lines["quantity"] * np.where(packed, 6, 1))
    assert total(export.settled(units={piece: 1, pack: 6})) == total(pieces)


@every_seed
def test_time_units_are_named_and_converted(export):
    hour, minute = pick(export.rng, [("HUR", "MIN"), ("Std.", "Min."), ("heures", "minutes")])
    costs = export.costs()
    quick = costs["facility"] == PLANTS[0]
    written = costs.assign(process_time=np.where(quick, 30, 2), side=np.where(quick, minute, hour))
    export.write("costs", *in_files(export, written.assign(transit_time=48), "facility"))
    export.warning(export.side, minute, "inputs.costs.meanings")
    rows = export.settled(meanings={export.side: "time_unit"})
    assert (set(rows["process_time"]), set(rows["transit_time"])) == ({0.5, 2}, {48})


@every_seed
def test_price_lots_are_named_and_converted(export):
    costs, lot = export.costs(), pick(export.rng, [10, 12, 100, 1000])
    lots = np.where(costs["facility"] == PLANTS[0], lot, 1)
    written = costs.assign(unit_cost=costs["unit_cost"] * lots, side=lots)
    export.write("costs", *in_files(export, written, "facility"))
    export.warning(export.side, lot, "price_lot")
    rows = export.settled(meanings={export.side: "price_lot"})
    assert total(rows, "unit_cost") == approx(total(costs, "unit_cost"))
    export.write("costs", *in_files(export, costs.assign(side=lots), "facility"))
    export.settled()  # the same numbers are no lot if the costs do not follow them


STATUSES = [
    ("Open", "Quotation Sent"),
    ("Bestätigt", "Angebot"),
    ("Confirmée", "Annulée"),
    ("Confirmado", "Borrador"),
    ("Evaso", "Preventivo"),
    ("Faturado", "Orçamento"),
    ("Verzonden", "Geannuleerd"),
    ("H", "S"),
    ("Livrée", "Devis envoyé"),
]


@every_seed
def test_statuses_that_should_not_count_are_named(export):
    (good, bad), lines = STATUSES[export.seed % len(STATUSES)], export.lines()
    odd = np.arange(len(lines)) % 4 == 0
    export.write("orders", lines.assign(side=np.where(odd, bad, good)))
    _, text = export.warning(export.side, bad, "inputs.orders.where")
    share = lines["quantity"][odd].sum() / lines["quantity"].sum()
    assert text.reach.share == approx(1 if good == "H" else share)
    assert total(export.settled(where={export.side: good})) == total(lines[~odd])


@every_seed
def test_ordinary_columns_and_equal_lines_raise_no_alarm(export):
    lines = export.lines(30)
    twice = pd.concat([lines, lines[::5]]).sort_index(kind="stable")
    kinds = [
        ("S", "M", "L"),
        ("PL", "PT", "CS", "DE"),
        ("Draft beer", "Return spring", "Boxer"),
        ("EA", "pcs", "Stk"),
        ("EUR", "CZK"),
        ("Top", "All", "Pen"),
        ("Yes", "No"),
        ("100mg", "250ml", "5kg"),
    ]
    others = {f"x{n}": export.rng.choice(values, len(twice)) for n, values in enumerate(kinds)}
    numbered = twice.assign(n=twice.groupby("order").cumcount() + 1, amount=twice["quantity"] * 125)
    for frame in (numbered, numbered.drop(columns=["order", "n"])):
        export.write("orders", frame.assign(**others))
        assert total(export.settled()) == total(twice)


@every_seed
def test_a_line_that_stands_once_for_each_delivery_is_found(export):
    lines, step = export.lines(), pick(export.rng, [1, 10, 10_000])
    lines = lines.assign(side=(lines.groupby("order").cumcount() + 1) * step)
    joined = pd.concat([lines, lines[::3], lines[::9]]).sort_index(kind="stable")
    joined = joined.assign(note=[f"L{7000 + n}" for n in range(len(joined))])
    key = [export.words.order, export.side]
    if export.seed % 3 == 0:
        joined, key = joined.drop(columns="side"), key[:1]
    export.write("orders", joined.sample(frac=1, random_state=0) if export.seed % 2 else joined)
    rows, _ = export.warning(key, "inputs.orders.key")
    assert total(rows) == total(export.settled(key=[])) == total(joined)
    distinct = lines if len(key) == 2 else lines.drop_duplicates(["order", "product", "quantity"])
    assert total(export.settled(key=key)) == total(distinct)


def job_log(export, steps):
    """Twelve work orders, each of whose `steps` takes an hour and reports a part of its output."""
    products, clock, rows = codes(export.rng, 3), pd.Timestamp("2025-03-03 06:00"), []
    for job, size in enumerate(export.rng.integers(5, 40, 12) * 4):
        for name, part in steps:
            times = [f"{clock + pd.Timedelta(hours=h):%Y-%m-%d %H:%M}" for h in (0, 1)]
            rows.append(
                [f"W{410 + job}", name, "Brno", products[job % 3], *times, int(size * part)]
            )
            clock += pd.Timedelta(hours=3)
    names = ["order", "side", "facility", "product", "start", "end", "quantity"]
    return pd.DataFrame(rows, columns=names)


@every_seed
def test_output_that_repeats_for_each_operation_counts_once(export):
    first, last = pick(export.rng, [("0010", "0020"), ("Sägen", "Fräsen"), ("cut", "pack")])
    steps = [[(first, 1), (last, 1)], [(first, 0.25), (first, 0.75), (last, 1)]][export.seed % 2]
    export.write("production", log := job_log(export, steps))
    export.warning(export.words.order, export.side, "inputs.production.key")
    rows = export.settled(key=export.words.order)
    assert (len(rows), total(rows)) == (len(log), total(log[log["side"] == last]))
    export.write("production", job_log(export, [(first, 0.25), (first, 0.75)]))
    export.settled()  # the parts of one operation do add up


@every_seed
def test_unfinished_runs_are_left_out_and_counted(export):
    log = job_log(export, [("cut", 1)])
    marks = ["", "NULL", "1900-01-01 00:00", "31.12.9999", "00.00.0000", "1753-01-01"]
    log.loc[[4, 11], "end"], log.loc[4, "quantity"] = marks[export.seed % len(marks)], 0
    export.write("production", log)
    rows, _ = export.warning("2 unfinished runs", "row 6", "inputs.production.unfinished")
    assert total(rows) == total(export.settled(unfinished="skip")) == total(log.drop([4, 11]))
    log.loc[2, "end"] = ""
    export.write("production", log)
    assert export.read()["end"].isna().sum() == 1  # it has output and is old, so it is a fault


@every_seed
def test_a_placeholder_is_no_product(export):
    marks = ["NULL", "(blank)", "\\N", "None", "FALSE", "(Leer)", "N/A", "Not assigned"]
    mark, lines = marks[export.seed % len(marks)], export.lines()
    lines.loc[[0, 1], "product"] = "NA", "0042"
    lines.loc[[5, 9, 20], "product"] = mark
    export.write("orders", lines)
    rows, _ = export.warning(repr(mark), "3 rows", "inputs.orders.placeholders")
    assert (
        total(rows) == total(export.settled(placeholders=[mark])) == total(lines.drop([5, 9, 20]))
    )
    assert total(export.settled(placeholders=[])) == total(lines)


@every_seed
def test_a_stock_ledger_gives_its_issues_as_demand(export):
    sales, minus = export.lines(), pick(export.rng, ["-{}", "{}-", "({})"])
    receipts = sales[::4].assign(order="", quantity=200)
    ledger = pd.concat([sales.assign(quantity=sales["quantity"].map(minus.format)), receipts])
    export.write("orders", ledger.sort_values("date", kind="stable"))
    rows, _ = export.warning("stock ledger", "inputs.orders.signs")
    assert total(rows) == total(export.settled(signs="ledger")) == total(sales)
    assert export.notes.readings[0].left_out_units == {"received into stock": 200 * len(receipts)}
    assert export.settled(signs="reversed")["quantity"].min() == -200


@every_seed
def test_fiscal_periods_have_their_own_lengths(export):
    period = ["four_weeks", "4-4-5", "4-5-4", "5-4-4"][export.seed % 4]
    weeks = [4] * 13 if period == "four_weeks" else [int(n) for n in period.split("-")] * 4
    spellings = ["2024-P{:02d}", "FY24 P{}", "{:03d}.2024", "2024{:03d}"]
    spelling = pick(export.rng, spellings + ["2024/{:02d}"] * (len(weeks) == 13) * 4)
    first = pick(export.rng, [date(2024, 2, 4), date(2023, 10, 2), date(2023, 12, 31)])
    starts = [first + timedelta(weeks=sum(weeks[:n])) for n in range(len(weeks))]
    totals = pd.DataFrame({"date": "", "product": "A", "quantity": np.array(weeks) * 70})

    def read(dates, **settings):
        export.write("orders", totals.assign(date=dates))
        rows, _ = select_orders(export.read(**settings), export.params, export.findings)
        return rows

    labels = [spelling.format(n + 1) for n in range(len(weeks))]
    read(labels)
    assert {"inputs.orders.period" in fault.problem for fault in export.notes.faults} == {True}
    for dates, start in ((labels, {"fiscal_year_start": first}), (list(map(str, starts)), {})):
        rows = read(dates, period=period, **start)
        assert (list(rows["date"].dt.date), export.notes.window.days) == (starts, 364)
        assert (export.notes.warnings, export.notes.faults) == ([], [])
    read(list(map(str, starts)))
    assert any(("four_weeks" if len(weeks) == 13 else "4-4-5") in w for w in export.notes.warnings)


def checked(folder, orders, **settings):
    params = {"defaults": {"holding_rate_per_year": 0.2, "fill_rate": 0.9}}
    costs = "product,facility,unit_cost,process_time\nA,North,3,0.001\n"
    text = yaml.safe_dump(params | {"inputs": {"orders": settings}})
    return check_workspace(make_workspace(folder, text, orders=orders, costs=costs))


def test_a_retail_year_of_53_weeks_and_fiscal_months(tmp_path):
    # The retail calendar of the United States: 2023 ran from 29 January to 3 February 2024.
    orders = "date,product,quantity\n" + "".join(f"2023-P{n},A,371\n" for n in range(1, 13))
    found = checked(tmp_path, orders, period="4-5-4", fiscal_year_start="2025-02-02")
    days = found["window"]["first_day"], found["window"]["last_day"]
    assert (days, found["demand_rate"]) == (("2023-01-29", "2024-02-03"), approx(12))
    found = checked(tmp_path, orders, period="month", fiscal_year_start="2020-04-01")
    assert (found["months"][0]["month"], found["months"][-1]["month"]) == ("2023-04", "2024-03")


@every_seed
def test_init_takes_the_date_that_every_order_has(export):
    lines = export.lines().drop(columns="customer")
    sparse = pick(export.rng, ["Paid at", "Delivery date", "Zaplaceno", "Due"])
    full = pick(export.rng, ["Created", "Angelegt am", "Vystaveno"])
    late = lines["date"].mask(lines.index >= 45, pick(export.rng, ["", "NULL"]))
    frame = pd.DataFrame({"No": lines["order"], sparse: late, full: lines["date"]})
    frame = frame.assign(SKU=lines["product"], Qty=lines["quantity"])
    file = export.folder / f"sales.{export.form}"
    file.write_bytes(FORMATS[export.form](Table(listing(export.words, frame))))
    assert [match.columns["date"] for match in recognise(file)] == [full]


def test_check_gives_totals_by_month_and_by_rule(tmp_path, capsys):
    orders = (
        "date;product;quantity;Stage\n2025-01-05;A;1,5;won\n2025-01-20;A;4;won\n"
        "2025-01-21;A;-4;won\n2025-02-10;A;1.000;idea\n2025-03-01;A;7;won\n2025-03-02;NULL;2;won\n"
    )
    found = checked(tmp_path, orders, where={"Stage": "won"})
    assert [tuple(month.values()) for month in found["months"]] == [
        ("2025-01", 1, 1.5),
        ("2025-02", 0, 0),
        ("2025-03", 1, 7),
    ]
    assert [tuple(rule.values()) for rule in found["left_out"]] == [
        ("excluded by `where`", 1, 1000),
        ("with no product", 1, 2),
        ("cancelled or cancelling", 2, 0),
    ]
    show_check(found)
    assert "all in use 2 8.50" in " ".join(capsys.readouterr().out.split())


def test_a_row_of_units_is_named_and_a_code_fence_is_no_row(tmp_path):
    with pytest.raises(InputError, match="is a unit, not a number"):
        checked(tmp_path, "date,product,quantity\n,,[pcs]\n2025-01-05,A,2\n")
    assert checked(tmp_path, "```\ndate,product,quantity\n2025-01-05,A,2\n```")["order_units"] == 2


def test_many_faults_with_one_cause_give_it_once(tmp_path):
    orders = "date,product,quantity\n" + "".join(f"2025-01-05,Z{n}Z,1\n" for n in range(100))
    with pytest.raises(InputError) as caught:
        checked(tmp_path, orders)
    message = str(caught.value)
    assert (len(caught.value.faults), message.count("no row in costs")) == (100, 1)
    assert "99 more rows" in message
    assert "inputs.orders.values.product" in message


def test_a_warning_about_one_of_several_files_has_its_share(tmp_path):
    export = Export(tmp_path, 0)
    lines = export.lines(16)[["date", "product", "quantity"]]
    export.write("orders", lines[:30], pd.concat([lines[30:]] * 2))
    select_orders(export.read(), export.params, export.findings)
    (text,) = [w for w in export.notes.warnings if "pasted twice" in w]
    assert isinstance(text, Caveat)
    assert text.reach.share == approx(10 / 50)
