"""The speed targets, as ratios between figures of one run of the benchmarks."""

from typing import NamedTuple


class Ratio(NamedTuple):
    """`top / bottom`, with the limits that it should keep; one without any is for information."""

    top: str
    bottom: str
    at_most: float | None = None
    at_least: float | None = None


_SLACK = 1.2
"""A growth law is met if the ratio is within this factor of it."""

RATIOS = (
    Ratio("one run", "floor, one run", at_most=2.5),
    Ratio("one run, kernel for all sizes", "floor, one run", at_most=2.5),
    Ratio("one run, constraints as an array", "floor, one run", at_most=2.5),
    Ratio("one run, twenty times as long", "floor, one run"),
    Ratio("one run, six normal draws", "floor, one run"),
    Ratio("replicate", "floor, eight lanes", at_most=5),
    Ratio("replicate, constraints as an array", "floor, eight lanes", at_most=5),
    Ratio("replicate, six normal draws", "floor, eight lanes"),
    Ratio("replicate, one core", "replicate, two cores", at_least=1.8),
    Ratio("reference", "one run", at_least=100),
    Ratio("batch, 20000 evaluations", "paper, 20000 evaluations", at_most=2),
    Ratio("batch, 400000 evaluations", "paper, 400000 evaluations", at_most=2),
    Ratio("overhead, batch, 20000", "overhead, noisyopt, 20000", at_most=1 / 3),
    Ratio("overhead, batch, 100000", "overhead, noisyopt, 100000", at_most=1 / 3),
    Ratio("overhead, batch, 400000", "overhead, noisyopt, 400000", at_most=1 / 3),
    Ratio("overhead, batch, 20000", "overhead, Qiskit, 20000"),
    Ratio("overhead, paper, 20000", "overhead, noisyopt, 20000", at_most=1.5),
    Ratio("first order, d = 200", "first order, d = 20", at_most=10 * _SLACK),
    Ratio("first order, d = 2000", "first order, d = 200", at_most=10 * _SLACK),
    Ratio("bytes, first order, d = 200", "bytes, first order, d = 20", at_most=10 * _SLACK),
    Ratio("bytes, first order, d = 2000", "bytes, first order, d = 200", at_most=10 * _SLACK),
    Ratio("second order, d = 100", "second order, d = 10", at_most=100 * _SLACK),
    Ratio("second order, d = 1000", "second order, d = 100", at_most=100 * _SLACK),
    Ratio("d = 100, a LAPACK solve", "d = 100, refactor_every = 1000", at_least=10),
    Ratio("d = 100, refactor_every = 1", "d = 100, refactor_every = 1000"),
    Ratio("d = 100, kernel for all sizes", "d = 100, refactor_every = 1000"),
    Ratio("10000000 iterations", "1000000 iterations", at_most=10 * _SLACK),
    Ratio("bytes, 10000000 iterations", "bytes, 1000000 iterations", at_most=_SLACK),
    Ratio("warm start, paper", "importing numba and scipy.optimize", at_most=2),
    Ratio("warm start, batch", "importing numba and scipy.optimize", at_most=2),
    Ratio("cold start in Python, auto", "importing numba and scipy.optimize", at_most=4),
    Ratio("cold start in Python, paper", "one second", at_most=20),
    Ratio("cold start in Python, batch", "importing numba and scipy.optimize", at_most=3),
    Ratio("warm start in Python, auto", "importing numba and scipy.optimize"),
    Ratio("warm start in Python, paper", "importing numba and scipy.optimize"),
    Ratio("warm start in Python, batch", "importing numba and scipy.optimize"),
    Ratio("model, many BLAS threads", "model, one BLAS thread", at_most=_SLACK),
    Ratio("busy, model, many BLAS threads", "busy, model, one BLAS thread", at_most=_SLACK),
    Ratio("cold start, paper", "one second", at_most=20),
    Ratio("cold start, batch", "one second", at_most=30),
)


def _show(name, value):
    if name.startswith("bytes"):
        return f"{value / 1e3:,.0f} kB"
    for unit, size in (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6)):
        if value >= size:
            return f"{value / size:.3g} {unit}"
    return f"{value * 1e9:.3g} ns"


def _judge(ratio, value):
    if ratio.at_most is not None:
        return f"≤ {ratio.at_most:.3g}: {'met' if value <= ratio.at_most else 'MISSED'}"
    if ratio.at_least is not None:
        return f"≥ {ratio.at_least:.3g}: {'met' if value >= ratio.at_least else 'MISSED'}"
    return ""


def render(figures):
    """One line for each ratio whose two figures were measured."""
    figures, lines = figures | {"one second": 1.0}, []
    for ratio in RATIOS:
        if ratio.top in figures and ratio.bottom in figures:
            top, bottom = (f"{name} ({_show(name, figures[name])})" for name in ratio[:2])
            value = figures[ratio.top] / figures[ratio.bottom]
            lines.append(f"{top:<50} / {bottom:<45} = {value:7.3g}  {_judge(ratio, value)}")
    return "\n".join(lines)
