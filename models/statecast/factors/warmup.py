"""Compile or load the dynamic factor model's kernels."""

import numpy as np

from statecast.factors.fitting import fit
from statecast.factors.model import Design


def warm_up() -> None:
    panel = np.sin(np.outer(np.arange(12.0), [1.0, 2.0, 3.0]))
    nested = np.array([[True, True], [True, True], [True, False]])  # Such blocks have a step of their own.
    fit(panel, Design(weights=[(1,), (1,), (1, 1)], factors=(1, 1), membership=nested, max_iterations=1))
