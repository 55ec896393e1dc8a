"""An explosive state that starts diffuse and has no shock, on data that do not explode.

The augmented filter runs as if the start's coefficients b were zero (see `augmented`). With no variance such
a state gets no gain, so its mean a runs away, and a + A b cancels all its digits. But a flat prior plus any
finite variance is the same flat prior. With some in P, the gain holds a near the data, and A dies away.
"""

import numpy as np

from statecast.arrays import Ints
from statecast.filtering.buffers import LOADINGS
from statecast.filtering.failures import CAUSE, FINE, PERIOD
from statecast.filtering.kalman_pass import KalmanPass
from statecast.system.form import Initialization

# A prediction this many times the data's size has cost four digits.
_RUNAWAY = 1e4


def steadied_start(filtered: KalmanPass, failure: Ints) -> Initialization | None:
    """If the pass ran away, a start with the variance that one observation leaves in each such direction."""
    trace, start = filtered.trace, filtered.system.initialization
    stop = len(trace.expected) if failure[CAUSE] == FINE else failure[PERIOD]
    if not stop or not np.abs(trace.effects[stop]).max() > _RUNAWAY:
        return None
    is_used = trace.innovation_variance[:stop] > 0
    variances, loadings = trace.innovation_variance[:stop][is_used], trace.cells[:stop, :, LOADINGS][is_used]
    size = np.abs(filtered.data.observed[:stop][is_used]).max(initial=0) + np.sqrt(
        variances.min(initial=np.inf)
    )
    if not np.abs(trace.expected[:stop][is_used]).max(initial=0) > _RUNAWAY * size:
        return None
    covariance = start.covariance.copy()
    for axis, own in zip(trace.effects[0].T[: start.flat], np.abs(loadings.T), strict=False):
        first = own.nonzero()[0][:1]
        if len(first) and own.max() > _RUNAWAY * own[first[0]]:
            covariance += np.outer(axis, axis) * variances[first] / own[first] ** 2
    return None if np.array_equal(covariance, start.covariance) else start._replace(covariance=covariance)
