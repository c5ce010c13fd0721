"""The paper's objective (10) in SCIP, written as strongly as we know how.

With δ a plant's slack and y = 1 / δ, a pair has u = flow·y on order, and a plant has μ·y − 1 in
all. That identity, and a line under each concave stock cost, give far better bounds than the
paper's own form.
"""

import multiprocessing
import tempfile
from pathlib import Path

import numpy as np
from pyscipopt import Model, log, quicksum

_LEAST_SLACK = 0.01  # of a plant's rate
_TANGENTS = (0.02, 0.04, 0.07, 0.11, 0.18, 0.35)


def run_scip(data, single, seconds):
    """The best shares found (or None), the bound, and the seconds used.

    SCIP can corrupt its heap and hang, so it has a process of its own, and then gets a second
    try without its nonlinear heuristics.
    """
    patience = seconds + 10 + data["unit_cost"].size / 500
    for heuristics in (True, False):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            try:
                return pool.apply_async(_solve, (data, single, seconds, heuristics)).get(patience)
            except multiprocessing.TimeoutError:
                print(
                    f"SCIP hung, nonlinear heuristics {'on' if heuristics else 'off'}", flush=True
                )
    return None, 0, seconds


def _solve(data, single, seconds, heuristics):
    rate, mu, cost = data["demand_rate"], data["production_rate"], data["unit_cost"]
    weight = data["holding_cost"] * np.log1p(data["backorder_cost"] / data["holding_cost"])
    model, share, objective = Model(), {}, []
    model.hideOutput()
    for j, speed in enumerate(mu):
        y_low, y_high = 1 / speed, 1 / (_LEAST_SLACK * speed)
        slack, y, on_order = (
            model.addVar(lb=1 / y_high, ub=speed),
            model.addVar(lb=y_low, ub=y_high),
            [],
        )
        for i, flow in enumerate(rate):
            x = share[i, j] = model.addVar(vtype="B" if single else "C", ub=1)
            w, stock = model.addVar(ub=y_high), model.addVar()  # w = x·y
            model.addCons(w <= y_high * x)
            model.addCons(w >= y_low * x)
            model.addCons(w <= y - y_low * (1 - x))
            model.addCons(w >= y - y_high * (1 - x))
            low, high = weight[i, j] / np.log1p(1 / (flow * np.array([y_low, y_high])))
            model.addCons(stock >= low * x + (high - low) / (y_high - y_low) * (w - y_low * x))
            if single:  # the cost is convex in the slack: tangents of its perspective
                own = model.addVar(ub=speed)
                model.addCons(own <= slack)
                model.addCons(own <= speed * x)
                for at in speed * np.array(_TANGENTS):
                    value = weight[i, j] / np.log1p(at / flow)
                    slope = -(value**2) / (weight[i, j] * (flow + at))
                    model.addCons(stock >= value * x + slope * (own - at * x))
            else:
                used = model.addVar(vtype="B")
                model.addCons(x <= used)
                model.addCons(w == x * y)
                model.addCons(stock * log(1 + 1 / (flow * w + 1e-7)) >= weight[i, j] * used)
            on_order.append(flow * w)
            objective.append(cost[i, j] * flow * x + stock)
        model.addCons(quicksum(flow * share[i, j] for i, flow in enumerate(rate)) + slack == speed)
        model.addCons(quicksum(on_order) == speed * y - 1)
        model.addCons(y >= slack**-1)
    for i in range(len(rate)):
        model.addCons(quicksum(share[i, j] for j in range(len(mu))) == 1)
    model.setObjective(quicksum(objective))
    model.setParams({"limits/time": seconds, "limits/gap": 1e-4, "nlp/disable": not heuristics})
    with tempfile.TemporaryDirectory() as folder:
        # With its default ordering, the bundled linear solver crashes on these models.
        Path(folder, "ipopt.opt").write_text("mumps_pivot_order 0\n")
        model.setParam("nlpi/ipopt/optfile", f"{folder}/ipopt.opt")
        model.optimize()
    shares = None
    if model.getNSols():
        shares = np.array(
            [[model.getVal(share[i, j]) for j in range(len(mu))] for i in range(len(rate))]
        )
        shares = np.where(shares > 1e-6, shares, 0)
        shares /= shares.sum(axis=1, keepdims=True)
    return shares, max(model.getDualbound(), 0), model.getSolvingTime()
