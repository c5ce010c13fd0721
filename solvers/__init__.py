"""The mathematics, on arrays. `solve.solve` is the way in."""
