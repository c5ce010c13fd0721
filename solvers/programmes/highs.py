"""Give HiGHS a linear or mixed-integer programme as a matrix."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from basestock.solvers.problem.arrays import Floats

TOLERANCES = {"primal_feasibility_tolerance": 1e-10, "mip_feasibility_tolerance": 1e-9}
_OPTIONS = {"output_flag": False, **TOLERANCES, "mip_allow_restart": False}


@dataclass(frozen=True, eq=False)
class Programme:
    """Minimise `cost` · x, where `row_low` ≤ `matrix` x ≤ `row_high` and `low` ≤ x ≤ `high`.

    For `minimise` and `sift`, the first columns must be the shares of a network's pairs. A pair in
    use also adds its column of `fixed` to the rows, whatever its share.
    """

    cost: Floats
    matrix: Any  # any of scipy's sparse arrays
    row_low: Floats
    row_high: Floats
    low: Floats
    high: Floats
    fixed: sparse.csc_array | None = None


class Work(NamedTuple):
    """When branch and bound stops: at either gap, or after this many nodes."""

    nodes: int
    relative_gap: float = 0.0
    absolute_gap: float = 0.0


class Answer(NamedTuple):
    """The columns' values if any were found, a bound, and the duals of the columns and the rows."""

    values: Floats | None
    bound: float
    reduced_cost: Floats
    duals: Floats


def run_highs(programme: Programme, binaries: int = 0, work: Work | None = None) -> Answer:
    """Solve a `programme` whose last columns may be `binaries`. If nothing fits, its bound is ∞."""
    solver, matrix, columns = (
        highspy.Highs(),
        sparse.csc_array(programme.matrix),
        len(programme.cost),
    )
    limits = dict(
        zip(("mip_max_nodes", "mip_rel_gap", "mip_abs_gap"), work or Work(0), strict=True)
    )
    for option, value in (_OPTIONS | limits).items():
        solver.setOptionValue(option, value)
    matrix.eliminate_zeros()
    solver.passModel(
        *(columns, matrix.shape[0], matrix.nnz),
        *(int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0),
        *(programme.cost, programme.low, programme.high, programme.row_low, programme.row_high),
        *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
        (np.arange(columns) >= columns - binaries).astype(np.int32),
    )
    solver.run()
    status, info, solution = solver.getModelStatus(), solver.getInfo(), solver.getSolution()
    if status == highspy.HighsModelStatus.kInfeasible:
        return Answer(None, np.inf, np.zeros(0), np.zeros(0))
    solved = status == highspy.HighsModelStatus.kOptimal
    bound = info.objective_function_value if solved else -np.inf
    if binaries and (solved or status == highspy.HighsModelStatus.kSolutionLimit):
        bound = info.mip_dual_bound
    feasible = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    values = np.array(solution.col_value) if feasible else None
    return Answer(values, float(bound), np.array(solution.col_dual), np.array(solution.row_dual))
