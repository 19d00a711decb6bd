"""`python -m dfssqp_fast` is the `dfssqp` command."""

from dfssqp_fast.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
