"""Run the command line as `python -m basestock`."""

from basestock.cli import main

if __name__ == "__main__":
    main()
