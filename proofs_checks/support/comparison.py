"""What a check returns, and the false-alarm budget that all checks share."""

from dataclasses import dataclass

FAMILY_LEVEL = 0.01
MAX_STATISTICAL_CLAIMS = 100
# Bonferroni's split holds however the claims depend on one another.
LEVEL = FAMILY_LEVEL / MAX_STATISTICAL_CLAIMS


@dataclass(frozen=True)
class Comparison:
    """A measurement set against a prediction.

    Attributes:
        predicted, measured: the two, as the table shows them.
        holds: whether they agree within the tolerance.
        statistical: whether chance alone can make a true claim fail, with probability `LEVEL`.
        detail: shown on failure only; a counterexample, say.
        brief: `predicted` and `measured` without their lesser parts, for a result's one line.
    """

    predicted: str
    measured: str
    holds: bool
    statistical: bool = False
    detail: str = ""
    brief: tuple[str, str] | None = None
