"""Names for the kinds of array that cross module boundaries, and a way to tell their rows apart."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def row_bytes(matrix: NDArray[np.generic]) -> list[bytes]:
    """Each row as a dictionary's key."""
    rows = np.ascontiguousarray(matrix).view(f"V{matrix.shape[1] * matrix.itemsize}")
    return rows.ravel().tolist()
