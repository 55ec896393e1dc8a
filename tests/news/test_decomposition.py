from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from statecast.news_analysis.decomposition import decompose

SHAPE = (6, 3)


class DenseBelief:
    """Every cell and a last, unobserved target as one Gaussian vector."""

    def __init__(self, covariance, values):
        self.seen = np.flatnonzero(~np.isnan(values))
        self.gains = np.linalg.solve(covariance[np.ix_(self.seen, self.seen)], covariance[self.seen])
        self.means = values.ravel()[self.seen] @ self.gains
        self.prediction = self.means[-1]

    def expected(self):
        return self.means[:-1].reshape(SHAPE)

    def weights(self):
        weights = np.zeros(SHAPE)
        weights.flat[self.seen] = self.gains[:, -1]
        return weights


@given(st.integers(0, 10_000))
def test_impacts_add_up_whatever_is_changed_withdrawn_or_released(seed):
    random = np.random.default_rng(seed)
    root = random.normal(size=(19, 30))
    believe = partial(DenseBelief, root @ root.T)
    values = random.normal(size=SHAPE)
    old = np.where(random.random(SHAPE) < 0.3, np.nan, values)
    new = np.where(random.random(SHAPE) < 0.2, np.nan, values + (random.random(SHAPE) < 0.3))
    found = decompose(believe, old, new)
    assert found.revised - found.revision_impacts.sum() == pytest.approx(believe(old).prediction, abs=1e-10)
    assert found.revised + found.release_impacts.sum() == pytest.approx(believe(new).prediction, abs=1e-10)
    assert not found.revision_impacts[(old == new) | np.isnan(old)].any()


def test_the_predictions_do_not_come_from_the_impacts():
    class WrongWeights(DenseBelief):
        def weights(self):
            return 2 * super().weights()

    random = np.random.default_rng(0)
    root = random.normal(size=(19, 30))
    believe = partial(WrongWeights, root @ root.T)
    old, new = random.normal(size=(2, *SHAPE))
    old[-1] = np.nan
    found = decompose(believe, old, new)
    assert (found.previous, found.current) == (believe(old).prediction, believe(new).prediction)
