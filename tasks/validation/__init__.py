"""Check the input tables, and choose the rows that the estimates use."""
