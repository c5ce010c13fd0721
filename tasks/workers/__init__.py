"""Runs on a machine with no lasting disk, which start from a git URL and end by pushing to it."""
