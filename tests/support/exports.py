"""Write a table of orders as an ERP and a spreadsheet might, in a form drawn at random."""

import csv
import gzip
import io

import numpy as np
import pandas as pd
import xlsxwriter

NAMES = {
    "cp1252": ["Käse, alt", 'Écrou 3/4"', "Señal; roja"],
    "cp1250": ["Śruba łączna", "Těsnění č. 5", "Nakrętka"],
    "cp1251": ["Болт крепёжный", "Гайка большая", "Шайба"],
    "cp932": ["六角ボルト", "ナット表示", "ワッシャー"],
}
DATES = [
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%y",
    "%d-%b-%y",
    "%B %d, %Y",
    "%Y%m%d",
    "%Y/%m/%d",
]
DATES += [
    "%a %d %b %Y",
    "%m/%d/%Y %I:%M %p",
    "%Y-%m-%dT%H:%M:%S+02:00",
    "%Y%m%d%H%M%S",
    "serial",
    "mixed",
]
HEADERS = [
    ["date", "product", "quantity"],
    [" Order Date ", "SKU", "QTY"],
    ["ORDER_DATE", "Material No.", "Qty (pcs)"],
    ["Due", "Item", "Order Qty"],
]


def pick(rng, options):
    """Return one of `options`, drawn with the generator `rng`."""
    return options[rng.integers(len(options))]


def random_orders(rng, page):
    """Draw a small table of orders with awkward names and numbers.

    It includes days above 12 and a fraction, which settle the date order and the decimal mark as
    they do in any real history.

    Args:
        rng: The random generator.
        page: The code page, a key of `NAMES`, that the product names must fit.

    Returns:
        The columns date, product and quantity.
    """
    count = rng.integers(6, 40)
    days = np.append(rng.integers(0, 300, count - 3), [14, 45, 299])
    quantity = np.round(rng.lognormal(4, 3, count)) + 1
    quantity[-3:] = 2.5, 7, 1234.25
    quantity[rng.integers(count - 3)] = -12345
    products = rng.choice([*NAMES[page], "0042", "NA", "Total 5W30"], count)
    dates = pd.Timestamp("2024-01-01") + pd.to_timedelta(days, "D")
    return pd.DataFrame({"date": dates, "product": products, "quantity": quantity})


def _date(rng, day, spelling):
    if spelling == "serial":
        return str((day - pd.Timestamp("1899-12-30")).days)
    if spelling == "mixed":
        return pick(rng, "/-.").join(map(str, [day.day, day.month, day.year]))
    return day.strftime(spelling)


def _number(value, point, group, minus, currency):
    text = f"{abs(value):,.2f}".rstrip("0").rstrip(".").translate({44: group, 46: point})
    return (minus if value < 0 else "{}").format(currency.format(text))


def _with_clutter(rng, rows, total):
    header = [*pick(rng, HEADERS), "Remark"]
    body = [[*row, pick(rng, ["", "rush", "two\nlines"])] for row in rows]
    titles = pick(rng, [[], [["Open orders"], []], [["Printed on 3 May"], ["Plant:", "all"]]])
    for extra in ([[]], [["", "", "", ""]], [header], [*titles, header]):
        if rng.random() < 0.3:
            at = rng.integers(1, len(body))
            body[at:at] = extra
    body += pick(
        rng, [[], [["Total", "", total]], [["", "", total]], [[], [f"{len(rows)} rows selected"]]]
    )
    order = rng.permutation(4)
    table = [
        [(row + [""] * 4)[i] for i in order] if len(row) > 2 else row for row in [header, *body]
    ]
    if rng.random() < 0.3:
        return [["", *row] for row in [*titles, *table]]
    return [*titles, *table]


def as_text(rng, orders, page):
    """Write orders as delimited text, with a random separator, encoding, spelling and clutter.

    Args:
        rng: The random generator.
        orders: The table from `random_orders`.
        page: The legacy code page that the file may be written in.

    Returns:
        The file's name and its bytes.
    """
    delimiter, spelling = pick(rng, ",;\t|"), pick(rng, DATES)
    point, group = pick(rng, [(".", ""), (".", ","), (",", ""), (",", "."), (",", " "), (".", "'")])
    style = point, group, pick(rng, ["-{}", "({})", "{}-"]), pick(rng, ["{}", "${}", "{} EUR"])
    pad = pick(rng, ["", " "])
    rows = [
        [_date(rng, day, spelling) + pad, product + pad, _number(quantity, *style) + pad]
        for day, product, quantity in orders.itertuples(index=False)
    ]
    table = _with_clutter(rng, rows, _number(orders["quantity"].sum(), *style))
    text, end = io.StringIO(newline=""), pick(rng, ["\n", "\r\n", "\r"])
    text.write(pick(rng, ["", "", f"sep={delimiter}{end}"]))
    quoting = pick(rng, [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    for row in table:
        line = io.StringIO(newline="")
        csv.writer(line, delimiter=delimiter, quoting=quoting).writerow(row)
        text.write(line.getvalue().removesuffix("\r\n") + end)
    raw = text.getvalue().encode(pick(rng, ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", page]))
    return (
        ("orders.csv.gz", gzip.compress(raw, mtime=0))
        if rng.random() < 0.2
        else ("orders.csv", raw)
    )


def as_workbook(rng, orders, page):
    """Write orders as a cluttered xlsx file. The arguments and result are those of `as_text`."""
    rows = [[day.to_pydatetime(), product, q] for day, product, q in orders.itertuples(index=False)]
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"default_date_format": "dd/mm/yyyy"}) as book:
        book.add_worksheet("Cover").write(0, 0, "Monthly export")
        sheet = book.add_worksheet("Orders")
        for number, row in enumerate(_with_clutter(rng, rows, orders["quantity"].sum())):
            sheet.write_row(number, 0, row)
    return "export.xlsx", buffer.getvalue()


def as_parquet(rng, orders, page):
    """Write orders as a Parquet file. The arguments and result are those of `as_text`."""
    return "orders.parquet", orders.set_axis(pick(rng, HEADERS), axis=1).to_parquet()
