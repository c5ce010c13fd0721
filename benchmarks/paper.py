"""The paper's Tables 1 and 2 and Figure 1, rerun with our solvers."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

from basestock import InfeasibleError, network_from_arrays, network_from_tables, solve
from benchmarks.instances import instance
from benchmarks.tables import DOCS, publish

SEEDS = range(30)
# As printed, by plants and products, then by load: cost gap, difference in allocation and
# whole solutions, in per cent. Table 1 is at a holding cost of 0.10 of production cost.
TABLE_1 = {
    (2, 3): {
        0.7: (0, 0, 100),
        0.8: (1.979, 4.08, 90),
        0.9: (3.258, 1.578, 83.3),
        0.95: (5.541, 1.613, 73.3),
    },
    (2, 5): {
        0.7: (0, 0, 100),
        0.8: (0, 0, 100),
        0.9: (0.515, 0.511, 96.7),
        0.95: (2.309, 2.661, 83.3),
    },
    (2, 7): {0.7: (0, 0, 100), 0.8: (0, 0, 100), 0.9: (0, 0, 100), 0.95: (0.545, 1.334, 96.7)},
    (4, 5): {
        0.7: (0, 0, 100),
        0.8: (1.105, 0.363, 93.3),
        0.9: (1.734, 4.086, 56.7),
        0.95: (0.038, 2.912, 33.3),
    },
    (4, 7): {
        0.7: (0, 0, 100),
        0.8: (0, 0, 100),
        0.9: (3.171, 2.974, 76.7),
        0.95: (7.398, 2.244, 26.7),
    },
    (4, 9): {
        0.7: (0, 0, 100),
        0.8: (0, 0, 100),
        0.9: (0.274, 0.258, 96.7),
        0.95: (2.517, 1.526, 50),
    },
}
TABLE_2 = {
    (2, 3): {0.8: (1.728, 19.35, 13.33), 0.9: (3.132, 30.045, 6.67), 0.95: (3.915, 32.878, 6.67)},
    (2, 5): {0.8: (0.271, 5.124, 26.67), 0.9: (1.584, 19.282, 20), 0.95: (1.899, 24.309, 13.33)},
    (2, 7): {0.8: (0.179, 3.04, 33.33), 0.9: (0.418, 6.624, 23.33), 0.95: (1.162, 18.25, 16.67)},
    (4, 5): {0.8: (4.016, 45.821, 3.33), 0.9: (6.042, 57.172, 0), 0.95: (7.543, 61.181, 0)},
    (4, 7): {0.8: (1.595, 26.228, 13.33), 0.9: (3.472, 41.585, 6.67), 0.95: (4.67, 48.942, 3.33)},
    (4, 9): {0.8: (0.848, 18.661, 16.67), 0.9: (1.976, 29.998, 10), 0.95: (2.634, 39.151, 6.67)},
}


def shares_of(plan):
    table = plan.allocation.pivot(index="product", columns="facility", values="share")
    return table.reindex(columns=plan.facilities["facility"]).fillna(0).to_numpy()


def compare(dearer, cheaper):
    """The paper's three measures; the last asks whether the cheaper plan is a partition."""
    moved = np.abs(shares_of(dearer) - shares_of(cheaper)).sum(axis=1).mean() / 2
    whole = shares_of(cheaper).max(axis=1).min() > 1 - 1e-4
    return 100 * np.array([1 - cheaper.total_cost / dearer.total_cost, moved, whole])


def first_table(case):
    data = instance(*case)
    holding = 0.1 * data["unit_cost"]
    network = network_from_arrays(
        **{**data, "holding_cost": holding, "backorder_cost": 49 * holding}
    )
    model = {"base_stock": "continuous", "max_utilisation": 1, "effort": 0.2}
    try:
        return compare(solve(network, sourcing="single", **model), solve(network, **model))
    except InfeasibleError:
        return None


def second_table(case):
    data = instance(*case)
    costs = {key: data[key][:, 0] for key in ("holding_cost", "backorder_cost")}
    network, model = network_from_arrays(**{**data, **costs}), {"max_utilisation": 1, "effort": 0.2}
    return compare(solve(network, **model), solve(network, stock="central", **model))


def rerun(marker, printed, experiment):
    rows = []
    with ProcessPoolExecutor(2) as pool:
        for size, by_load in printed.items():
            for load, theirs in by_load.items():
                found = pool.map(experiment, [(*size, load, seed) for seed in SEEDS])
                found = [result for result in found if result is not None]
                ours = np.mean(found, axis=0) if found else [np.nan] * 3
                cells = (
                    f"{a:.{n}f} ({b:.{n}f})".replace("nan", "–")
                    for a, b, n in zip(ours, theirs, (2, 1, 0), strict=True)
                )
                rows.append([f"{size[0]} × {size[1]}", load, len(found), *cells])
    measures = ["Cost gap, %", "Difference in allocation, %", "Whole solutions, %"]
    publish(marker, ["Plants × products", "Load", "Instances", *measures], rows)


def tables():
    rerun("paper-table-1", TABLE_1, first_table)
    rerun("paper-table-2", TABLE_2, second_table)


def figure():
    from matplotlib.figure import Figure

    ratios, chart = (
        np.array([1, 2, 4, 6, 8, 10, 15, 20]),
        Figure(figsize=(7.5, 4.6), layout="constrained"),
    )
    axes = chart.subplots()
    for stock, colour in (("factory", "tab:blue"), ("central", "tab:orange")):
        for classes, style in (("fcfs", "--"), ("rationing", "-")):
            costs = []
            for ratio in ratios:
                network = network_from_tables(
                    demand=pd.DataFrame(
                        {"product": "A", "customer_class": ["1", "2"], "rate": 0.95}
                    ),
                    costs=pd.DataFrame({"facility": ["F", "G"]}).assign(
                        product="A", unit_cost=0, holding_cost=1, process_time=1
                    ),
                    classes=pd.DataFrame(
                        {"customer_class": ["1", "2"], "backorder_cost": [10 * ratio, 10]}
                    ),
                )
                costs.append(
                    solve(network, stock=stock, classes=classes, base_stock="continuous").total_cost
                )
            rule = "first come, first served" if classes == "fcfs" else "rationing"
            axes.plot(
                ratios,
                costs,
                style,
                color=colour,
                marker="o",
                markersize=3,
                label=f"{stock.title()} stock, {rule}",
            )
    axes.set(
        xlabel="Ratio of backorder costs, b₁ / b₂",
        ylabel="Least cost per time unit",
        xticks=[1, 5, 10, 15, 20],
    )
    axes.set_title("One product, two classes, two plants at a load of 0.95")
    axes.grid(alpha=0.3)
    chart.legend(loc="outside lower center", ncols=2, frameon=False)
    chart.savefig(DOCS / "contributor/figure-1.png", dpi=110)
