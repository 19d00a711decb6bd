"""Draw the scaling plot: python -m benchmarks.speed.plot FIGURES.json PLOT.png"""

import json
import sys
from pathlib import Path

from matplotlib.figure import Figure

CURVES = (
    ("LAPACK solve", "one LAPACK solve of the KKT system", "tab:gray", None),
    ("second order", "second order with intervals, refactor_every = 10 d", "tab:orange", 2),
    ("first order", "first order, no covariance", "tab:blue", 1),
)


def series(figures, name):
    """The sizes at which `name` was measured, and its microseconds there."""
    prefix = f"{name}, d = "
    found = {int(k.removeprefix(prefix)): v for k, v in figures.items() if k.startswith(prefix)}
    return sorted(found), [1e6 * found[d] for d in sorted(found)]


def draw(figures):
    figure = Figure(figsize=(7.5, 5), layout="constrained")
    axes = figure.subplots()
    for name, label, colour, order in CURVES:
        sizes, times = series(figures, name)
        axes.loglog(sizes, times, "o-", color=colour, label=label)
        if order is not None:
            guide = [times[-1] * (d / sizes[-1]) ** order for d in sizes]
            axes.loglog(sizes, guide, ":", color=colour, label=f"slope {order}")
    axes.set(xlabel="variables, d (with 5 constraints)", ylabel="µs per iteration")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


if __name__ == "__main__":
    source, target = sys.argv[1:]
    draw(json.loads(Path(source).read_text())).savefig(target, dpi=120)
