"""A simulator of orders, plants and shelves. It uses none of the queue or stock formulas."""
