"""Solve the user's scenarios and the built-in studies, and compare them with the base plan."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

import pandas as pd

from basestock.errors import Fault, InfeasibleError, InputError, listed
from basestock.params import Params, load_params
from basestock.solvers.calibration.method import settle_stock_levels
from basestock.solvers.queueing.selection import choose
from basestock.tasks.common.step_data import StepData
from basestock.tasks.in_memory import estimate_workspace
from basestock.tasks.planning.network import assemble
from basestock.tasks.planning.plan import Plan
from basestock.tasks.studies.jobs import Runner, in_turn
from basestock.tasks.studies.scenarios import uncertainty
from basestock.tasks.studies.scenarios.built_in import BUILT_IN_STUDIES, CHANGEOVERS, Base
from basestock.tasks.studies.scenarios.scenario_file import (
    BASE,
    SCENARIOS_FILE,
    NamedScenario,
    load_scenarios,
)
from basestock.tasks.studies.scenarios.solve_job import (
    ScenarioJob,
    ScenarioResult,
    comparison_row,
    solve_scenario,
)
from basestock.tasks.studies.scenarios.what_if import apply

STUDIES = (*BUILT_IN_STUDIES, uncertainty.STUDY)
_COLUMNS = (
    *("study", "scenario", "status", "total_cost", "change", "production_cost", "stock_cost"),
    *("opening_cost", "fill_rate", "inventory", "busiest_plant", "peak_utilisation"),
    *("products_moved", "unmoved_cost", "kept_fill_rate", "gap", "problem", "queue", "message"),
    *("fill_rate_low", "fill_rate_high", "above_capacity", "bound_counts", "setup_cost"),
)


@dataclass(frozen=True, eq=False)
class Comparison:
    """The results of a set of scenarios.

    Attributes:
        time_unit: The unit of time that all costs and rates are per.
        findings: The sentences that sum up each built-in study, by the study's name. Any
            cautions about reading the results come under "cautions".
        table: The rows of scenarios.csv: first the base plan, and then each scenario.
        allocations: The rows of scenario_allocations.csv.
    """

    time_unit: str
    findings: dict[str, list[str]]
    table: pd.DataFrame = field(repr=False)
    allocations: pd.DataFrame = field(repr=False)


class Scenarios:
    """A set of scenarios that is ready to solve.

    The constructor reads and checks all input, so that a fault shows before any solving starts.

    Args:
        workspace: The workspace's folder.
        overrides: Changes to params.yaml, each written as "key=value".
        file: The scenario file. By default it is the workspace's scenarios.yaml, if that exists.
        studies: The names of the built-in studies to run, or "all". If there are no names and there
            is no scenario file, all of them run. The study of changeovers and releases is left out
            of "all" if the workspace has neither.
        draws: How many sets of estimates the uncertainty study draws.

    Raises:
        InputError: If the workspace, the scenario file or a study's name has a fault.
    """

    def __init__(
        self,
        workspace: Path,
        overrides: Sequence[str] = (),
        file: Path | None = None,
        studies: Sequence[str] = (),
        draws: int = 20,
    ) -> None:
        self._workspace, self._overrides, self._draws = workspace, list(overrides), draws
        self._params = load_params(workspace, overrides)
        self._estimates = cache(
            lambda text: estimate_workspace(workspace, Params.model_validate_json(text))
        )
        if unknown := set(studies) - {*STUDIES, "all"}:
            raise InputError(
                [Fault("--study", f"should be {listed(STUDIES)} or 'all'", value=min(unknown))]
            )
        if file is None and (workspace / SCENARIOS_FILE).exists():
            file = workspace / SCENARIOS_FILE
        if file and not file.is_file():
            raise InputError([Fault("--file", "does not exist", value=str(file))])
        everything = "all" in studies or not (studies or file)
        self._studies = [study for study in STUDIES if everything or study in studies]
        self._base = self._job(self._estimates_for(self._params), self._params)
        net = self._base.network
        if not (net.setup_time.any() or net.setup_cost.any() or self._params.model.review_days):
            self._studies = [s for s in self._studies if s != CHANGEOVERS or s in studies]
        self._own, faults = {}, list[Fault]()
        for named in load_scenarios(file) if file else ():
            try:
                self._own[named.name] = self._prepare(named)
            except InputError as error:
                faults += error.faults
        if faults:
            raise InputError(faults)

    def compare(self, run: Runner = in_turn) -> Comparison:
        """Solve the base plan, and then every scenario.

        Args:
            run: The runner that does the solving. By default the jobs run in turn in this process.

        Returns:
            The comparison. A scenario with no feasible plan has a row that says why.
        """
        first: ScenarioResult = run(solve_scenario, {BASE: self._base})[BASE]
        groups: dict[str, Mapping[str, ScenarioJob | ScenarioResult]] = {"scenarios": self._own}
        findings: dict[str, list[str]] = {}
        if first.plan:
            base = Base(self._estimates_for(self._params), self._params, first.plan)
            groups |= {study: self._propose(study, base) for study in self._studies}
        jobs = {
            f"{study}: {name}": replace(job, base=first.plan)
            for study, group in groups.items()
            for name, job in group.items()
            if isinstance(job, ScenarioJob)
        }
        # Each scenario's search continues from the base plan, and may improve on it by luck.
        # The base plan gets a second search too, so that such a gain is not put down to a scenario.
        again = {BASE: replace(self._base, base=first.plan)} if first.plan else {}
        done = run(solve_scenario, again | jobs)
        if (second := done.get(BASE)) and second.plan:
            first, base = second, replace(base, plan=second.plan)
        results: dict[str, dict[str, ScenarioResult]] = {"base": {BASE: first}}
        for study, group in groups.items():
            results[study] = {
                name: done.get(f"{study}: {name}", job) for name, job in group.items()
            }
            if study in STUDIES:
                built_in = BUILT_IN_STUDIES.get(study)
                describe = built_in.findings if built_in else uncertainty.findings
                findings[study] = describe(base, results[study])
        if self._studies and not first.plan:
            findings["base"] = [
                "The built-in studies did not run, because there is no base plan to compare with."
            ]
        if cautions := _cautions(results):
            findings["cautions"] = cautions
        return Comparison(self._params.time_unit, findings, *_tables(results, first.plan))

    def _propose(self, study: str, base: Base) -> dict[str, ScenarioJob | ScenarioResult]:
        if study in BUILT_IN_STUDIES:
            proposed = BUILT_IN_STUDIES[study].propose(base)
            return {
                name: self._prepare(NamedScenario(name, scenario))
                for name, scenario in proposed.items()
            }
        draws = uncertainty.draw(base, self._draws)
        return {
            n: replace(self._job(w, self._params), simulate_base=True) for n, w in draws.items()
        }

    def _estimates_for(self, params: Params) -> StepData:
        """Return the estimates, reading the files again only if `params` could change them."""
        same = self._params.model.model_copy(
            update={
                "make_to_order": params.model.make_to_order,
                "forecast": params.model.forecast,
                "batches": params.model.batches,
                "classes": "fcfs",
            }
        )
        relevant = params.model_copy(update={"model": same, "search": self._params.search})
        return self._estimates(relevant.model_dump_json())

    def _job(self, estimates: StepData, params: Params) -> ScenarioJob:
        network = assemble(estimates, params)
        # This raises an InputError now if the model does not suit the data.
        choose(network, settle_stock_levels(network, params.model)[0])
        return ScenarioJob(network, params.model, params.search)

    def _prepare(self, named: NamedScenario) -> ScenarioJob | ScenarioResult:
        """Return the scenario's job, or its result if it is already known to be infeasible."""
        try:
            params = load_params(self._workspace, [*self._overrides, *named.scenario.overrides])
            if params.time_unit != self._params.time_unit:
                raise InputError(
                    [Fault("--set", "time_unit cannot be changed, as all scenarios must share it")]
                )
            return self._job(apply(self._estimates_for(params), named, params), params)
        except InfeasibleError as error:
            return ScenarioResult(None, str(error))
        except InputError as error:
            raise InputError(
                replace(named.origin, problem=f"in {named.name!r}, {f.problem}", value=f.value)
                if f.file in ("--set", "params.yaml")
                else f
                for f in error.faults
            ) from None


def _cautions(results: Mapping[str, Mapping[str, ScenarioResult]]) -> list[str]:
    """Say where the scenarios' costs cannot be compared at face value."""
    plans = {
        name: result.plan
        for study, group in results.items()
        for name, result in group.items()
        if result.plan and study != uncertainty.STUDY
    }
    cautions = []
    if cut := [name for name, plan in plans.items() if plan.above_capacity]:
        cautions.append(
            f"Next month's demand does not fit into the plants in {listed(cut)}. The cost there "
            "leaves out the demand that cannot be made, so a lower cost need not be a saving."
        )
    if any(plan.level_correction is not None for plan in plans.values()):
        cautions.append(
            "Stock levels come from replaying past months for each scenario, so stock costs are "
            "estimates. A change of up to about a tenth of the stock cost may be chance. Compare "
            "the fill rates as well as the costs."
        )
    return cautions


def _tables(
    results: Mapping[str, Mapping[str, ScenarioResult]], base: Plan | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    rows, allocations = [], [pd.DataFrame(columns=["study", "scenario"], dtype="str")]
    for study, group in results.items():
        for name, result in group.items():
            key = {"study": study, "scenario": name}
            rows.append(
                {**key, **comparison_row(result, base), "kept_fill_rate": result.kept_fill_rate}
            )
            if result.plan and study != uncertainty.STUDY:
                allocations.append(result.plan.allocation.assign(**key))
    texts = (
        "study",
        "scenario",
        "status",
        "busiest_plant",
        "problem",
        "queue",
        "message",
        "bound_counts",
    )
    table = pd.DataFrame(rows, columns=list(_COLUMNS))
    return table.astype({c: "str" if c in texts else float for c in _COLUMNS}), pd.concat(
        allocations
    )
