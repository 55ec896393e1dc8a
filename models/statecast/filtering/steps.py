"""The algebra of one scalar observation, forwards and backwards, which every filter here is built from.

An observation is `y = design . x + noise`. Taking a period's observations one at a time needs no matrix
inverse, and a missing one is simply skipped. The backward step is Durbin and Koopman's: it carries a score
`r` and an information matrix `N` such that, at any point between two steps of the filter,

    smoothed mean = mean + covariance r,    smoothed covariance = covariance - covariance N covariance.

Zeros in `design` cost nothing. Nothing here allocates, so the kernels do without reference counting.
"""

from statecast.arrays import Floats
from statecast.compiled import inlined, inner
from statecast.rows import add_product, combine, dot, scale, subtract_outer, subtract_product


@inlined
def project(symmetric: Floats, vector: Floats, product: Floats) -> float:
    """Write `symmetric @ vector` to `product`, and return the quadratic form."""
    combine(product[: len(vector)], vector, symmetric[: len(vector)])
    return dot(vector, product)


@inlined
def condition(mean: Floats, covariance: Floats, innovation: float, variance: float, gain: Floats) -> None:
    """Update the state on an innovation of positive variance.

    `gain` comes in as `covariance @ design`, from `project`, and leaves as the Kalman gain.
    """
    size = len(mean)
    precision = 1.0 / variance
    for i in range(size):
        if gain[i] != 0.0:
            subtract_outer(covariance[i, :size], gain[i], gain, precision)
    scale(gain[:size], precision)
    add_product(mean, innovation, gain)


@inlined
def score_before(score: Floats, design: Floats, gain: Floats, scaled_innovation: float) -> float:
    """Carry `r` from after an observation to before it, given the innovation over its variance.

    Returns the smoothing error `u`: noise of variance `h` has the smoothed mean `h u`.
    """
    error = scaled_innovation - dot(gain, score)
    add_product(score, error, design)
    return error


@inlined
def information_before(
    information: Floats, design: Floats, gain: Floats, precision: float, work: Floats
) -> float:
    """Carry `N` from after an observation to before it, given one over the innovation's variance.

    Returns the variance `D` of the smoothing error: noise of variance `h` has the smoothed one `h - h D h`.
    """
    error_variance = precision + project(information, gain, work)
    add_product(work[: len(design)], -0.5 * error_variance, design)
    subtract_symmetrised(information, design, work)
    return error_variance


@inner
def subtract_symmetrised(symmetric: Floats, sparse: Floats, dense: Floats) -> None:
    """Subtract `sparse dense' + dense sparse'`, touching only the rows and columns that change."""
    size = reach = len(sparse)
    while reach and sparse[reach - 1] == 0.0:
        reach -= 1
    for i in range(reach, size):
        subtract_product(symmetric[i, :reach], dense[i], sparse)
    for i in range(reach):
        if sparse[i] != 0.0:
            subtract_product(symmetric[i, :size], sparse[i], dense)
            subtract_product(symmetric[i, :reach], dense[i], sparse)
    for i in range(reach):
        for j in range(reach if sparse[i] != 0.0 else 0):
            symmetric[j, i] = symmetric[i, j]
