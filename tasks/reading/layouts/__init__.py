"""How a table is laid out in a grid: its header, its totals and its wide forms."""
