"""Match codes that a spreadsheet or a typist has respelled: 0042 as 42, or B-7 as b-7."""

from __future__ import annotations

from collections import defaultdict

import pandas as pd

from basestock.errors import Caveat, counted, listed
from basestock.tasks.common.findings import Findings
from basestock.tasks.common.tables import READING, TABLES
from basestock.tasks.reading.formats.grid import by_distinct

# The table that says which codes exist.
_MASTERS = {"product": "costs", "facility": "costs", "customer_class": "classes"}
_ALSO_IN = {"product": [("products", "replaces")], "facility": [("inventory", "location")]}
_NOUNS = {"product": "product", "facility": "plant", "customer_class": "class"}


def normalise_codes(codes: pd.Series[str]) -> pd.Series[str]:
    """Return `codes` in lower case, and numeric ones without leading zeros or a trailing .0."""
    return codes.str.casefold().str.replace(r"^0*(\d+?)(?:\.0)?$", r"\1", regex=True)


def match_codes(tables: dict[str, pd.DataFrame], findings: Findings) -> None:
    """Give one spelling to codes that differ only in case, leading zeros or a trailing .0.

    Two spellings stay apart if any one file uses both, since that file tells them apart. In the
    order and production histories, a difference in case alone does not count as that.

    Args:
        tables: The parsed tables, by name. Those with respelled codes are replaced in place.
        findings: Receives the faults, warnings and counts of left-out rows.
    """
    for column, master in _MASTERS.items():
        present = {name: rows for name, rows in tables.items() if column in rows and len(rows)}
        if not present:
            continue
        places = [(name, column) for name in present]
        places += _ALSO_IN.get(column, [])
        seen = pd.concat(
            tables[name][[READING, place]]
            .set_axis([READING, column], axis=1)
            .drop_duplicates()
            .dropna()
            .assign(table=name)
            for name, place in places
            if len(tables[name])
        ).reset_index(drop=True)
        keys = normalise_codes(seen[column])
        if keys.nunique() == seen[column].nunique():
            continue
        several = seen[column].groupby(keys).transform("nunique") > 1
        renames: dict[str, str] = {}
        for _, group in seen[several].groupby(keys):
            if best := _one_spelling(group, column, master):
                renames |= {code: best for code in group[column] if code != best}
        if not renames:
            continue
        for name, place in places:
            if len(rows := tables[name]):
                tables[name] = rows.assign(**{place: renamed(rows[place], renames)})
        examples = listed((f"{old} = {new}" for old, new in sorted(renames.items())), 4)
        text = (
            f"Matched {counted(len(renames), _NOUNS[column] + ' code')} to another that differs "
            f"only in case or leading zeros: {examples}. If they are the same, spell them alike, "
            f"or pair them in inputs.<table>.values.{column}."
        )
        about = {"product": (renames.values(), ()), "facility": ((), renames.values())}
        text = Caveat(text, *about.get(column, ((), ())))
        findings.notes.observe("matched codes", len(renames), text, warn=True)


def renamed(codes: pd.Series[str], renames: dict[str, str]) -> pd.Series[str]:
    """Return `codes` with those that are keys of `renames` changed to their values."""
    return by_distinct(codes, lambda distinct: distinct.map(renames).astype("str").fillna(distinct))


def _one_spelling(group: pd.DataFrame, column: str, master: str) -> str | None:
    """Choose the spelling with leading zeros, else the master table's. None keeps them apart."""
    in_file: dict[int, set[str]] = defaultdict(set)
    for key, code, table in group[[READING, column, "table"]].itertuples(index=False):
        # Histories are typed by many hands, so there a difference in case means nothing.
        in_file[key].add(code if TABLES[table].key else code.casefold())
    masters = set(group.loc[group["table"] == master, column])
    padded = {code for code in group[column] if code.isdigit() and len(code) > 1 and code[0] == "0"}
    if len(masters) > 1 or len(padded) > 1 or any(len(codes) > 1 for codes in in_file.values()):
        return None
    return str(min(padded or masters or group[column], key=lambda code: (len(code), code)))
