"""From validated rows to rates, variability and stock terms."""
