"""`python -m nskmp_ros` is the `nskmp` command."""

from nskmp_ros.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
