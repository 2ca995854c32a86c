"""`python -m rrvar` is the `rrvar` command."""

from rrvar.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
