"""Read the input tables: from bytes to cells of text, and from text to typed values."""
