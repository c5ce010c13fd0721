"""How a search runs: its tuning, its compiled loops and its progress."""
