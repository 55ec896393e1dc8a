"""Whether Markov chains have mixed: rank-normalised split R-hat and effective sample size.

Both follow Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021). Ranks keep them meaningful for a
variance, whose posterior is skewed and may have no mean.
"""

import numpy as np
from scipy.special import ndtri

from statecast.arrays import Floats


def split_r_hat(chains: Floats) -> float:
    """The spread of all the draws, (chain, draw), over that within a half chain. Infinite if none moved.

    It is the larger of that ratio for the draws and for their distances from the median, which sees chains
    that agree on the centre and not on the spread.
    """
    pairs = (_variances(_normalised_halves(each)) for each in (chains, np.abs(chains - np.median(chains))))
    return max(float(np.sqrt(overall / within)) if within > 0 else np.inf for within, overall in pairs)


def effective_sample_size(chains: Floats) -> float:
    """The independent draws that would be as precise, by Geyer's initial monotone sequence."""
    halves = _normalised_halves(chains)
    within, overall = _variances(halves)
    if not within > 0:
        return 0.0
    length = halves.shape[1]
    spectrum = np.abs(np.fft.rfft(halves - halves.mean(axis=1, keepdims=True), 2 * length)) ** 2
    autocovariance = np.fft.irfft(spectrum)[:, :length].mean(axis=0) / (length - 1)
    correlation = 1 - (within - autocovariance) / overall
    pairs = correlation[: length - length % 2].reshape(-1, 2).sum(axis=1)
    correlation_time = 2 * np.minimum.accumulate(pairs.clip(min=0)).sum() - 1
    return float(halves.size / max(correlation_time, 1 / np.log10(halves.size)))


def _normalised_halves(chains: Floats) -> Floats:
    half = chains.shape[1] // 2
    halves = np.concatenate([chains[:, :half], chains[:, -half:]])
    ordered = np.sort(halves, axis=None)
    ranks = (np.searchsorted(ordered, halves, "left") + np.searchsorted(ordered, halves, "right") + 1) / 2
    return ndtri((ranks - 3 / 8) / (halves.size + 1 / 4))


def _variances(halves: Floats) -> tuple[float, float]:
    length = halves.shape[1]
    within = halves.var(axis=1, ddof=1).mean() if np.ptp(halves, axis=1).any() else 0.0
    return within, within * (length - 1) / length + halves.mean(axis=1).var(ddof=1)
