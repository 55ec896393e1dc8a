"""What a method found out about the model's constant parameters."""

from dataclasses import dataclass, field

from statecast.arrays import Floats
from statecast.specs.base import Notice


@dataclass(frozen=True)
class Uncertainty:
    """How well one parameter is known. What a method cannot tell is None or NaN."""

    sd: float | None = None
    lower: float | None = None
    upper: float | None = None
    learned: float | None = None
    r_hat: float | None = None
    ess: float | None = None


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
