"""A simulator of orders, plants and stock points.

It uses none of the queue or stock formulas, so it is an independent check on them.
"""
