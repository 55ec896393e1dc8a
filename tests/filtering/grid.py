"""The oracle for one state: the exact filter and smoother, by quadrature on a grid."""

from types import SimpleNamespace

import numpy as np


def on_grid(points, start, moves, likelihoods):
    """Densities: `start` (point), `moves` (from, to), and `likelihoods` (period, point), NaN if missing."""
    moves, now = moves * (points[1] - points[0]), start / start.sum()
    predicted, filtered, total = [], [], 0.0
    for likelihood in np.where(np.isnan(likelihoods), 1.0, likelihoods):
        predicted.append(now @ moves)
        total += np.log(predicted[-1] @ likelihood)
        filtered.append(now := predicted[-1] * likelihood / (predicted[-1] @ likelihood))
    smoothed = [now]
    for now, ahead in zip(filtered[-2::-1], predicted[:0:-1], strict=True):
        smoothed.insert(0, now * (moves @ (smoothed[0] / ahead.clip(min=1e-300))))

    def moments(chances):
        mean, cumulative = chances @ points, chances.cumsum(axis=1) - chances / 2
        lower, upper = np.array([np.interp([0.025, 0.975], row, points) for row in cumulative]).T
        return SimpleNamespace(mean=mean, sd=np.sqrt(chances @ points**2 - mean**2), lower=lower, upper=upper)

    parts = {"predicted": predicted, "filtered": filtered, "smoothed": smoothed}
    return SimpleNamespace(
        loglikelihood=total, **{key: moments(np.array(part)) for key, part in parts.items()}
    )
