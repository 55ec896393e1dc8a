"""The best AR(1) coefficient and variance for each series' residuals, whatever the gaps between them."""

import numpy as np

from statecast.arrays import Floats, Ints
from statecast.compiled import kernel

MOST_PERSISTENCE = 0.995
_GRID_STEPS = 10
_SECTIONS = 36
_GOLDEN = (5**0.5 - 1) / 2


@kernel
def best_persistence(
    starts: Ints, gaps: Ints, sums: Floats, floors: Floats, previous: Floats
) -> tuple[Floats, Floats]:
    """Each series' coefficient and innovation variance, never worse than the `previous` coefficient.

    A series owns the groups `starts[i]:starts[i + 1]`. A group's `sums` are its count, and the expected sums
    of the residual squared, the residual times the earlier one, and the earlier one squared. Each gap brings
    its own power of the coefficient, so there is no closed form: a grid brackets it, golden sections refine
    it.
    """
    persistence, variances = np.empty(len(floors)), np.empty(len(floors))
    for i in range(len(floors)):
        own_gaps, own_sums = gaps[starts[i] : starts[i + 1]], sums[starts[i] : starts[i + 1]]
        found = _search(own_gaps, own_sums, floors[i], previous[i])
        persistence[i], variances[i] = found, _profile(found, own_gaps, own_sums, floors[i])[1]
    return persistence, variances


@kernel(_nrt=False)
def _search(gaps: Ints, sums: Floats, floor: float, previous: float) -> float:
    step = 2 * MOST_PERSISTENCE / _GRID_STEPS
    best, least = previous, _profile(previous, gaps, sums, floor)[0]
    for k in range(_GRID_STEPS + 1):
        point = MOST_PERSISTENCE - k * step
        loss = _profile(point, gaps, sums, floor)[0]
        if loss < least:
            best, least = point, loss

    # The bracket runs from `kept` to `far`, in either direction, with `inner` at the section nearer `kept`.
    kept, far = max(best - step, -MOST_PERSISTENCE), min(best + step, MOST_PERSISTENCE)
    inner = kept + (1 - _GOLDEN) * (far - kept)
    inner_loss = _profile(inner, gaps, sums, floor)[0]
    for _ in range(_SECTIONS):
        point = kept + _GOLDEN * (far - kept)
        loss = _profile(point, gaps, sums, floor)[0]
        if loss < inner_loss:
            kept, inner, inner_loss = inner, point, loss
        else:
            kept, far = point, kept
    return inner if inner_loss < least else best


@kernel(_nrt=False)
def _profile(persistence: float, gaps: Ints, sums: Floats, floor: float) -> tuple[float, float]:
    """Minus twice the expected log-likelihood at this coefficient's best variance, and that variance."""
    count, squares, log_spreads = 0.0, 0.0, 0.0
    for group in range(len(gaps)):
        carry = persistence ** gaps[group] if gaps[group] > 0 else 0.0
        spread = (1 - carry * carry) / (1 - persistence * persistence)
        count += sums[group, 0]
        squares += (sums[group, 1] - carry * (2 * sums[group, 2] - carry * sums[group, 3])) / spread
        if gaps[group] != 1:
            log_spreads += sums[group, 0] * np.log(spread)
    variance = max(squares / count, floor)
    return count * np.log(variance) + squares / variance + log_spreads, variance
