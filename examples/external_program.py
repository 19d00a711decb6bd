"""Size a pipe and its insulation, with a simulator that is another program.

The program sometimes crashes and sometimes hangs. Either way the objective returns NaN. Every call
goes into a log, and the same file is read at the start. So run this twice: the second start goes on
from the first, even if you killed that one.
"""

import math
import subprocess
import sys
from pathlib import Path

from dfssqp_fast import minimize

# -I -S only make Python start faster. Put your own program's command here.
COMMAND = [sys.executable, "-I", "-S", Path(__file__).with_name("pipe_simulator.py")]
TIME_OUT = 1.0  # seconds; well above what a healthy call takes
START = [1.0, 0.4]
BOUNDS = [(0.3, 1.5), (0.05, 0.6)]  # of the diameter and the thickness


def cost(x, seed):
    command = [*COMMAND, *map(str, x), str(seed)]
    try:
        done = subprocess.run(command, capture_output=True, timeout=TIME_OUT, check=True)
        return float(done.stdout)
    # A program that cannot be started is our own mistake, so its OSError is left to stop the run.
    except (subprocess.TimeoutExpired, subprocess.CalledProcessError, ValueError):
        return math.nan


def solve(log="pipe_calls.csv", rng=0, max_evals=100):
    """Makes `max_evals` further calls. On the first day the log need not exist."""
    return minimize(
        cost,
        START,
        bounds=BOUNDS,
        sample="seed",
        max_evals=max_evals,
        rng=rng,
        log=log,
        evaluations=log,
    )


def exact():
    """Where the mean cost, D (2 + 10 t + 0.4 / t) + 0.1 / D⁵, has no slope."""
    thickness = math.sqrt(0.4 / 10)
    return [(5 * 0.1 / (2 + 10 * thickness + 0.4 / thickness)) ** (1 / 6), thickness]


if __name__ == "__main__":
    print(solve().summary())
    print("From the formula:", [round(each, 4) for each in exact()])
