"""What runs by default, and what only with --full."""

import math

import pytest
from hypothesis import settings

FULL = False
"""Whether --full was given. conftest.py sets it before any test is collected."""


def examples(count):
    """Hypothesis's settings for `count` examples with --full, and else for a third."""
    return settings(max_examples=count if FULL else math.ceil(count / 3))


def in_full(*values, **options):
    """A case of `parametrize` that runs only with --full."""
    return pytest.param(*values, marks=pytest.mark.full, **options)


def some_of(names, one_in, turn):
    """All with --full. Else one in so many, so that successive turns share them out."""
    return list(names) if FULL else list(names)[turn % one_in :: one_in]


def pairs(first, second):
    """Cases of `parametrize`: every pair with --full, and else enough to use each value once."""
    count = min(len(first), len(second))
    return [
        (a, b) if (i - j) % count == 0 else in_full(a, b)
        for i, a in enumerate(first)
        for j, b in enumerate(second)
    ]
