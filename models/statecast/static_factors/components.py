"""Principal components of a correlation matrix."""

from typing import NamedTuple

import numpy as np

from statecast.arrays import Floats

_NEGLIGIBLE = 1e-10


class Components(NamedTuple):
    """All the components, largest first."""

    eigenvalues: Floats
    loadings: Floats
    """(series, component), for those with any variance. Times its transpose, it is the correlation matrix."""


def principal_components(correlation: Floats) -> Components:
    """Correlations taken pair by pair may contradict each other. Then their negative part is dropped."""
    components, lowest = _decompose(correlation)
    if lowest > -_NEGLIGIBLE * len(correlation):
        return components
    root = components.loadings / np.linalg.norm(components.loadings, axis=1, keepdims=True)
    return _decompose(root @ root.T)[0]


def _decompose(correlation: Floats) -> tuple[Components, float]:
    values, vectors = np.linalg.eigh(correlation)
    eigenvalues = np.where(values > _NEGLIGIBLE * values[-1], values, 0.0)[::-1]
    loadings = (vectors[:, ::-1] * np.sqrt(eigenvalues))[:, eigenvalues > 0]
    return Components(eigenvalues, loadings), float(values[0])
