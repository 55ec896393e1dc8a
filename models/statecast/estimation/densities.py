"""Each parameter's prior and marginal posterior density on a grid, for a chart."""

import math

import numpy as np

from statecast.arrays import Floats
from statecast.estimation.unknowns import Unknowns
from statecast.specs.estimation import Densities

# Over the prior, and as many again over the posterior, which may be far narrower.
_POINTS = 60
# In standard deviations: a normal density is then under 1% of its peak.
_REACH = 3.5


def normal_densities(unknowns: Unknowns, point: Floats, sds: Floats) -> Densities:
    """The posterior is the normal approximation at the mode."""
    return _table(unknowns, point[None], sds)


def sampled_densities(unknowns: Unknowns, draws: Floats) -> Densities:
    """The posterior is a kernel estimate from (draw, parameter), with Silverman's bandwidth."""
    lower, upper = np.quantile(draws, [0.25, 0.75], axis=0)
    return _table(
        unknowns, draws, 0.9 * np.minimum(draws.std(axis=0), (upper - lower) / 1.34) * len(draws) ** -0.2
    )


def _table(unknowns: Unknowns, centres: Floats, widths: Floats) -> Densities:
    """Each posterior is the mean of normal densities, folded back at the bounds."""
    names, columns = [], []
    for parameter, own, width, lower, upper in zip(
        unknowns.parameters, centres.T, widths, unknowns.space.lower, unknowns.space.upper, strict=True
    ):
        prior, spans = parameter.prior, []
        if width > 0:
            spans.append(np.quantile(own, [0.001, 0.999]) + _REACH * width * np.array([-1, 1]))
        if prior and math.isfinite(prior.mean):
            reach = _REACH * (
                prior.sd if prior.family == "normal" else min(prior.sd, prior.mean - prior.lower)
            )
            spans.append(np.array([prior.mean - reach, prior.mean + reach]))
        if not spans:
            continue
        ends = np.clip(spans, lower, upper)
        grid = np.unique(np.linspace(ends[:, 0], ends[:, 1], _POINTS))
        folds = [grid, *(2 * bound - grid for bound in (lower, upper) if len(own) > 1 and np.isfinite(bound))]
        kernels = sum(np.exp(-(((at[:, None] - own) / width) ** 2) / 2).mean(axis=1) for at in folds)
        before = [prior.log_density(value) if prior else np.nan for value in grid.tolist()]
        names += [parameter.name] * len(grid)
        columns.append([grid, np.exp(before), kernels / (width * math.sqrt(2 * math.pi))])
    value, before, after = np.hstack([np.zeros((3, 0)), *columns])
    return Densities.of(name=names, value=value, prior=before, posterior=after)
