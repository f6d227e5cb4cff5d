"""`python -m fdpkit`."""

from fdpkit.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
