"""A figure by which to judge an answer: slices of a fit through it, residuals, and progress."""

from __future__ import annotations

import copy
import math
import textwrap
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from dfssqp_fast.core.evaluations import ABSENT
from dfssqp_fast.core.types import Floats, Mask
from dfssqp_fast.methods.model.regression.normal import typical_height
from dfssqp_fast.methods.model.settings import ABSURD
from dfssqp_fast.methods.model.slices import FitAbout, Slice
from dfssqp_fast.results import plotting
from dfssqp_fast.results.contrasts import intervals
from dfssqp_fast.results.fields import ResultFields

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FIT, DATA, ANSWER, FAILED, EARLIER = "C0", "0.15", "C1", "C3", "C4"
"""Colours."""
FENCE = 8.0
"""Typical heights, beyond which a value does not stretch an axis. It is marked on the edge."""
PROGRESS_FENCE = 25.0
"""Wider, since the first calls are meant to lie far above the last."""
RESIDUALS_SHOWN = 4.5
MOST_MARKS = 1500
"""Of one kind in a panel. More would make a blot, and a large file."""
PANEL_WIDTH, PANEL_HEIGHT = 3.7, 2.7
LETTERS_PER_INCH = 12


def plot_fit(
    result: ResultFields, alpha: float, variables: Any, label: str = "objective", sign: float = 1.0
) -> Figure:
    """The values are shown as `sign` times what was minimised, under the name `label`."""
    free = np.flatnonzero(result.bounds[:, 0] < result.bounds[:, 1]).tolist()
    chosen = plotting.choose(result, free[: plotting.DEFAULT_VARIABLES], variables)
    ends = np.clip(intervals(result.x, result.stderr, alpha), *result.bounds.T[:, :, None])
    result = _with_whole_failures(result)
    fit = FitAbout.of(result.evaluations, result.x, result.bounds)
    figure, panels, residuals, progress = _layout(len(chosen))
    for i, panel in zip(chosen, panels, strict=True):
        panel.set(xlabel=plotting.plain_label(result, i), ylabel=plotting.plain(label))
        if i in free:
            cut = fit.along(i, np.where(np.isnan(ends[i]), result.x[i], ends[i]))
            _draw_slice(panel, cut, alpha, sign, fit.shares_samples)
            _draw_answer(panel, result.x[i], ends[i], alpha)
            _draw_bounds(panel, cut, result.bounds[i])
        else:
            plotting.write_instead(panel, f"fixed at {result.x[i]:g}")
            panel.set_xticks([])
    _draw_residuals(residuals, fit.standardised, alpha, sign)
    _draw_progress(progress, result, sign)
    progress.set_ylabel(plotting.plain(label))
    _add_legend(figure)
    notes = " ".join(_notes(result, fit, result.x.size - len(set(chosen))))
    lines = textwrap.wrap(notes, int(LETTERS_PER_INCH * figure.get_figwidth()))
    figure.suptitle("\n".join([_headline(result), *lines]), fontsize="medium")
    return figure


def _with_whole_failures(result: ResultFields) -> ResultFields:
    """The objective alone is drawn. A call that failed in a noisy row has failed for it too."""
    rows = result.evaluations
    if rows.constraints.size == 0:
        return result
    fun = np.where(np.isfinite(rows.constraints).all(axis=1), rows.fun, np.nan)
    drawn = copy.copy(result)
    drawn.evaluations = replace(rows, fun=fun, constraints=rows.constraints[:, :0])
    return drawn


def _layout(count: int) -> tuple[Figure, list[Axes], Axes, Axes]:
    """The slices on the left, and the residuals above the progress on the right."""
    columns = 1 if count <= 2 else 2 if count <= 4 else 3
    rows = math.ceil(count / columns)
    width = PANEL_WIDTH * max(columns, 1.4)
    figure = plotting.new_figure(width + PANEL_WIDTH, PANEL_HEIGHT * max(rows, 2) + 1)
    halves = figure.add_gridspec(1, 2, width_ratios=(width, PANEL_WIDTH), wspace=0.05)
    places, beside = halves[0].subgridspec(rows, columns), halves[1].subgridspec(2, 1)
    panels = [figure.add_subplot(places[k]) for k in range(count)]
    return figure, panels, figure.add_subplot(beside[0]), figure.add_subplot(beside[1])


def _draw_slice(panel: Axes, cut: Slice, alpha: float, sign: float, shares_samples: bool) -> None:
    mean = sign * cut.mean
    panel.plot(cut.grid, mean, FIT, zorder=3, label="fitted mean")
    band = _draw_band(panel, cut, alpha, sign, shares_samples)
    _draw_data(panel, cut, sign)
    residuals = cut.values - np.interp(cut.positions, cut.grid, cut.mean)
    values = sign * cut.values[_is_ordinary(residuals, FENCE, np.ptp(mean) / 2)]
    spread = np.ptp(np.append(mean, values))
    in_view = np.clip(band, mean.min() - spread / 2, mean.max() + spread / 2)
    _set_limits(panel, np.concatenate((mean, values, in_view.ravel())))
    _mark_off_scale(panel, cut.positions, sign * cut.values)
    _mark_failures(panel, cut.failures, sign)
    _set_scale(panel, cut)


def _draw_band(panel: Axes, cut: Slice, alpha: float, sign: float, shares_samples: bool) -> Floats:
    """Returns the shaded one. Samples' levels widen that of the mean, but say nothing of x."""
    band, name = intervals(sign * cut.mean, cut.stderr, alpha), f"its {_level(alpha)} band"
    if shares_samples:
        panel.plot(cut.grid, band, ":", color=FIT, linewidth=1)[0].set_label(name)
        band, name = intervals(sign * cut.mean, cut.rise_stderr, alpha), "band of its change from x"
    panel.fill_between(cut.grid, *band.T, color=FIT, alpha=0.25, linewidth=0, label=name)
    return band


def _draw_data(panel: Axes, cut: Slice, sign: float) -> None:
    if cut.positions.size:
        sizes = 14 * np.clip(cut.counts / np.median(cut.counts), 0.25, 4) ** 0.5
        dots = panel.scatter(cut.positions, sign * cut.values, sizes, DATA, linewidths=0)
        dots.set_alpha((0.12 + 0.8 * cut.nearness**1.5).tolist())
        panel.plot([], [], ".", color=DATA, label="data, moved onto the slice")


def _set_scale(panel: Axes, cut: Slice) -> None:
    if not cut.is_logarithmic:
        panel.locator_params(axis="x", nbins=6)
    elif cut.grid[-1] > 50 * cut.grid[0]:
        panel.set_xscale("log")
    else:  # Matplotlib's own minor labels would overprint
        panel.set_xscale("log", subs=(2, 5))
        panel.xaxis.set(major_formatter="{x:g}", minor_formatter="{x:g}")


def _draw_answer(panel: Axes, x: float, ends: Floats, alpha: float) -> None:
    panel.axvline(x, color=ANSWER, zorder=2.5, label=f"x, and its {_level(alpha)} interval")
    if np.isfinite(ends).all():
        panel.axvspan(*ends, color=ANSWER, alpha=0.2, linewidth=0, zorder=0)
    panel.set_xlabel(f"{panel.get_xlabel()} = {_with_interval(x, ends)}")


def _with_interval(x: float, ends: Floats) -> str:
    """With enough digits to tell the ends apart."""
    if not np.isfinite(ends).all():
        return f"{x:.4g}, with no interval"
    size, width = np.abs(ends).max(), np.ptp(ends)
    if width <= 1e-7 * size:
        return f"{x:.7g}"
    digits = max(3, 2 + math.floor(math.log10(size)) - math.floor(math.log10(width)))
    value, low, high = (f"{each:#.{digits}g}".rstrip(".") if each else "0" for each in (x, *ends))
    return f"{value}  [{low}, {high}]"


def _draw_bounds(panel: Axes, cut: Slice, bounds: Floats) -> None:
    """Those that the slice reaches, with a margin that keeps them off the frame."""
    scale, reached = panel.xaxis.get_transform(), cut.grid[[0, -1]] == bounds
    for bound in bounds[reached]:
        panel.axvline(bound, color="0.3", linestyle="--", linewidth=1, zorder=2.6, label="bound")
    ends = scale.transform(cut.grid[[0, -1]])
    panel.set_xlim(*scale.inverted().transform(ends + reached * np.ptp(ends) * [-0.04, 0.04]))


def _draw_residuals(panel: Axes, scores: Floats, alpha: float, sign: float) -> None:
    ranks, (low, high) = (
        np.arange(1.0, scores.size + 1),
        intervals(np.zeros(()), np.ones(()), alpha),
    )
    panel.axhspan(low, high, color="0.92", linewidth=0)
    panel.axhline(0, color="0.6", linewidth=0.8)
    panel.plot(ranks, sign * scores, ".", color=DATA, markersize=4)
    reach = max(RESIDUALS_SHOWN, 1.2 * high)
    panel.set(xlabel="points, from the best fitted value", ylim=(-reach, reach))
    panel.set_ylabel("standardised residual")
    panel.locator_params(axis="x", integer=True, nbins=5)
    _mark_off_scale(panel, ranks, sign * scores)
    inside = np.mean(np.abs(scores) <= high)
    panel.set_title(f"Residuals: {inside:.0%} in the {_level(alpha)} range", fontsize="medium")


def _draw_progress(panel: Axes, result: ResultFields, sign: float) -> None:
    """Earlier rows lead up to call 0. A table alone has no calls, so its rows count from 1."""
    rows, history = result.evaluations, result.history
    calls = np.arange(1.0 - len(rows), 1) + (result.nfev or len(rows))
    valued, is_earlier = np.abs(rows.fun) < ABSURD, (rows.batch == ABSENT) & (result.nfev > 0)
    shown = _thinned(np.flatnonzero(valued))
    style: dict[str, Any] = {"markersize": 4 if shown.size < 400 else 2.5, "markeredgewidth": 0}
    own, earlier = shown[~is_earlier[shown]], shown[is_earlier[shown]]
    panel.plot(calls[own], sign * rows.fun[own], "o", color="0.45", **style)
    if earlier.size:
        values = sign * rows.fun[earlier]
        panel.plot(calls[earlier], values, "o", color=EARLIER, label="earlier rows", **style)
    known = np.isfinite(history.fun) & (history.nfev >= calls[0])
    if result.nfev and known.sum() > 1:
        estimates = sign * history.fun[known]
        panel.plot(history.nfev[known], estimates, "C2", label="estimate of the mean at x")
    elif np.isfinite(result.fun):
        panel.axhline(sign * result.fun, color="C2", label="estimate of the mean at x")
    ordinary = rows.fun[valued][_is_ordinary(rows.fun[valued], PROGRESS_FENCE)]
    _set_limits(panel, sign * np.append(ordinary, result.fun))
    _mark_off_scale(panel, calls[shown], sign * rows.fun[shown])
    _mark_failures(panel, calls[~valued], sign)
    panel.set_title("Progress", fontsize="medium")
    panel.set_xlabel("objective evaluations" if result.nfev else "row of the table")
    panel.locator_params(axis="x", integer=True, nbins=4)
    panel.xaxis.set_major_formatter("{x:,.0f}")


def _is_ordinary(values: Floats, fence: float, least: float = 0.0) -> Mask:
    """Which values may set an axis's limits. A penalty may not, even if it is the commonest."""
    if values.size == 0:
        return np.zeros(0, np.bool_)
    level = float(np.quantile(np.unique(values), 0.25, method="lower"))
    return np.asarray(np.abs(values - level) <= max(fence * typical_height(values, level), least))


def _set_limits(panel: Axes, values: Floats) -> None:
    """With room at the edges for the marks there."""
    values = values[np.isfinite(values)]
    room = max(0.08 * np.ptp(values), 1e-12 * np.abs(values).max()) or 1.0
    panel.set_ylim(values.min() - room, values.max() + room)


def _mark_off_scale(panel: Axes, positions: Floats, values: Floats) -> None:
    low, high = panel.get_ylim()
    _mark_edge(panel, positions[values > high], True, "^", "0.45", "off the scale")
    _mark_edge(panel, positions[values < low], False, "v", "0.45", "off the scale")


def _mark_failures(panel: Axes, positions: Floats, sign: float) -> None:
    """On the edge of the worst values."""
    _mark_edge(panel, positions, sign > 0, "x", FAILED, "failed call")


def _mark_edge(
    panel: Axes, positions: Floats, top: bool, marker: str, colour: str, label: str
) -> None:
    if (shown := _thinned(positions)).size:
        heights, edge = np.full(shown.size, 0.975 if top else 0.025), panel.get_xaxis_transform()
        panel.plot(shown, heights, marker, color=colour, markersize=4, transform=edge, label=label)


def _thinned(marks: Any) -> Any:
    """At random, as every nth call of a run may be the same probe of its batch."""
    if len(marks) <= MOST_MARKS:
        return marks
    return np.random.default_rng(0).choice(marks, MOST_MARKS, replace=False)


def _add_legend(figure: Figure) -> None:
    entries: dict[str, Any] = {}
    for panel in figure.axes:
        handles, labels = panel.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=4, frameon=False)


def _level(alpha: float) -> str:
    return f"{100 * (1 - alpha):g}%"


def _headline(result: ResultFields) -> str:
    earlier = len(result.evaluations) + result.evaluations.omitted - result.nfev
    if result.nfev == 0:
        return f"{result.status.name} from a table of {earlier:,} rows"
    return plotting.headline(result) + (f" and {earlier:,} earlier rows" if earlier > 0 else "")


def _notes(result: ResultFields, fit: FitAbout, hidden: int) -> list[str]:
    """What a reader needs, so as not to misread this figure."""
    held = any(each.kind == "constraint" for each in result.active) or result.multipliers.any()
    values = int(fit.calls.worked.sum()) + result.evaluations.omitted
    notes = {
        "Not solved: read the message before you rely on x.": (not result.success),
        "Constraints are active, and the slices ignore them: a slice need not be best at x.": held,
        "Each sample's common level is taken out of the dots on the slices.": fit.shares_samples,
        f"The fit uses only {fit.values_used:,} of the values.": fit.values_used < values,
        "Larger dots are means of more calls.": fit.values_used > fit.standardised.size,
        f"Variables not shown: {hidden:,}.": hidden > 0,
    }
    return [note for note, applies in notes.items() if applies]
