"""From a file's bytes, or a query's result, to a grid of text."""
