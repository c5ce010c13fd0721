"""One reading layer for all tables: from bytes to cells of text, and from text to values."""
