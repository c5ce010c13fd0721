"""What several steps share: table definitions, paths, files and formatting."""
