"""Each of the paper's results in plain words, for the table that closes a session."""

from typing import NamedTuple


class Headline(NamedTuple):
    """What a result says, and the subject of the claim whose figures stand for it."""

    words: str
    claim: str


HEADLINES = {
    "Lemma 3.5": Headline("the gradient's bias is O(b²)", "gradient bias in b"),
    "Lemma 3.6": Headline("the averaged gradient converges", "ḡ − ∇f → 0"),
    "Lemma 3.7": Headline("its squared error is O(β + b⁴ + α²/β²)", "ḡ where β leads"),
    "Lemma 3.8": Headline("each step lowers the merit model", "(c)"),
    "Lemma 3.9": Headline("τ and ν stop changing", "τ, ν rest"),
    "Lemma 3.10": Headline("the model's decrease vanishes", "Δq → 0"),
    "Theorem 3.11": Headline("runs converge from far starts", "KKT residual: plain rule"),
    "Lemma 4.4": Headline("the multipliers converge", "λ → λ*, m = 2, far"),
    "Lemma 4.5": Headline("the averaged Hessian converges", "B̄ → ∇²L*, m = 1"),
    "Lemma 4.6": Headline("x's squared error is O(β + b⁴)", "(x, λ) where β leads"),
    "Lemma 4.7": Headline("the Newton matrix converges at a rate", "W̃ where β leads"),
    "Theorem 4.8": Headline("the error is normal, of known variance", "covariance, m = 2, far"),
    "Proposition 4.9": Headline("having no derivatives adds variance", "gap in runs, d = 10"),
    "Proposition 4.10": Headline("95% intervals hold the solution", "coverage, m = 2, far"),
    "Lemma A.1": Headline("an average tracks a moving mean", "the average tracks its mean"),
    "Lemma A.2": Headline("weighted sums reach their limits", "(a) p₂ < 1"),
    "Lemma A.3": Headline("a penalty makes the Hessian convex", "B + δAᵀA ⪰ γ/2"),
}
