"""What `validate_config` found, as data and as text."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass

from dfssqp_ref.config import Config
from dfssqp_ref.errors import PreconditionError
from dfssqp_ref.validation.results import RESULTS
from dfssqp_ref.validation.scope import caveats, departures, unchecked
from dfssqp_ref.validation.undecided import Undecided

WIDTH = 96
_SUFFICIENT = (
    "The conditions are sufficient, not necessary: a run that violates one may still work."
)


@dataclass(frozen=True)
class Violation:
    """A condition that is not met.

    Attributes:
        condition: the inequality, in the settings' names.
        found: the values that break it.
        remedy: ranges that mend it, each for one setting with the others as they are.
        results: the results that demand it.
    """

    condition: str
    found: str
    remedy: str
    results: tuple[str, ...]

    def __str__(self) -> str:
        return (
            f"{self.condition}: got {self.found}. To mend: {self.remedy}. "
            f"Needed by {', '.join(self.results)}."
        )


@dataclass(frozen=True, repr=False)
class Report:
    """The paper's conditions, checked against one configuration.

    The report is true in an `if` only when it is `ok`.

    Attributes:
        config: the settings with the defaults filled in; Rademacher stands in for a refused law.
        violations: each condition that is not met.
        assumed: what was taken for r and zeta where they were not given.
        undecided: each hypothesis that the settings neither meet nor violate.
    """

    config: Config
    violations: tuple[Violation, ...]
    assumed: tuple[str, ...]
    undecided: tuple[Undecided, ...] = ()

    @property
    def ok(self) -> bool:
        """Whether the settings violate no condition of any result."""
        return not self.violations

    def __bool__(self) -> bool:
        return self.ok

    @property
    def results(self) -> tuple[str, ...]:
        """The names of the paper's results."""
        return tuple(RESULTS)

    @property
    def extensions(self) -> tuple[str, ...]:
        """The extensions that are switched on."""
        return self.config.extensions

    @property
    def unchecked(self) -> tuple[str, ...]:
        """The hypotheses on the problem, which the settings cannot show."""
        return unchecked(self.config)

    @property
    def caveats(self) -> tuple[str, ...]:
        """What meeting the conditions does not promise of a run with these settings."""
        return caveats(self.config)

    def holds(self, result: str) -> bool:
        """Whether the settings violate no condition of a result, such as "Theorem 3.11".

        That is less than that its proof applies to the run, which `covers` says.
        """
        return not self._violations_of([result])

    def outside_proof(self, result: str) -> tuple[str, ...]:
        """The extensions and variants in use that the paper's proof of a result does not cover."""
        name = result_name(result)
        return tuple(
            key for key, each in departures(self.config).items() if name not in each.spares
        )

    def covers(self, result: str) -> bool:
        """Whether a result `holds`, with nothing undecided and nothing in use outside its proof."""
        return self.verdict(result) == "holds"

    def verdict(self, result: str) -> str:
        """A result's row: "holds", "not guaranteed", "not proved with …" or "undecided: …"."""
        if not self.holds(result):
            return "not guaranteed"
        if outside := self.outside_proof(result):
            return f"not proved with {', '.join(outside)}"
        needs = [each.hypothesis for each in self.undecided if result_name(result) in each.results]
        return f"undecided: needs {' and '.join(needs)}" if needs else "holds"

    def raise_if_invalid(self, *results: str) -> None:
        """Raise `PreconditionError` unless the given results hold, or all if none is given."""
        violations = self._violations_of(results or RESULTS)
        if violations:
            raise PreconditionError("\n".join(f"Violated: {each}" for each in violations))

    def _violations_of(self, results: Iterable[str]) -> list[Violation]:
        names = set(map(result_name, results))
        return [violation for violation in self.violations if names & set(violation.results)]

    def __repr__(self) -> str:
        return f"<Report: {self._headline()}>"

    def __str__(self) -> str:
        differences = [
            f"{name}: {'within' if each.spares >= set(RESULTS) else 'outside'} the paper's proofs "
            f"({each.reason})."
            for name, each in departures(self.config).items()
        ]
        sections = [
            self._headline(),
            "\n".join(self._row(name) for name in RESULTS),
            _section("Violated", map(str, self.violations)),
            _SUFFICIENT if self.violations else "",
            _section("Undecided", map(str, self.undecided)),
            _section("What the conditions do not promise", self.caveats),
            _section("Extensions and variants", differences),
            _section("Assumed", self.assumed),
            _section("Cannot be checked from the settings (see check_assumptions)", self.unchecked),
        ]
        return "\n\n".join(filter(None, sections))

    def _headline(self) -> str:
        count = len(self.violations)
        if count:
            return f"{count} condition{' is' if count == 1 else 's are'} violated."
        if self.undecided:
            return "The settings violate no condition, but they leave some results undecided."
        if all(map(self.covers, RESULTS)):
            return "The settings meet every condition of the paper. A run may still diverge."
        return "The settings meet every condition, but the run is outside some of the proofs."

    def _row(self, name: str) -> str:
        return f"  {name:<17} {RESULTS[name].subject:<39} {self.verdict(name)}"


def result_name(result: str) -> str:
    """The full name for "Theorem 3.11", "thm 3.11" or "3.11"."""
    parts = isinstance(result, str) and re.fullmatch(
        r"([a-z]*?)[ ._-]*([a\d]\.\d+)", result.strip().lower()
    )
    if parts:
        for name in RESULTS:
            kind, number = name.lower().split()
            if number == parts[2]:
                if kind.startswith(parts[1].replace("thm", "theorem")):
                    return name
                raise PreconditionError(f"unknown result {result!r} (did you mean {name!r}?)")
    raise PreconditionError(f"unknown result {result!r}; the results are {', '.join(RESULTS)}")


def _section(title: str, items: Iterable[str]) -> str:
    lines = [
        textwrap.fill(item, WIDTH, initial_indent="  - ", subsequent_indent="    ")
        for item in items
    ]
    return "\n".join([f"{title}:", *lines]) if lines else ""
