"""Questions about a finished plan: why it is so, and what would change its cost."""
