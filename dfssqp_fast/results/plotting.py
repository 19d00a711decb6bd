"""A result's history as a figure, and what the figures have in common."""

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
    raise ImportError("A plot needs matplotlib: pip install 'dfssqp[plot]'") from error


DEFAULT_VARIABLES = 6
ZOOM = 12
"""A variable's own panel spans this many of its final standard errors either way, at least."""
SMALLEST_SHOWN = 1e-17


def file_formats() -> list[str]:
    return list(FigureCanvasBase.get_supported_filetypes())


def plot_result(result: ResultFields, alpha: float, variables: Any) -> Figure:
    """On the left the whole path, feasibility and stationarity; on the right, each variable."""
    chosen = choose(result, list(range(min(result.x.size, DEFAULT_VARIABLES))), variables)
    figure = new_figure(10, max(6.0, 1.3 * len(chosen)))
    columns = figure.add_gridspec(1, 2)
    overview = columns[0].subgridspec(3, 1).subplots(sharex=True, squeeze=False)[:, 0]
    details = columns[1].subgridspec(len(chosen), 1).subplots(sharex=True, squeeze=False)[:, 0]
    history = result.history
    for colour, (i, panel) in enumerate(zip(chosen, details, strict=True)):
        overview[0].plot(history.nfev, history.x[:, i], f"C{colour}")
        _draw_variable(panel, result, i, alpha, f"C{colour}")
    overview[0].set(title="The whole run", ylabel="estimate")
    # Matplotlib would leave out a name that begins with an underscore.
    names = [f" {plain_label(result, i)}" for i in chosen]
    figure.legend(overview[0].lines, names, loc="outside lower center", ncols=DEFAULT_VARIABLES)
    _draw_measure(overview[1], history.nfev, history.maxcv, "largest violation")
    _draw_measure(overview[2], history.nfev, history.stationarity, "stationarity")
    overview[2].set(xscale="log" if result.nfev else "linear", xlabel="objective evaluations")
    overview[2].xaxis.set_minor_formatter("")  # on a short run they would overprint
    details[0].set_title(f"Near the answer, with {100 * (1 - alpha):g}% intervals")
    details[-1].set(xlabel="objective evaluations", xlim=(0, 1.02 * max(result.nfev, 1)))
    details[-1].xaxis.set(major_locator=MaxNLocator(4), major_formatter="{x:,.0f}")
    figure.suptitle(headline(result))
    return figure


def new_figure(width: float, height: float) -> Figure:
    return pyplot.figure(figsize=(width, height), layout="constrained")


def headline(result: ResultFields) -> str:
    return f"{result.status.name} after {result.nfev:,} evaluations"


def choose(result: ResultFields, default: list[int], variables: Any) -> list[int]:
    """The indices of `variables`, which the user gave as indices or names."""
    d = result.x.size
    if variables is None:
        return default
    places: dict[Any, int] = {i: i for i in range(d)} | {
        label(result.names, i): i for i in range(d)
    }
    wanted = [variables] if np.ndim(variables) == 0 else list(variables)
    if not wanted or any(each not in places for each in wanted):
        raise InputError(f"variables must list indices below {d} or names, not {variables!r}.")
    return [places[each] for each in wanted]


def plain(text: str) -> str:
    """Matplotlib would read what lies between two dollar signs as a formula."""
    return text.replace("$", r"\$")


def plain_label(result: ResultFields, i: int) -> str:
    return plain(label(result.names, i))


def write_instead(panel: Axes, note: str) -> None:
    """In a panel that has nothing to draw."""
    panel.text(0.5, 0.5, note, ha="center", transform=panel.transAxes)
    panel.set_yticks([])


def _draw_variable(panel: Axes, result: ResultFields, i: int, alpha: float, colour: str) -> None:
    history = result.history
    stderr = np.where(np.isfinite(history.stderr[:, i]), history.stderr[:, i], np.nan)
    low, high = np.clip(intervals(history.x[:, i], stderr, alpha), *result.bounds[i]).T
    panel.fill_between(history.nfev, low, high, color=colour, alpha=0.25, linewidth=0)
    panel.plot(history.nfev, history.x[:, i], colour)
    panel.vlines(result.nfev, low[-1], high[-1], "black")
    panel.plot(result.nfev, result.x[i], "k.")
    panel.set_ylabel(plain_label(result, i))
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
        write_instead(panel, "zero throughout" if (values == 0).any() else "not yet measured")
