"""Headers, codes and order lines that vary with a seed, for tests of reading exports."""

from typing import NamedTuple

import pandas as pd

from exports import pick


class Words(NamedTuple):
    order: str
    date: str
    product: str
    quantity: str
    customer: str
    status: str
    facility: str
    unit_cost: str
    total: str

    def columns(self, *ours):
        return {name: getattr(self, name) for name in ours}


LANGUAGES = [
    Words(*words.split(","))
    for words in (
        "Doc,Booked,Part ref,Pieces,Buyer,Stage,Made in,Each,Total",
        "Zakázka,Vystaveno,Zboží,Množství,Odběratel,Stav,Závod,Cena,Celkem",
        "Tilaus,Päivä,Nimike,Määrä,Asiakas,Tila,Tehdas,Hinta,Yhteensä",
        "Sipariş,Tarih,Ürün,Miktar,Müşteri,Durum,Tesis,Maliyet,Toplam",
        "Rendelés,Kelt,Cikk,Darab,Vevő,Állapot,Üzem,Ár,Összeg",
        "주문,일자,품목,수량,고객,상태,공장,원가,요약",
        "Auftrag,Beleg vom,Teil,Stückzahl,Kunde,Phase,Betrieb,Preis,Ergebnis",
    )
]


def codes(rng, count):
    pattern = pick(rng, ["{}", "00{}", "K-{}", "Šroub M{}", "{}/b"])
    return [pattern.format(n) for n in 100 + rng.choice(900, count, replace=False)]


def order_lines(rng, orders=12):
    """Orders of one to four lines, of which several may fall on one day."""
    products, pattern = codes(rng, 4), pick(rng, ["S{}", "#{}", "45000{}"])
    days = pd.Timestamp("2025-01-13") + pd.to_timedelta(rng.integers(9, size=orders).cumsum(), "D")
    lines = []
    for n, day in enumerate(days):
        head = pattern.format(100 + n), f"{day:%Y-%m-%d}", pick(rng, ["Oak", "Elm", "Ash"])
        status = ("ok", "ok", "void")[n % 3]
        for _ in range(1 + n % 4):
            lines.append((*head, status, pick(rng, products), int(rng.integers(1, 90))))
    return pd.DataFrame(
        lines, columns=["order", "date", "customer", "status", "product", "quantity"]
    )


def listing(words, frame):
    """The rows of a sheet that lists `frame` under headers in these `words`."""
    return [[getattr(words, c, c) for c in frame], *frame.astype(object).to_numpy().tolist()]


def same_lines(rows, lines):
    """Tell whether the parsed `rows` are these order `lines`."""
    found = rows.assign(date=rows["date"].dt.strftime("%Y-%m-%d"))
    names = ["date", "product", "quantity"]
    return found[names].to_dict("list") == lines[names].to_dict("list")
