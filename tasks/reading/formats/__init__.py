"""Turn a file's bytes, or a query's result, into a grid of text."""
