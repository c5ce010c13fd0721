"""Methods that find an allocation, and the optimiser that chooses among them."""
