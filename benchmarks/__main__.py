"""The entry point of `python -m benchmarks`."""

import os
import sys

if __name__ == "__main__":
    # `python -m` puts this checkout first, which would hide another one on PYTHONPATH.
    sys.path[:0] = filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))
    from benchmarks.runner.command import main

    sys.exit(main())
