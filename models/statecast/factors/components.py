"""Principal components of a panel with holes, block by block."""

import numpy as np
from scipy.linalg import eigh

from statecast.arrays import Bools, Floats, Ints
from statecast.factors.model import Design
from statecast.factors.schedule import latest_rows

_REFILLS = 10
_LEAST_COVERAGE = 0.25
_AMPLE_SERIES_PER_FACTOR = 5
_NEGLIGIBLE = 1e-8


def block_components(panel: Floats, design: Design, *, widest_first: bool) -> tuple[Floats, Bools]:
    """Factors of unit variance, and where enough series stand behind them; both rows by factors.

    The blocks take turns by size, each finding its components in what those before it left unexplained.
    """
    lengths = np.array([len(weights) for weights in design.weights])
    left = _spread(panel, lengths)
    factors = np.zeros((len(panel), sum(design.factors)))
    known = np.zeros(factors.shape, dtype=bool)
    widths = design.members.sum(axis=0)
    for block in np.argsort(-widths if widest_first else widths, kind="stable"):
        own, count = np.flatnonzero(design.block_of_factor == block), design.factors[block]
        members = _informants(design.members[:, block], lengths == 1, count)
        scores, axes = _components(left[:, members], count)
        left[:, members] -= scores @ axes.T

        coverage = (~np.isnan(left[:, members])).sum(axis=1)
        trusted = coverage >= _LEAST_COVERAGE * coverage.max()
        sizes = np.sqrt((scores[trusted] ** 2).mean(axis=0))
        factors[:, own[: len(sizes)]] = scores / np.where(sizes > _NEGLIGIBLE, sizes, np.inf)
        known[:, own] = trusted[:, None]
    return factors, known


def _spread(panel: Floats, lengths: Ints) -> Floats:
    """The panel with each aggregate repeated over the empty rows that it covers."""
    spread, aggregated = panel.copy(), lengths > 1
    backwards = panel[::-1, aggregated]
    latest = latest_rows(~np.isnan(backwards))
    covered = (latest >= 0) & (np.arange(len(panel))[:, None] - latest < lengths[aggregated])
    spread[::-1, aggregated] = np.where(covered, np.take_along_axis(backwards, latest, axis=0), np.nan)
    return spread


def _informants(members: Bools, direct: Bools, count: int) -> Bools:
    """Aggregates blur the factors' timing, so they count only in a block that is short of other series."""
    enough = max(count, min(members.sum() / 2, _AMPLE_SERIES_PER_FACTOR * count))
    return members & direct if (members & direct).sum() >= enough else members


def _components(values: Floats, count: int) -> tuple[Floats, Floats]:
    """Scores and axes. Holes start at the mean and are refilled from the components a few times.

    Stopping early is deliberate: a row with few values stays shrunk towards the mean.
    """
    missing = np.isnan(values)
    filled = np.where(missing, 0.0, values)
    axes = _leading_axes(filled, min(count, *values.shape))
    for _ in range(_REFILLS if missing.any() else 0):
        scores = filled @ axes
        np.copyto(filled, scores @ axes.T, where=missing)
        axes = np.linalg.svd(filled.T @ scores, full_matrices=False)[0]
    axes = axes * np.where(axes.sum(axis=0) < 0, -1.0, 1.0)
    return filled @ axes, axes


def _leading_axes(values: Floats, count: int) -> Floats:
    wide = values.shape[1] > len(values)
    gram = values @ values.T if wide else values.T @ values
    vectors = eigh(gram, subset_by_index=(len(gram) - count, len(gram) - 1))[1][:, ::-1]
    return np.linalg.qr(values.T @ vectors)[0] if wide else vectors
