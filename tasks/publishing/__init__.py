"""Turn a finished run into a stored version, completely or not at all."""
