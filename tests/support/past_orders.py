"""Small workspaces with enough orders for stock levels from history."""

from benchmarks.histories import Kind, generate, write

QUICK = ["search.effort=0.02"]


def swinging(folder, speed=1.0):
    """A year of twelve products whose demand swings together. `speed` scales the plants' rates."""
    tables = generate(Kind(months=12, products=12, lines=12, swing=0.25, turnover=0))
    tables["facilities"]["rate"] *= speed
    return write(tables, folder)


def summer(folder, last_day):
    """Orders up to `last_day` in 2025, with a peak each July that is too much for the plants."""
    tables = generate(Kind(products=12, lines=15, summer=3.0, drift=0, swing=0.03, turnover=0))
    tables["orders"] = tables["orders"][tables["orders"]["date"] <= last_day]
    tables["facilities"]["rate"] *= 0.7
    return write(tables, folder)
