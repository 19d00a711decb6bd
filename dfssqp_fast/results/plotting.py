"""A result's history as a figure."""

from __future__ import annotations

from typing import Any

import numpy as np

from dfssqp_fast.core.errors import InputError
from dfssqp_fast.core.types import Floats
from dfssqp_fast.inputs.variables import label
from dfssqp_fast.results.contrasts import intervals
from dfssqp_fast.results.fields import ResultFields

try:
    from matplotlib import pyplot
    from matplotlib.axes import Axes
    from matplotlib.backend_bases import FigureCanvasBase
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator
except ImportError as error:
    raise ImportError("plot() needs matplotlib: pip install 'dfssqp[plot]'") from error


DEFAULT_VARIABLES = 6
ZOOM = 12
"""A variable's own panel spans this many of its final standard errors either way, at least."""
SMALLEST_SHOWN = 1e-17


def file_formats() -> list[str]:
    return list(FigureCanvasBase.get_supported_filetypes())


def plot_result(result: ResultFields, alpha: float, variables: Any) -> Figure:
    """On the left the whole path, feasibility and stationarity; on the right, each variable."""
    chosen = _choose(result, variables)
    height = max(6.0, 1.3 * len(chosen))
    figure = pyplot.figure(figsize=(10, height), layout="constrained")
    columns = figure.add_gridspec(1, 2)
    overview = columns[0].subgridspec(3, 1).subplots(sharex=True, squeeze=False)[:, 0]
    details = columns[1].subgridspec(len(chosen), 1).subplots(sharex=True, squeeze=False)[:, 0]
    history = result.history
    for colour, (i, panel) in enumerate(zip(chosen, details, strict=True)):
        overview[0].plot(history.nfev, history.x[:, i], f"C{colour}")
        _draw_variable(panel, result, i, alpha, f"C{colour}")
    overview[0].set(title="The whole run", ylabel="estimate")
    # Matplotlib would leave out a name that begins with an underscore.
    names = [f" {_plain_label(result, i)}" for i in chosen]
    figure.legend(overview[0].lines, names, loc="outside lower center", ncols=DEFAULT_VARIABLES)
    _draw_measure(overview[1], history.nfev, history.maxcv, "largest violation")
    _draw_measure(overview[2], history.nfev, history.stationarity, "stationarity")
    overview[2].set(xscale="log" if result.nfev else "linear", xlabel="objective evaluations")
    overview[2].xaxis.set_minor_formatter("")  # on a short run they would overprint
    details[0].set_title(f"Near the answer, with {100 * (1 - alpha):g}% intervals")
    details[-1].set(xlabel="objective evaluations", xlim=(0, 1.02 * max(result.nfev, 1)))
    details[-1].xaxis.set(major_locator=MaxNLocator(4), major_formatter="{x:,.0f}")
    figure.suptitle(f"{result.status.name} after {result.nfev:,} evaluations")
    return figure


def _choose(result: ResultFields, variables: Any) -> list[int]:
    d = result.x.size
    if variables is None:
        return list(range(min(d, DEFAULT_VARIABLES)))
    places: dict[Any, int] = {i: i for i in range(d)} | {
        label(result.names, i): i for i in range(d)
    }
    wanted = [variables] if np.ndim(variables) == 0 else list(variables)
    if not wanted or any(each not in places for each in wanted):
        raise InputError(f"variables must list indices below {d} or names, not {variables!r}.")
    return [places[each] for each in wanted]


def _plain_label(result: ResultFields, i: int) -> str:
    """Matplotlib would read what lies between two dollar signs as a formula."""
    return label(result.names, i).replace("$", r"\$")


def _draw_variable(panel: Axes, result: ResultFields, i: int, alpha: float, colour: str) -> None:
    history = result.history
    stderr = np.where(np.isfinite(history.stderr[:, i]), history.stderr[:, i], np.nan)
    low, high = np.clip(intervals(history.x[:, i], stderr, alpha), *result.bounds[i]).T
    panel.fill_between(history.nfev, low, high, color=colour, alpha=0.25, linewidth=0)
    panel.plot(history.nfev, history.x[:, i], colour)
    panel.vlines(result.nfev, low[-1], high[-1], "black")
    panel.plot(result.nfev, result.x[i], "k.")
    panel.set_ylabel(_plain_label(result, i))
    panel.ticklabel_format(axis="y", useOffset=False)
    centre, late = result.x[i], history.nfev >= result.nfev / 2
    reach = max(ZOOM * stderr[-1], 1.2 * np.abs(history.x[late, i] - centre).max())
    if reach > 1e-9 * abs(centre):
        panel.set_ylim(centre - reach, centre + reach)


def _draw_measure(panel: Axes, nfev: Any, values: Floats, name: str) -> None:
    panel.set_ylabel(name)
    if (values > 0).any():
        panel.semilogy(nfev, np.maximum(values, SMALLEST_SHOWN), "k")
    else:
        note = "zero throughout" if (values == 0).any() else "not yet measured"
        panel.text(0.5, 0.5, note, ha="center", transform=panel.transAxes)
        panel.set_yticks([])
