"""Operate a sequence of monthly policies, with stock, backorders and queues carried over.

Start reading at `operation.py`.
"""
