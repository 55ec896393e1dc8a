"""A linear system from NumPy arrays, with no model text.

Filters take independent shocks, so each covariance is factored as L D L' with L unit lower triangular.
Observations whose noises are correlated have them carried in the state vector.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from statecast.arrays import Floats
from statecast.errors import InvalidInput
from statecast.limits import Limits
from statecast.system.form import Initialization, Matrices, System
from statecast.system.program import table

# A correlation matrix may miss symmetry, or have an eigenvalue below zero, by this much. That admits a
# singular one whose entries were written out to nine digits.
_ASYMMETRY = 1e-8
# A shock whose own variance is under this share of its whole is determined by earlier ones. The share is a
# few hundred roundings of a double.
_DETERMINED = 1e-13


def linear_system(
    states: Sequence[str],
    observations: Sequence[str],
    *,
    transition: ArrayLike,
    design: ArrayLike,
    state_covariance: ArrayLike,
    selection: ArrayLike | None = None,
    observation_covariance: ArrayLike | None = None,
    state_intercept: ArrayLike | None = None,
    observation_intercept: ArrayLike | None = None,
    initial: tuple[ArrayLike, ArrayLike] | None = None,
    diffuse: Sequence[int] = (),
    limits: Limits | None = None,
) -> System:
    """The system of `form`, but with full covariances. Any array may have a first axis of periods.

    `selection` is R, by default the identity, and the other optional arrays are zero by default. The states
    at the positions `diffuse` start diffuse. The others start from `initial`, a mean and a covariance, or
    else from their stationary distribution. A covariance that is not positive semi-definite gives a system
    with no likelihood, so that a search turns back from it.
    """
    n, p, limits = len(states), len(observations), limits or Limits()
    k = n if selection is None else np.shape(selection)[-1]
    slopes, loadings = _by_period(transition, "transition", n, n), _by_period(design, "design", p, n)
    impact = _by_period(np.eye(n) if selection is None else selection, "selection", n, k)
    mixing, variances = _factor(_by_period(state_covariance, "state_covariance", k, k))
    noise_mixing, noise = _factor(_by_period(observation_covariance, "observation_covariance", p, p))
    carried = p if np.tril(noise_mixing, -1).any() else 0
    size = n + carried
    limits.check("max_states", size, "The number of states and correlated observation noises")

    def zeros(parts: list[Floats], *shape: int) -> Floats:
        """Room for an array made of `parts`, over the periods that all of them cover."""
        periods = min((len(part) for part in parts if len(part) > 1), default=1)
        limits.check("max_job_bytes", 8 * periods * math.prod(shape), "The size of the model's matrices")
        return np.zeros((periods, *shape))

    whole = zeros([slopes, impact, mixing, noise_mixing[:, :carried]], size, size + k + carried)
    whole[:, :n, :n] = slopes[: len(whole)]
    whole[:, :n, size : size + k] = impact[: len(whole)] @ mixing[: len(whole)]
    whole[:, n:, size + k :] = noise_mixing[: len(whole), :carried, :carried]
    shock_variances = zeros([variances, noise], k + carried)
    shock_variances[:, :k] = variances[: len(shock_variances)]
    shock_variances[:, k:] = noise[: len(shock_variances), :carried]
    whole_design = zeros([loadings], p, size)
    whole_design[:, :, :n] = loadings
    whole_design[:, :carried, n:] = np.eye(carried)
    intercept = _by_period(state_intercept, "state_intercept", n)
    matrices = Matrices(
        state_intercept=np.hstack([intercept, np.zeros((len(intercept), carried))]),
        transition=whole,
        shock_variances=shock_variances,
        observation_intercept=_by_period(observation_intercept, "observation_intercept", p),
        design=whole_design,
        noise_loadings=np.ones((1, p - carried)),
        noise_variances=noise[:, carried:].copy(),
        noise_owners=np.arange(p - carried, dtype=np.int64),
        shock_spans=table([(0, n)] * k + [(n, size)] * carried, 2),
    )
    noises = [f"noise({name})" for name in observations]
    shocks = (*(f"shock({name})" for name in (states if selection is None else range(1, k + 1))), *noises)
    start = _initialization(slopes[0], size, initial, diffuse)
    return System((*states, *noises[:carried]), shocks, tuple(observations), matrices, start, remembered=n)


def _by_period(given: ArrayLike | None, name: str, *shape: int) -> Floats:
    """Kernels check no index, so every shape is checked here."""
    array = np.array(np.zeros(shape) if given is None else given, np.float64, order="C", ndmin=len(shape) + 1)
    if array.shape[1:] != shape or not len(array):
        raise InvalidInput(f"`{name}` has the shape {array.shape[1:]}, but needs {shape} in each period.")
    return array


def _initialization(
    slopes: Floats, size: int, initial: tuple[ArrayLike, ArrayLike] | None, diffuse: Sequence[int]
) -> Initialization:
    n, unknown = len(slopes), np.unique(np.arange(len(slopes))[list(diffuse)])
    start = Initialization(np.zeros(size), np.zeros((size, size)), diffuse=unknown)
    if initial is None:
        others = np.delete(np.arange(n), unknown)
        if slopes[np.ix_(others, unknown)].any():
            raise InvalidInput("A state that depends on a diffuse one has to be in `diffuse` too.")
        return start._replace(stable=others, stationary=others)
    (lower,), (diagonal,) = _factor(_by_period(initial[1], "initial covariance", n, n))
    covariance = (lower * diagonal) @ lower.T
    start.mean[:n] = _by_period(initial[0], "initial mean", n)[0]
    start.covariance[:n, :n] = (covariance + covariance.T) / 2
    return start


def are_covariances(matrices: Floats) -> Any:
    """Judged as correlations, so that variances of very different sizes are treated alike."""
    variances = np.diagonal(matrices, axis1=1, axis2=2)
    sds = np.sqrt(variances.clip(min=0))
    with np.errstate(all="ignore"):
        scaled = np.where(matrices == 0, 0.0, matrices / sds[:, :, None] / sds[:, None, :]).clip(-2, 2)
    symmetric = (np.abs(scaled - scaled.transpose(0, 2, 1)) <= _ASYMMETRY).all(axis=(1, 2))
    if not np.tril(scaled, -1).any():
        return symmetric & (variances >= 0).all(axis=1)
    return symmetric & (np.linalg.eigvalsh(np.nan_to_num(scaled))[:, 0] >= -_ASYMMETRY)


def _factor(covariances: Floats) -> tuple[Floats, Floats]:
    """L D L' for every period at once. A shock that earlier ones determine gets no variance of its own."""
    size = covariances.shape[1]
    lower = np.tile(np.eye(size), (len(covariances), 1, 1))
    variances = np.diagonal(covariances, axis1=1, axis2=2).copy()
    if np.count_nonzero(covariances) == np.count_nonzero(variances):
        return lower[:1], variances
    for j in range(size):
        left = (
            covariances[:, j:, j]
            - (lower[:, j:, :j] @ (lower[:, j, :j] * variances[:, :j])[..., None])[..., 0]
        )
        is_own = left[:, 0] > _DETERMINED * covariances[:, j, j]
        variances[:, j] = np.where(is_own, left[:, 0], 0.0)
        np.divide(left[:, 1:], left[:, :1], out=lower[:, j + 1 :, j], where=is_own[:, None])
    variances[~are_covariances(covariances)] = np.nan
    return lower, variances
