"""The sample streams."""

import weakref

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dfssqp_fast.core.seeds import sample_generator
from dfssqp_fast.evaluation import samples
from dfssqp_fast.evaluation.samples import Sampler

requests = st.tuples(st.integers(0, 2), st.lists(st.integers(0, 30), min_size=1, max_size=6))


@given(st.lists(requests, max_size=8), st.sampled_from([1, 100, 2**20]), st.booleans())
def test_a_stream_and_number_give_one_sample_whatever_was_asked_before(asked, room, seeds):
    def draw(rng):
        return int(rng.integers(2**32))

    sampler = Sampler("seed" if seeds else draw, seed=3)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(samples, "KEPT_BYTES", room)
        for stream, numbers in asked:
            generator = sample_generator(3, 0, stream)
            expected = [draw(generator) for _ in range(31)]
            assert sampler.samples(stream, np.array(numbers)) == [expected[i] for i in numbers]


def test_a_long_replay_holds_few_large_samples_at_a_time():
    alive, peak = weakref.WeakSet(), []

    class Scenario:
        def __init__(self, rng):
            alive.add(self)
            peak.append(len(alive))

        def __sizeof__(self):
            return samples.KEPT_BYTES // 10

    Sampler(Scenario, seed=0).samples(0, np.array([999]))
    assert len(peak) == 1000 and max(peak) <= 20
