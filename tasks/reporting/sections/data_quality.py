"""How each input file was read, and what became of its rows."""

from __future__ import annotations

from basestock.tasks.common.formatting import level
from basestock.tasks.reporting.pages import numbers
from basestock.tasks.reporting.sections.view import Parts, PlanView


def parts(view: PlanView) -> Parts:
    """Return a table of the input files behind the plan in `view`."""
    readings = view.notes.readings
    return {
        "files": view.page.table(
            {
                "Table": [reading.table for reading in readings],
                "File": [reading.file for reading in readings],
                "Read as": ["; ".join([reading.form, *reading.details]) for reading in readings],
                "Rows": numbers((reading.rows for reading in readings), level),
                "Rows used": numbers((reading.used for reading in readings), level),
                "Rows left out, and why": [
                    "; ".join(f"{rows:,} {why}" for why, rows in reading.left_out.items())
                    for reading in readings
                ],
            }
        )
    }
