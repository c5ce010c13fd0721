"""What each command does to a workspace, with one file for each command."""
