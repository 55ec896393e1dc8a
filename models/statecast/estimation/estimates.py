"""What a method found out about the model's parameters."""

from dataclasses import dataclass, field

import numpy as np

from statecast.arrays import Floats
from statecast.specs.base import Notice
from statecast.specs.estimation import Densities


@dataclass(frozen=True)
class Uncertainty:
    """How well one parameter is known. What a method cannot tell is None or NaN."""

    sd: float | None = None
    lower: float | None = None
    upper: float | None = None
    learned: float | None = None
    r_hat: float | None = None
    ess: float | None = None

    @property
    def known(self) -> dict[str, float | None]:
        return {key: float(x) if x is not None and np.isfinite(x) else None for key, x in vars(self).items()}


@dataclass(frozen=True)
class Estimates:
    """The values to filter at, and how far to trust them."""

    values: Floats
    """Every parameter's, in the model's order."""
    uncertainty: dict[str, Uncertainty] = field(default_factory=dict)
    """For those that were estimated."""
    converged: bool | None = None
    iterations: int | None = None
    notices: list[Notice] = field(default_factory=list)
    log_posterior: float | None = None
    log_marginal_likelihood: float | None = None
    draws: Floats | None = None
    """(draw, parameter in `uncertainty`): how they might be, jointly."""
    is_sampled: bool = False
    """Whether the draws are of the posterior itself, and not of a normal approximation."""
    densities: Densities | None = None


def evenly_spaced(draws: Floats, most: int) -> Floats:
    """A chain's neighbouring draws are alike."""
    return draws[np.linspace(0, len(draws) - 1, min(most, len(draws))).round().astype(int)]
