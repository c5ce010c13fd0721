"""Stored plan versions: finding them in git and DVC, reading them back and comparing them."""
