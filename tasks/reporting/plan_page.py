"""Put report.html together from its sections."""

from __future__ import annotations

from basestock.tasks.common.paths import REPORT_FILE
from basestock.tasks.common.previous_plan import Previous
from basestock.tasks.common.step_data import StepData
from basestock.tasks.reporting.actions import ActionList
from basestock.tasks.reporting.pages import Page
from basestock.tasks.reporting.sections import (
    allocation,
    changes,
    costs,
    data_quality,
    estimates,
    first_screen,
    forecast,
    plants,
    promises,
    service,
    simulation,
    stock,
)
from basestock.tasks.reporting.sections.view import PlanView

# The template finds each section's parts under the name given here, as in `plants.load_chart`.
# The template also decides the order of the sections on the page.
_SECTIONS = {
    "headline": first_screen.parts,
    "changes": changes.parts,
    "promises": promises.parts,
    "plants": plants.parts,
    "allocation": allocation.parts,
    "stock": stock.parts,
    "costs": costs.parts,
    "service": service.parts,
    "forecast": forecast.parts,
    "estimates": estimates.parts,
    "simulation": simulation.parts,
    "data_quality": data_quality.parts,
}


def plan_page(plan: StepData, previous: Previous | None, actions: ActionList) -> str:
    """Make the report on a plan.

    Args:
        plan: The tables and notes of the `solve` and `explain` steps.
        previous: The previous published plan, or None if there is none.
        actions: What must change to put the plan into effect.

    Returns:
        The whole text of report.html.
    """
    view = PlanView(plan, previous, actions, Page())
    sections = {name: parts(view) for name, parts in _SECTIONS.items()}
    return view.page.render(
        REPORT_FILE,
        summary=view.summary,
        notes=view.notes,
        per=view.per,
        from_history=view.from_history,
        in_batches=view.in_batches,
        previous=previous,
        **sections,
    )
