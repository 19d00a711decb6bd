"""What noisy rows add to an `Outcome`: their estimates, or the least violation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from dfssqp_fast.core.status import Status
from dfssqp_fast.core.types import Floats
from dfssqp_fast.methods.model import settings
from dfssqp_fast.methods.model.errors import own_covariance
from dfssqp_fast.methods.model.face import LocalModel
from dfssqp_fast.methods.model.fitted_region import FittedRegion
from dfssqp_fast.methods.model.margins import Margins
from dfssqp_fast.methods.model.noisy_rows import RowModel
from dfssqp_fast.methods.model.verdict import fewest_calls, more_calls
from dfssqp_fast.methods.outcome import Outcome


def row_gains(local: LocalModel) -> Floats:
    """The derivative of each of the m rows' values in its level; one for an exact row."""
    region, gains = local.region, np.ones(local.region.count)
    pairs = zip(region.rows, local.at.values[region.noisy], strict=True)
    gains[region.noisy] = [row.gain(level) for row, level in pairs]
    return gains


def row_errors(rows: Sequence[RowModel], x: Floats, roughness: float) -> Floats:
    """Of the noisy rows' levels at x."""
    return np.sqrt(np.abs([own_covariance(row.rougher(x, roughness))[0, 0] for row in rows]))


def with_rows(outcome: Outcome, region: FittedRegion, errors: Floats) -> Outcome:
    """With each noisy row's estimate at the outcome's x. `errors` are those of their levels."""
    levels = [row.level(outcome.x) for row in region.rows]
    pairs = list(zip(region.rows, levels, strict=True))
    chances = [j for j, row in enumerate(region.rows) if row.is_chance]
    return replace(
        outcome,
        constraint_values=np.array([row.value(level) for row, level in pairs]),
        constraint_stderr=errors * np.abs([row.gain(level) for row, level in pairs]),
        diagnostics=outcome.diagnostics | {"chance_rows": chances},
    )


def with_unknown_rows(outcome: Outcome, count: int) -> Outcome:
    """For a run that has no model."""
    assert outcome.cov is not None
    return replace(
        outcome,
        multipliers=np.append(outcome.multipliers, np.full(count, np.nan)),
        cov=block_diag(outcome.cov, np.diag(np.full(count, np.inf))),
        constraint_values=np.full(count, np.nan),
        constraint_stderr=np.full(count, np.inf),
    )


def unmet(local: LocalModel, margins: Margins, spent: int) -> tuple[Status, str]:
    """The verdict on a point of least violation: is that beyond doubt, and falling no more?"""
    weights = np.abs([term.weight for term in local.terms[1:]])
    slopes = local.principal[1] @ local.objective.gradient
    doubt = settings.CLEAR * np.linalg.norm(weights * margins.errors) + slopes**2 @ (
        1 / local.sizes
    )
    worst = int(np.argmin(margins.slack / margins.errors))
    row, level = local.region.rows[worst], local.at.values[local.region.noisy][worst]
    found = (
        f"x has the least violation found. There noisy row {worst} is estimated at "
        f"{row.value(level):.4g}, and its limit is {row.value(row.nearest_limit(level)):.4g}."
    )
    if -weights @ margins.slack > doubt and spent >= fewest_calls(local.at.point.size):
        return Status.INFEASIBLE, (
            f"The problem seems infeasible. {found} Loosen that limit or the bounds, or start "
            "elsewhere, as the search is local."
        )
    return Status.BUDGET_TOO_SMALL, (
        f"No point is known to meet the noisy rows, though there may be one. {found} "
        + more_calls(spent)
    )
