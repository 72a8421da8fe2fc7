"""`python -m qprep`."""

from qprep.cli import main

if __name__ == "__main__":
    main()
