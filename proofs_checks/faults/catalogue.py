"""The faults. One planted in both twins cannot be found by comparing them."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[2]


@dataclass(frozen=True)
class Edit:
    """Replace `right`, which must stand exactly once in the file, by `wrong`."""

    path: str
    right: str
    wrong: str


@dataclass(frozen=True)
class Fault:
    """`suspect` is the part of a test file's name that is tried first. It only saves time."""

    name: str
    suspect: str
    edits: tuple[Edit, ...]

    @property
    def twins(self) -> str:
        packages = {edit.path.split("/")[0] for edit in self.edits}
        return "both" if len(packages) == 2 else packages.pop().removeprefix("dfssqp_")


def stale_edits(faults: Sequence[Fault]) -> list[str]:
    """A sentence for each edit whose text no longer stands exactly once in its file."""
    return [
        f"{fault.name}: {edit.right!r} stands {count} times in {edit.path}, not once"
        for fault in faults
        for edit in fault.edits
        if (count := (ROOT / edit.path).read_text(encoding="utf-8").count(edit.right)) != 1
    ]


def fault(name: str, suspect: str, *edits: Edit) -> Fault:
    return Fault(name, suspect, edits)


def ref(module: str, right: str, wrong: str) -> Edit:
    return Edit(f"dfssqp_ref/{module}.py", right, wrong)


def fast(module: str, right: str, wrong: str) -> Edit:
    return Edit(f"dfssqp_fast/{module}.py", right, wrong)


IN_THE_REFERENCE = (
    fault(
        "gradient over b, not 2b",
        "lemma_3_5",
        ref("estimates", "(F_plus - F_minus) / (2 * b)", "(F_plus - F_minus) / b"),
    ),
    fault(
        "Hessian not symmetrised",
        "lemma_3_5",
        ref("estimates", "(unsymmetric + unsymmetric.T) / 2", "unsymmetric"),
    ),
    fault(
        "τ's trial value with σ for 1 − σ",
        "lemma_3_8",
        ref("merit", "return (1 - sigma) * _norm(c)", "return sigma * _norm(c)"),
    ),
    fault(
        "Ω* without the 2 off its diagonal",
        "proposition_4_9",
        ref("inference", "middle = C + C.T", "middle = C.copy()"),
    ),
    fault(
        "least-squares multiplier of the wrong sign",
        "theorem_3_11",
        ref("newton", "lstsq(G.T, -g)", "lstsq(G.T, g)"),
    ),
    fault(
        "one-sided quantile in the interval",
        "proposition_4_10",
        ref("inference", "inv_cdf(alpha / 2)", "inv_cdf(alpha)"),
    ),
    fault(
        "Δ̃ = Δ",
        "ref/test_start_and_draws",
        ref("algorithm", "Draws(delta, delta_tilde, xi,", "Draws(delta, delta, xi,"),
    ),
)

IN_THE_KERNEL = (
    fault(
        "Δ for Δ⁻¹",
        "lemma_3_7",
        fast(
            "methods/paper/kernel/estimates",
            "w.delta_inverse[i] = 1.0 / w.delta[i]",
            "w.delta_inverse[i] = w.delta[i]",
        ),
    ),
    fault(
        "Hessian estimate doubled",
        "lemma_4_5",
        fast(
            "methods/paper/kernel/estimates", "0.5 / (w.b * w.b_tilde)", "1.0 / (w.b * w.b_tilde)"
        ),
    ),
    fault(
        "Δ̃ has the signs of Δ",
        "lemma_4_5",
        fast(
            "methods/paper/kernel/draws",
            "1 + (entry >> 6)) << np.uint64(entry & 63)",
            "1) << np.uint64(entry % w.d)",
        ),
    ),
    fault(
        "ω = ½ when p₁ = 1",
        "proposition_4_10",
        fast("methods/paper/inference", "2 * gain - 1", "2 * gain"),
    ),
    fault(
        "δᴳ clamps to κ, not √κ",
        "twins/test_equations",
        fast(
            "methods/paper/kernel/regularization",
            "= np.sqrt(w.jacobian_floor),",
            "= w.jacobian_floor,",
        ),
    ),
    fault(
        "Δq without its ½",
        "twins/test_equations",
        fast(
            "methods/paper/kernel/stepsize",
            "0.5 * max(w.curvature, 0.0)",
            "max(w.curvature, 0.0)",
        ),
    ),
    fault(
        "Δ̃ has the magnitudes of Δ",
        "paper/test_draws",
        fast("methods/paper/kernel/draws", "- 1 - entry", "- 1 - entry % w.d"),
    ),
    fault(
        "multipliers reversed in the plug-in",
        "proposition_4_10",
        fast(
            "methods/paper/kernel/windows",
            "(residual, w.lam[j], w.G_hat[j]",
            "(residual, w.lam[w.m - 1 - j], w.G_hat[j]",
        ),
    ),
)

IN_THE_VERDICTS = (
    fault(
        "the paper's method is never BIASED by drift",
        "paper/test_objections",
        fast("methods/paper/verdict", "if not run.bias_score <= 1:", "if False:"),
    ),
    fault(
        "no allowance for the paper's method's bias",
        "paper/test_run_statistics",
        fast("methods/paper/run_statistics", "[self.offset, self.bias]", "[self.offset]"),
    ),
    fault(
        "the batch method is never BIASED",
        "batch/test_verdict",
        fast("methods/batch/verdict", "if not checks.bias_ratio <=", "if False and 0 <="),
    ),
    fault(
        "calibration sets slope_bias to 0",
        "batch/test_conclusion",
        fast("methods/batch/calibration/allocation", "=float(slope_bias[i])", "=0.0"),
    ),
    fault(
        "the intervals leave out slope_bias",
        "batch/test_conclusion",
        fast("methods/batch/covariance", "objective.slope_bias**2", "0 * objective.slope_bias"),
    ),
    fault(
        "the model method is never BIASED",
        "model/test_statuses",
        fast("methods/model/inference/verdict", "~(axes.biases <=", "~(0 * axes.biases <="),
    ),
)

IN_THE_MODELS_INTERVALS = (
    fault(
        "the evidence counts discarded calls",
        "model/test_least_squares",
        fast(
            "methods/model/state",
            'self.earlier.counts["used"]',
            "sum(self.earlier.counts.values())",
        ),
    ),
    fault(
        "pooled deviations at 0.8 of their size",
        "model/test_grouping",
        fast(
            "methods/model/data/grouping",
            "= outputs - means[place, 0]",
            "= 0.8 * (outputs - means[place, 0])",
        ),
    ),
    fault(
        "shared deviations at 0.8 of their size",
        "model/test_grouping",
        fast("methods/model/data/groups", "= deviations.reshape(", "= 0.8 * deviations.reshape("),
    ),
    fault(
        "the result's errors at 0.8 of their size",
        "model/test_least_squares",
        fast(
            "methods/model/inference/fields",
            "np.outer(units, units)",
            "0.64 * np.outer(units, units)",
        ),
    ),
    fault(
        "the slopes' errors at 0.8 of their size",
        "model/test_least_squares",
        fast("methods/model/inference/errors", "return joint * (", "return 0.64 * joint * ("),
        ref(
            "extensions/model/inference", "np.array((1 + 2 / len(", "np.array(0.64 * (1 + 2 / len("
        ),
    ),
)

IN_BOTH = (
    fault(
        "the test of τ and ν flipped",
        "lemma_3_8",
        ref("merit", "previous if previous <= trial", "previous if previous >= trial"),
        fast("methods/paper/kernel/stepsize", "(previous > trial)", "(previous < trial)"),
    ),
    fault(
        "τ and ν fall without the factor 1 − ε",
        "lemma_3_9",
        ref("merit", "else (1 - epsilon) * trial", "else trial"),
        fast("methods/paper/kernel/stepsize", "(1.0 - w.epsilon) * trial", "trial"),
    ),
    fault(
        "Jacobian over b, not 2b",
        "lemma_3_6",
        ref("estimates", "(c_plus - c_minus) / (2 * b)", "(c_plus - c_minus) / b"),
        fast(
            "methods/paper/kernel/estimates",
            "w.c_probes[1, j]) * per_length",
            "w.c_probes[1, j]) / w.b",
        ),
    ),
    fault(
        "β and 1 − β swapped",
        "lemma_3_6",
        ref(
            "estimates",
            "(1 - weight) * previous + weight * new",
            "weight * previous + (1 - weight) * new",
        ),
        fast(
            "methods/paper/kernel/estimates",
            "kept * average[i] + weight * estimate[i]",
            "weight * average[i] + kept * estimate[i]",
        ),
    ),
    fault(
        "constraints' curvature left out of B̄",
        "lemma_4_7",
        ref("estimates", "sum(lam_j * H_j for", "sum(0 * H_j for"),
        fast("methods/paper/kernel/estimates", "difference += w.lam[j] *", "difference += 0.0 *"),
    ),
    fault(
        "multipliers take the full step",
        "theorem_4_8",
        ref("algorithm", "state.lam + stepsize * dlam", "state.lam + dlam"),
        fast("methods/paper/kernel/stepsize", "taken * w.dlam[j]", "w.dlam[j]"),
    ),
    fault(
        "ω = 1 when p₁ < 1",
        "theorem_4_8",
        ref("inference", "return 0.5", "return 1.0"),
        fast("methods/paper/inference", "0.5 if config.p1 < 1", "1.0 if config.p1 < 1"),
    ),
    fault(
        "plug-in without ∇̂cᵀλ",
        "proposition_4_10",
        ref("plug_in", "estimates.G_hat, state.lam)", "estimates.G_hat, 0 * state.lam)"),
        fast(
            "methods/paper/kernel/windows",
            "(residual, w.lam[j], w.G_hat[j]",
            "(residual, 0.0 * w.lam[j], w.G_hat[j]",
        ),
    ),
    fault(
        "ζ with τ on the wrong Lipschitz constant",
        "theorem_4_8",
        ref("stepsize", "tau * kappa_grad_f + kappa_grad_c", "kappa_grad_f + tau * kappa_grad_c"),
        fast(
            "methods/paper/kernel/stepsize",
            "w.tau * w.kappa_grad_f + w.kappa_grad_c",
            "w.kappa_grad_f + w.tau * w.kappa_grad_c",
        ),
    ),
    fault(
        "τ's denominator ignores negative curvature",
        "lemma_3_8",
        ref("merit", "float(c @ lam_next) + max(-_curvature(dx, B), 0)", "float(c @ lam_next)"),
        fast(
            "methods/paper/kernel/newton",
            "priced_violation + max(-w.curvature, 0.0)",
            "priced_violation",
        ),
    ),
    fault(
        "ν's trial value over ‖Δx‖, not its square",
        "lemma_3_9",
        ref("merit", "reduction / squared_length", "reduction / math.sqrt(squared_length)"),
        fast(
            "methods/paper/kernel/stepsize",
            "w.reduction / length_squared",
            "w.reduction / np.sqrt(length_squared)",
        ),
    ),
    fault(
        "the adaptivity gap below ζα, not above",
        "ref/test_equations",
        ref("stepsize", "lower + u * (upper - lower)", "lower - u * (upper - lower)"),
        fast("methods/paper/kernel/stepsize", "w.alpha + w.u * w.gap", "w.alpha - w.u * w.gap"),
    ),
)

FAULTS = IN_THE_REFERENCE + IN_THE_KERNEL + IN_THE_VERDICTS + IN_THE_MODELS_INTERVALS + IN_BOTH
