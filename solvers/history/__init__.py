"""Plan from the order history, and judge by how such plans would have fared in past months.

Start reading at `planner.py`. docs/auditor/history.md describes the method.
"""
