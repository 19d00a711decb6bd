"""Figure 1: box plots over the problems, by noise level and method. Needs matplotlib."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from dfssqp_fast.reproduce.experiment import Measured
from dfssqp_fast.reproduce.paper import METHODS, Cell

PANELS = {
    "kkt_residual": "(a) KKT residual",
    "primal_dual_error": "(b) Primal-dual error",
    "flops": "(c) FLOPs per iteration",
    "seconds": "(d) CPU seconds per run",
}
COLOURS = dict(zip(METHODS, ("#f0b060", "#8fc3e8", "#c8501e", "#2166ac"), strict=True))


def require_known_format(path: Path) -> None:
    formats = FigureCanvasBase.get_supported_filetypes()
    if path.suffix[1:].lower() not in formats:
        raise ValueError(f"the figure's name must end in one of .{', .'.join(formats)}; got {path}")


def draw(results: Mapping[Cell, Measured]) -> Figure:
    """Each box spans the problems' means."""
    figure = Figure(figsize=(10, 7), dpi=110, layout="constrained")
    methods = list(dict.fromkeys(cell.method for cell in results))
    for axes, (quantity, title) in zip(figure.subplots(2, 2).flat, PANELS.items(), strict=True):
        _panel(axes, {cell: getattr(ours, quantity) for cell, ours in results.items()}, methods)
        axes.set_title(title)
        if quantity in ("flops", "seconds"):
            axes.set_ylim(bottom=0)
        else:
            axes.set_yscale("log")
    handles = [Patch(facecolor=COLOURS[name], edgecolor="black", label=name) for name in methods]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(methods), frameon=False)
    return figure


def _panel(axes: Axes, values: Mapping[Cell, float], methods: list[str]) -> None:
    levels = sorted({cell.sigma2 for cell in values})
    for place, method in enumerate(methods):
        axes.boxplot(
            [[v for cell, v in values.items() if cell[1:] == (level, method)] for level in levels],
            positions=[i + 0.2 * (place - (len(methods) - 1) / 2) for i in range(len(levels))],
            widths=0.16,
            patch_artist=True,
            boxprops={"facecolor": COLOURS[method]},
            medianprops={"color": "black"},
            flierprops={"markersize": 3},
        )
    axes.set_xticks(range(len(levels)), [f"σ² = {level:g}" for level in levels])
    axes.grid(axis="y", alpha=0.3)
