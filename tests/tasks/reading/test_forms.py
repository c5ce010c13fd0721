"""Seeded properties of the reading layer, and its limits."""

import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

from basestock import InputError
from basestock.params import Inputs, Params
from basestock.tasks.common.findings import Findings
from basestock.tasks.common.tables import TABLES
from basestock.tasks.reading.formats import delimited, limits
from basestock.tasks.reading.parse import parse_table
from basestock.tasks.reading.step import ingest

import exports
from sampling import sampled
from workspaces import SMALL, faults_of, make_workspace

WRITERS = [exports.as_text] * 8 + [exports.as_workbook, exports.as_parquet]


def written(folder, seed):
    rng = np.random.default_rng(seed)
    page = exports.pick(rng, list(exports.NAMES))
    orders = exports.random_orders(rng, page)
    name, content = WRITERS[seed % len(WRITERS)](rng, orders, page)
    make_workspace(folder, products=pd.DataFrame({"product": exports.NAMES[page]}))
    (folder / "data/raw" / name).write_bytes(content)
    return orders, folder / "data/raw" / name


def parsed(folder):
    bundle = ingest(folder, Inputs())
    findings = Findings(bundle.tables, bundle.notes)
    rows = parse_table(TABLES["orders"], Params(), findings) if "orders" in bundle.tables else None
    return rows, bundle.notes


@pytest.mark.parametrize("seed", sampled(range(120), quick=20))
def test_a_table_in_any_form_reads_back_equal_and_every_row_is_accounted_for(tmp_path, seed):
    orders, _ = written(tmp_path, seed)
    rows, notes = parsed(tmp_path)
    assert notes.faults == []
    assert rows[list(orders)].to_dict("list") == orders.to_dict("list")
    assert notes.readings[0].used == len(orders)


def mutate(rng, raw):
    raw = bytearray(raw)
    for _ in range(rng.integers(1, 4)):
        at, kind = rng.integers(len(raw)), rng.integers(4)
        piece = exports.pick(rng, [b'"', b"\n", b",", b"\0", b"-", b"9" * 30, b"\xff", b"e9", b":"])
        if kind == 0:
            raw[at] = rng.integers(256)
        else:
            raw[at : at + (0, 0, rng.integers(9), len(raw))[kind]] = piece
    return bytes(raw)


def mutate_inside(rng, raw):
    """A damaged archive is refused by its checksums, so change what it holds."""
    source, buffer = zipfile.ZipFile(io.BytesIO(raw)), io.BytesIO()
    victim = exports.pick(rng, [name for name in source.namelist() if name.startswith("xl/")])
    with zipfile.ZipFile(buffer, "w") as target:
        for name in source.namelist():
            target.writestr(
                name, mutate(rng, source.read(name)) if name == victim else source.read(name)
            )
    return buffer.getvalue()


@pytest.mark.parametrize("seed", sampled(range(10), quick=2))
def test_mutated_bytes_give_a_result_or_a_refusal_that_names_the_file(tmp_path, seed):
    _, file = written(tmp_path, seed)
    rng, raw, refused = np.random.default_rng(seed), file.read_bytes(), 0
    for _ in range(25):
        file.write_bytes((mutate_inside if file.suffix == ".xlsx" else mutate)(rng, raw))
        rows, notes = parsed(tmp_path)
        assert rows is not None or file.name in str([notes.faults, notes.warnings])
        assert all(file.name in fault.file for fault in notes.faults)
        refused += rows is None or bool(notes.faults)
    assert refused


def test_the_fast_and_the_kind_reader_agree_wherever_the_fast_one_answers():
    rng, answered = np.random.default_rng(0), 0
    cells = ["a", "", " b", '"c,d"', '"e""f"', '"g\nh"', '"', 'i"j', ' "k"', '"l" ', ",", "\r\n"]
    odds = np.array([8] * 6 + [1] * 6) / 54
    for _ in range(600):
        rows = (",".join(rng.choice(cells, 2, p=odds)) for _ in range(3))
        data = exports.pick(rng, ["\n", "\r", "\r\n"]).join(["x,y", *rows]).encode()
        if (fast := delimited._regular(data, ",", 0, 2)) is not None:
            answered += 1
            kind, _ = delimited._irregular(data, ",", 0, 2, 2, "file", faults := [])
            texts = [
                [[cell.strip() for cell in c.to_pylist()] for c in found] for found in (fast, kind)
            ]
            assert (texts[0], faults) == (texts[1], [])
    assert 100 < answered < 500


def test_clean_files_stay_on_the_fast_path(small, monkeypatch):
    monkeypatch.delattr(delimited, "_irregular")
    assert len(ingest(small, Inputs()).tables["costs"]) == 5


def test_a_file_past_the_size_limit_is_refused_unread(small):
    with (small / "data/raw/orders.csv").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    assert "more than 2,000,000,000 bytes" in faults_of(small)[0].problem


def test_a_stray_cell_at_the_far_corner_of_a_sheet_is_refused(small):
    with xlsxwriter.Workbook(small / "data/raw/orders.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["date", "product"])
        sheet.write(1_048_575, 16_383, "x")
    assert "stray cells" in faults_of(small)[0].problem


ORDERS = pd.DataFrame({"date": "2026-01-01", "product": ["A"] * 5000})


@pytest.mark.parametrize(
    ("limit", "name", "words"),
    [
        ("UNPACKED_BYTES", "orders.csv.gz", "when unpacked"),
        ("UNPACKED_BYTES", "orders.xlsx", "when unpacked"),
        ("ROWS", "orders.csv", "rows"),
        ("ROWS", "orders.parquet", "rows"),
        ("PAIRS", "costs.csv", "allowed pairs"),
    ],
)
def test_other_limits(small, monkeypatch, limit, name, words):
    file = small / "data/raw" / name
    if name.endswith(".gz"):
        file.write_bytes(gzip.compress(ORDERS.to_csv().encode()))
    elif name.startswith("orders"):
        getattr(ORDERS, "to_" + file.suffix[1:].replace("xlsx", "excel"))(file)
    monkeypatch.setattr(limits, limit, 4 if limit == "PAIRS" else 4000)
    (fault,) = faults_of(small)
    assert (fault.file, words in fault.problem) == (f"data/raw/{name}", True)


def test_endless_faults_are_counted_not_listed(tmp_path):
    make_workspace(tmp_path, **SMALL, orders=ORDERS.assign(date="soon"))
    with pytest.raises(InputError, match="and 4,000 more rows") as caught:
        raise InputError(faults_of(tmp_path))
    assert len(caught.value.faults) == 1001
