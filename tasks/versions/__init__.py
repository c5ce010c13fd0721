"""Plan versions: storing them in git and DVC, and reading them back."""
