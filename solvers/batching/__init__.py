"""Plan with changeovers, batches and periodic releases.

Start reading at `planner.py`. docs/auditor/batches.md explains the method.
"""
