"""The queue models and stock policies that the parameters can name.

To add one, write its file and give it a line here, as docs/architecture.md shows. Each entry is
an import path, so that reading params.yaml does not have to load SciPy.
"""

from __future__ import annotations

# The values of `model.queue`, besides `auto`. Each is a subclass of `QueueModel`.
QUEUE_MODELS = {
    "markov": "basestock.solvers.queueing.mm1:Markov",
    "mg1": "basestock.solvers.queueing.mg1:MG1",
    "heavy_traffic": "basestock.solvers.queueing.heavy_traffic:HeavyTraffic",
    "general": "basestock.solvers.queueing.general:General",
}

# The values of `model.classes`. Each is called with the queue model and the service terms, and
# returns a `StockPolicy`.
STOCK_POLICIES = {
    "fcfs": "basestock.solvers.inventory.base_stock:FirstComeFirstServed",
    "rationing": "basestock.solvers.inventory.rationing:rationing_policy",
}
