"""The kernels' arithmetic on rows against NumPy's, at every length that ends a row in another way."""

import numpy as np
import pytest
from numba.core.errors import TypingError

from statecast import rows
from statecast.compiled import kernel

LENGTHS = [*range(22), 31, 32, 33, 37]


@kernel
def overwrite_each(targets, a, b, matrix):
    size = len(a)
    rows.fill(targets[0, :size], 3)
    rows.copy(targets[1, :size], a)
    rows.scale(targets[2, :size], 0.3)
    rows.add_product(targets[3, :size], a, b)
    rows.subtract_product(targets[3, :size], 3.0, a)
    rows.add_scaled(targets[4, :size], -2.0, b)
    rows.subtract_outer(targets[5, :size], 0.7, a, 1.5)
    rows.cancel(targets[6, :size], 0.2, a, 0.5)
    rows.combine(targets[7, :size], b, matrix)
    return rows.dot(a, b), rows.count_nonzero(b)


@pytest.mark.parametrize("size", LENGTHS)
def test_each_operation_writes_its_row_and_nothing_beyond(size):
    rng = np.random.default_rng(size)
    a, b = rng.normal(size=size), rng.normal(size=size) * (rng.random(size) < 0.7)
    targets, matrix = rng.normal(size=(8, size + 5)), rng.normal(size=(size, size + 2))
    expected, old = targets.copy(), targets[:, :size].copy()
    cancelled = old[6] - 0.2 * a
    expected[:, :size] = [
        np.full(size, 3),
        a,
        0.3 * old[2],
        old[3] + a * b - 3 * a,
        old[4] - 2 * b,
        old[5] - 1.05 * a,
        np.where(abs(cancelled) < 0.5 * abs(old[6]), 0, cancelled),
        b @ matrix[:, :size],
    ]
    matrix[b == 0] = np.inf  # A weight of zero adds nothing, whatever its row.
    product, count = overwrite_each(targets, a, b, matrix)
    np.testing.assert_allclose(targets, expected, rtol=0, atol=1e-13)
    assert product == pytest.approx(a @ b, abs=1e-13) and count == np.count_nonzero(b)


def test_a_row_that_is_not_contiguous_is_refused():
    with pytest.raises(TypingError):
        kernel(lambda row: rows.fill(row, 0.0))(np.ones(8)[::2])
