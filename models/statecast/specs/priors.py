"""What is believed of a parameter before seeing the data."""

from typing import Self

from pydantic import model_validator

from statecast.specs.base import Spec
from statecast.specs.quantities import Quantity


class Normal(Spec):
    """For a parameter of either sign."""

    mean: Quantity
    """The centre."""
    sd: Quantity
    """Above zero."""


class Beta(Spec):
    """For a parameter between two limits, such as a share or a persistence."""

    mean: Quantity
    """Between the limits."""
    sd: Quantity
    """Its square is below `(mean - lower) * (upper - mean)`."""
    lower: Quantity | None = None
    """0 by default. It shifts and stretches the density, where a parameter's own bound cuts it off."""
    upper: Quantity | None = None
    """1 by default."""


class PositiveDensity(Spec):
    """For a parameter above a limit."""

    mean: Quantity
    """Above `lower`."""
    sd: Quantity
    """Above zero."""
    lower: Quantity | None = None
    """0 by default. It shifts the density, where a parameter's own bound cuts it off."""


class Uniform(Spec):
    """Every value between two limits is as likely as any other."""

    lower: Quantity
    """The least value."""
    upper: Quantity
    """The greatest value."""


class InverseGamma(Spec):
    """A density proportional to `v^-(shape+1) * exp(-scale/v)`."""

    shape: Quantity
    """Above zero."""
    scale: Quantity
    """Above zero."""


class InverseGammaByMoments(Spec):
    """An inverse gamma, given by the parameter's own mean and sd."""

    mean: Quantity
    """Above `lower`."""
    sd: Quantity | None = None
    """Infinite if left out."""
    lower: Quantity | None = None
    """0 by default. It shifts the density, where a parameter's own bound cuts it off."""


class Prior(Spec):
    """A density of the parameter as it is written. Give one family. `mode` and `gibbs` use it."""

    normal: Normal | None = None
    beta: Beta | None = None
    gamma: PositiveDensity | None = None
    uniform: Uniform | None = None
    weibull: PositiveDensity | None = None
    inverse_gamma: InverseGamma | None = None
    """The conjugate prior of a variance."""
    inverse_gamma_1: InverseGammaByMoments | None = None
    """For a standard deviation, whose square is inverse gamma. It is Dynare's `inv_gamma_pdf`."""
    inverse_gamma_2: InverseGammaByMoments | None = None
    """`inverse_gamma` by its mean and sd. It is Dynare's `inv_gamma2_pdf`."""

    @model_validator(mode="after")
    def _check_family(self) -> Self:
        if sum(density is not None for _, density in self) != 1:
            raise ValueError(f"Give exactly one of {', '.join(f'`{name}`' for name, _ in self)}.")
        return self
