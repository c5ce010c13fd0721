"""The same table in any usual form reads the same; an ambiguous one is refused."""

import pandas as pd
import pytest
from pytest import approx

from basestock import check_workspace
from basestock.params import load_params
from basestock.tasks.reading.step import ingest
from basestock.tasks.validation.step import validate

from sampling import sampled
from workspaces import faults_of, make_workspace, places

ORDERS = pd.DataFrame(
    {
        "date": pd.to_datetime(["2024-01-02", "2024-01-15", "2024-02-03"]),
        "product": ["0042", "NA", "Käse, alt"],
        "quantity": [1200.0, 2.5, 7.0],
    }
)
COSTS = ORDERS[["product"]].assign(facility="F", unit_cost=1, process_time=0.001)
CLEAN = ORDERS.to_csv(index=False)


def read(folder, *overrides):
    params = load_params(folder, overrides)
    orders = validate(ingest(folder, params.inputs), params).tables["orders"]
    return orders[list(ORDERS)].to_dict("list")


def workspace(folder, orders=None, params=""):
    return make_workspace(folder, params, orders=orders, costs=COSTS)


def dated(spelling):
    return ORDERS.to_csv(index=False, date_format=spelling)


FORMS = {
    "byte order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "windows-1252": CLEAN.encode("cp1252"),
    "bare carriage returns": CLEAN.replace("\n", "\r"),
    "tabs": ORDERS.to_csv(index=False, sep="\t"),
    "german": ORDERS.to_csv(index=False, sep=";", decimal=",", date_format="%d.%m.%Y"),
    "sep line": "sep=|\n" + ORDERS.to_csv(index=False, sep="|"),
    "title and blank rows": "Open orders\n\n" + CLEAN.replace("\n", "\n,,\n"),
    "other headers": CLEAN.replace("date,product,quantity", " Order Date,SKU,QTY "),
    "spaces": CLEAN.replace(",0042,", ", 0042 ,"),
    "thousands": CLEAN.replace("1200.0", '"1,200"'),
    "full-width digits": CLEAN.replace("1200", "\uff11\uff12\uff10\uff10"),
    "day first": dated("%d/%m/%Y"),
    "month first": dated("%m/%d/%y"),
    "month names": dated("%d-%b-%y"),
    "long dates": dated("%A, %B %d, %Y 12:00 AM"),
    "compact dates": dated("%Y%m%d"),
    "day numbers": ORDERS.assign(date=[45293, 45306, 45325]).to_csv(index=False),
}


@pytest.mark.parametrize("form", sampled(FORMS, quick=6))
def test_text_forms(tmp_path, form):
    assert read(workspace(tmp_path, FORMS[form])) == ORDERS.to_dict("list")


def test_parquet(tmp_path):
    ORDERS.to_parquet(workspace(tmp_path) / "data/raw/orders.parquet")
    assert read(tmp_path) == ORDERS.to_dict("list")


def test_a_workbook_with_a_cover_sheet_and_a_title(tmp_path):
    with pd.ExcelWriter(workspace(tmp_path) / "data/raw/Orders.XLSX", engine="xlsxwriter") as book:
        pd.DataFrame({"Exported by": ["ERP"]}).to_excel(book, sheet_name="Cover", index=False)
        ORDERS.to_excel(book, sheet_name="Lines", index=False, startrow=2, startcol=1)
    assert read(tmp_path) == ORDERS.to_dict("list")


def test_rival_sheets_need_a_choice_and_faults_give_the_sheets_row(tmp_path):
    with pd.ExcelWriter(workspace(tmp_path) / "data/raw/orders.xlsx") as book:
        ORDERS.to_excel(book, sheet_name="Old", index=False)
        ORDERS.assign(quantity=[1, "x", 3]).to_excel(
            book, sheet_name="New", index=False, startrow=2
        )
    assert "inputs.orders.sheet" in faults_of(tmp_path)[0].problem
    faults = faults_of(tmp_path, "inputs.orders.sheet=New")
    assert places(faults) == {("orders.xlsx", 5, "quantity", "x")}


def test_a_folder_of_files(tmp_path):
    folder = workspace(tmp_path) / "data/raw/orders"
    folder.mkdir()
    ORDERS[:2].to_csv(folder / "2024-01.csv", index=False)
    ORDERS[2:].to_parquet(folder / "2024-02.parquet")
    (folder / "~$2024-01.xlsx").write_bytes(b"lock")
    assert read(tmp_path) == ORDERS.to_dict("list")


def test_mapping_and_filters_keep_codes_as_text(tmp_path):
    params = """
inputs:
  orders:
    path: data/raw/export.csv
    columns: {date: Due, product: Thing, quantity: 2024}
    where: {Site: [0010, NO], Status: Open}
"""
    theirs = ORDERS.set_axis(["Due", "Thing", "2024"], axis=1)
    kept = theirs.assign(Site=["0010", "NO", "NO"], Status="Open")
    others = [
        theirs.assign(Site="10", Status="Open"),
        theirs.assign(Site="NO", Status="x", Due="?"),
    ]
    make_workspace(tmp_path, params, export=pd.concat([kept, *others]), costs=COSTS)
    assert read(tmp_path) == ORDERS.to_dict("list")
    reading = check_workspace(tmp_path)["files"][0]
    assert (reading["rows"], reading["used"]) == (9, 3)


def test_zones_and_a_clock_change_keep_durations(tmp_path):
    log = (
        "facility,product,start,end,quantity\nF,A,2024-03-31T00:30+01:00,2024-03-31T04:30+02:00,6\n"
    )
    costs, demand = "product,facility,unit_cost\nA,F,1\n", "product,rate\nA,1\n"
    make_workspace(tmp_path, production=log, costs=costs, demand=demand)
    params = load_params(tmp_path)
    run = validate(ingest(tmp_path, params.inputs), params).tables["production"].iloc[0]
    assert run["end"] - run["start"] == pd.Timedelta(hours=3)


@pytest.mark.parametrize(
    ("text", "setting", "column", "value"),
    [
        (
            "date,product\n01/02/2024,NA\n",
            "date_format=%d/%m/%Y",
            "date",
            pd.Timestamp("2024-02-01"),
        ),
        ("date;product;quantity\n2024-01-01;NA;1.200\n", "decimal=,", "quantity", 1200),
        ("date;product;quantity\n2024-01-01;NA;1,200\n", "decimal=,", "quantity", approx(1.2)),
    ],
)
def test_ambiguity_is_refused_with_the_setting_that_settles_it(
    tmp_path, text, setting, column, value
):
    (fault,) = faults_of(workspace(tmp_path, text))
    assert (fault.row, fault.column) == (2, column)
    assert f"inputs.orders.{setting.split('=')[0]}" in fault.problem
    assert read(tmp_path, f"inputs.orders.{setting}")[column] == [value]


@pytest.mark.parametrize(
    ("text", "row", "words"),
    [
        (CLEAN.replace("2.5", "2,5"), 3, "more cells"),
        (CLEAN.replace("NA", '"NA'), 3, "quotation mark"),
        (CLEAN.replace("2024-01-15", "24:00.0"), 3, "spreadsheet probably cut"),
        (CLEAN.replace("2024-01-15", "2024-02-30"), 3, "exists"),
        (dated("%d/%m/%Y") + "16/01/2024,NA,1\n01/17/2024,NA,1\n", 6, "rest of the file"),
        (CLEAN.replace("product", "prodcut"), 1, "Is it 'prodcut'?"),
        (CLEAN.replace("quantity", "Product"), 1, None),
        (CLEAN.encode() + b"2024-01-01,\xe4,1\n", 5, "encoding"),
        (b"PK\x03\x04 cut short", None, "damaged"),
        (b"PAR1 cut short", None, "damaged"),
        ("", None, "empty"),
    ],
)
def test_a_broken_file_is_refused_at_the_right_row(tmp_path, text, row, words):
    if words is None:  # the exact header wins, and the lost quantity is mentioned
        assert "no quantity column" in check_workspace(workspace(tmp_path, text))["warnings"][0]
        return
    assert any(f.row == row and words in f.problem for f in faults_of(workspace(tmp_path, text)))


def test_two_files_for_one_table_need_a_choice(tmp_path):
    ORDERS.to_parquet(workspace(tmp_path, CLEAN) / "data/raw/orders.parquet")
    assert "inputs.orders.path" in faults_of(tmp_path)[0].problem


def test_a_file_that_no_table_reads_is_mentioned(tmp_path):
    make_workspace(tmp_path, orders=CLEAN, costs=COSTS, curent="product,facility\n")
    assert "curent.csv" in check_workspace(tmp_path)["warnings"][0]
