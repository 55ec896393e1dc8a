"""The small matrix products against NumPy's."""

import numpy as np
import pytest

from statecast.compiled import kernel
from statecast.filtering.algebra import sandwich


@kernel
def run_sandwich(symmetric, matrix, work):
    sandwich(symmetric, matrix, work)


@pytest.mark.parametrize("size", range(1, 19))
def test_a_sandwich_is_right_for_any_mix_of_rows(size):
    rng = np.random.default_rng(size)
    for _ in range(10):
        root, identity = rng.normal(size=(size, size)), np.eye(size, size + 2)
        choices = rng.normal(size=identity.shape), identity, 0.5 * rng.permutation(identity), 0 * identity
        matrix = np.choose(rng.integers(4, size=(size, 1)), choices)
        symmetric, slopes = root @ root.T, matrix[:, :size]
        expected = slopes @ symmetric @ slopes.T
        run_sandwich(symmetric, matrix, np.empty((2, size, size)))
        np.testing.assert_allclose(symmetric, expected, rtol=1e-11, atol=1e-11)
        assert (symmetric == symmetric.T).all()
