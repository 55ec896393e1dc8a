"""Prior densities: from the mean and sd that people give to the family's own two numbers."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from scipy.special import betaln, poch

from statecast.errors import InvalidInput


@dataclass(frozen=True)
class Prior:
    """A proper density between `lower` and `upper`.

    `a` and `b` are a normal's mean and sd, a beta's two shapes, and otherwise a shape and a scale. Those of
    `inverse_gamma_1` are its square's.
    """

    family: str
    a: float
    b: float
    lower: float
    upper: float
    mean: float
    sd: float
    """Infinite where there is none, as the mean may be."""

    def log_density(self, value: float) -> float:
        """Minus infinity outside the support, whose ends only a uniform includes."""
        a, b, x = self.a, self.b, value - self.lower
        if self.family == "uniform":
            return -math.log(self.upper - self.lower) if self.lower <= value <= self.upper else -math.inf
        if not self.lower < value < self.upper:
            return -math.inf
        match self.family:
            case "normal":
                z = (value - a) / b
                return -z * z / 2 - math.log(b * math.sqrt(2 * math.pi))
            case "beta":
                kernel = (a - 1) * math.log(x) + (b - 1) * math.log(self.upper - value)
                return kernel - (a + b - 1) * math.log(self.upper - self.lower) - float(betaln(a, b))
            case "gamma":
                return (a - 1) * math.log(x) - x / b - a * math.log(b) - math.lgamma(a)
            case "weibull":
                log_power = a * (math.log(x) - math.log(b))
                return math.log(a) - math.log(x) + log_power - math.exp(min(log_power, 700))
            case "inverse_gamma_1":
                return math.log(2) + a * math.log(b) - math.lgamma(a) - (2 * a + 1) * math.log(x) - b / x / x
        return a * math.log(b) - math.lgamma(a) - (a + 1) * math.log(x) - b / x

    def check_start(self, value: float, field: str) -> None:
        # `mle` ignores an `inverse_gamma`, and may start a variance at zero.
        if self.log_density(value) == -math.inf and self.family != "inverse_gamma":
            raise InvalidInput(
                f"`{field}` starts at {value:g}, outside the support of its {self.family} prior, which lies "
                f"between {self.lower:g} and {self.upper:g}. Give it a `value` inside."
            )


def settle_prior(family: str, given: dict[str, float], field: str) -> Prior:
    """Refuses numbers that no density of the family has."""
    if family == "inverse_gamma":
        return _inverse_gamma(given["shape"], given["scale"], field)
    lower = given.get("lower", -math.inf if family == "normal" else 0.0)
    upper = given.get("upper", 1.0 if family == "beta" else math.inf)
    if not lower < upper:
        raise InvalidInput(
            f"`{field}` has the `lower` limit {lower:g}, which is not below `upper`, {upper:g}."
        )
    if family == "uniform":
        return Prior(family, 1.0, 1.0, lower, upper, (lower + upper) / 2, (upper - lower) / math.sqrt(12))
    mean, sd = given["mean"], given.get("sd", math.inf)
    impossible = f"`{field}` is impossible: no {family} density has the mean {mean:g} and the sd {sd:g}."
    if not lower < mean < upper:
        raise InvalidInput(f"{impossible} Its `mean` lies between {lower:g} and {upper:g}.")
    widest = math.sqrt((mean - lower) * (upper - mean))
    if sd <= 0 or (family == "beta" and sd >= widest):
        limit = f", and with that mean below {widest:g}" if family == "beta" else ""
        raise InvalidInput(f"{impossible} Its `sd` is above zero{limit}.")
    try:
        a, b = (mean, sd) if family == "normal" else _shape_and_scale(family, mean - lower, sd, upper - lower)
    except (ArithmeticError, ValueError):
        a = b = math.nan
    if not (math.isfinite(a) and 0 < b < math.inf):
        raise InvalidInput(f"`{field}` has an `sd` too far in size from its `mean` to compute with.")
    return Prior(family, a, b, lower, upper, mean, sd)


def _inverse_gamma(shape: float, scale: float, field: str) -> Prior:
    if min(shape, scale) <= 0:
        raise InvalidInput(f"`{field}` needs a `shape` and a `scale` above zero.")
    mean = scale / (shape - 1) if shape > 1 else math.inf
    sd = mean / math.sqrt(shape - 2) if shape > 2 else math.inf
    return Prior("inverse_gamma", shape, scale, 0.0, math.inf, mean, sd)


def _shape_and_scale(family: str, mean: float, sd: float, width: float) -> tuple[float, float]:
    """`mean` is measured from the lower limit."""
    precision = (mean / sd) ** 2
    match family:
        case "beta":
            total = mean * (width - mean) / sd**2 - 1
            return total * mean / width, total * (1 - mean / width)
        case "gamma":
            return precision, mean / precision
        case "inverse_gamma_2":
            return 2 + precision, mean * (1 + precision)
        case "weibull":
            spread = math.log1p(1 / precision)
            shape = _root(lambda k: math.lgamma(1 + 2 / k) - 2 * math.lgamma(1 + 1 / k) - spread)
            return shape, mean / math.gamma(1 + 1 / shape)
    # If the square has the shape 1 + k, the squared mean over the mean square is k / poch(k + 1/2, 1/2)^2.
    share = precision / (1 + precision)
    excess = _root(lambda k: k / poch(k + 0.5, 0.5) ** 2 - share) if precision else 0.0
    return 1 + excess, float(mean * poch(excess + 0.5, 0.5)) ** 2


def _root(function: Callable[[float], float]) -> float:
    """The positive root of a monotone function, between about 1e-26 and 1e11."""
    from scipy.optimize import brentq  # Slow to import, and few models need it.

    return math.exp(brentq(lambda log: function(math.exp(log)), -60, 25, xtol=1e-14))
