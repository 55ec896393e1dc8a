"""Find the invertible twin of a fitted moving average, however the model writes it.

Moving a root of a moving average to its reciprocal leaves the autocovariances, and so the likelihood, as they
were. Only with every root outside the unit circle are the shocks the errors of forecasts, and that is the
form to report. The system's matrices give that form's responses to the shocks (Wold's representation), and
least squares finds the parameters that have them, if any do.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from statecast.arrays import Floats
from statecast.dynamics.linearisation import Slopes, first_slopes
from statecast.errors import ComputationFailed
from statecast.estimation.curvature import Peak
from statecast.estimation.filters import ModelFilter
from statecast.estimation.search import Optimum
from statecast.estimation.unknowns import Space, Unknowns

# Differencing gives roots of exactly one, which have no twin. This allows for their rounding.
_BEYOND_ONE = 1 + 1e-5
# As a share of the responses' size: what rounding leaves of zero, and what least squares leaves of a match.
_ROUNDING = 1e-8
_MATCHED = 1e-3
_MOST_STEPS = 60
# In standard errors: as far as a chain may go, where a likelihood levels off at a unit root.
_REACHES = (-12, -4, 4, 12)

Groups = list[list[int]]
"""Shocks that are inverted together: one, or all those of a vector moving average."""


def invertible_twin(model_filter: ModelFilter, unknowns: Unknowns, optimum: Optimum) -> Floats | None:
    """A point with the same autocovariances, at which shocks that were not invertible are."""
    system = model_filter.system_at(unknowns.values_at(optimum.point))
    # Variances alone only scale the responses, which inverts nothing.
    if not (system.program.linear and system.slots) or unknowns.space.is_scale.all():
        return None
    slopes = partial(_slopes_at, model_filter, unknowns)
    for groups, target in _inverted(slopes(optimum.point)):
        with suppress(ComputationFailed):
            if (twin := _match(slopes, groups, target, unknowns.space, optimum)) is not None:
                return twin
    return None


def invertible_region(model_filter: ModelFilter, unknowns: Unknowns, mode: Peak) -> Callable[[Floats], bool]:
    """Where a flat prior holds. Twins within a chain's reach would make a posterior mean of neither form."""

    def hidden(point: Floats) -> int:
        try:
            slopes = _slopes_at(model_filter, unknowns, point)
        except ComputationFailed:
            return 0
        return sum(_hidden_covariance(slopes, group) is not None for group in _groups(slopes))

    space, system = unknowns.space, model_filter.system_at(unknowns.values_at(mode.point))
    is_flat = np.array([parameter.prior is None for parameter in unknowns.parameters]) & ~space.is_scale
    if system.program.linear and system.slots and is_flat.any():
        at_mode = hidden(mode.point)
        for shift in np.diag(np.fmax(mode.sds, mode.steps))[is_flat]:
            for point in space.clip(mode.point + np.outer(_REACHES, shift)):
                if (
                    hidden(point) > at_mode
                    and invertible_twin(model_filter, unknowns, replace(mode, point=point)) is not None
                ):
                    return lambda point: hidden(point) <= at_mode
    return lambda point: True


def _slopes_at(model_filter: ModelFilter, unknowns: Unknowns, point: Floats) -> Slopes:
    return first_slopes(model_filter.system_at(unknowns.values_at(point)), model_filter.data)


def _groups(slopes: Slopes) -> Groups:
    active = np.flatnonzero(slopes.selection.any(axis=0) | slopes.noise.any(axis=0)).tolist()
    return [[shock] for shock in active] + [active] * (1 < len(active) <= len(slopes.design))


def _inverted(slopes: Slopes) -> Iterator[tuple[Groups, Floats]]:
    """Each way to invert one group of shocks: that group and then the others, with the responses to each."""
    groups = _groups(slopes)
    for group in groups:
        if (hidden := _hidden_covariance(slopes, group)) is not None:
            others = [own for own in groups if len(own) == 1 and own[0] not in group]
            responses = [_responses(slopes, group, hidden), *(_responses(slopes, own) for own in others)]
            yield [group, *others], np.array(responses)


def _match(
    slopes: Callable[[Floats], Slopes], groups: Groups, target: Floats, space: Space, optimum: Optimum
) -> Floats | None:
    """The point at which the responses to the groups are `target`, if there is one."""

    def impact(point: Floats) -> float:
        return float(np.trace(_responses(slopes(point), groups[0])[0]))

    def misses(shift: Floats) -> Floats:
        try:
            trial = slopes(space.clip(origin + shift * units))
        except ComputationFailed:
            return np.full(target.size, 1e3)
        return (
            (np.array([_responses(trial, group) for group in groups]) - target) / np.outer(sds, sds)
        ).ravel()

    # A search can run off toward an infinite root and no variance, so the shocks first get their right size.
    origin, before = optimum.point.copy(), impact(optimum.point)
    for index in np.flatnonzero(space.is_scale):
        if impact(optimum.point * (1 + (np.arange(len(origin)) == index))) != before:
            origin[index] *= (np.trace(target[0, 0]) / before) ** (1 / space.power[index])
    origin, sds = (
        space.clip(origin),
        np.sqrt(np.einsum("gii->i", target[:, 0]) + _ROUNDING * target[:, 0].max()),
    )
    units = np.maximum(np.abs(origin), optimum.steps)
    bounds = (space.lower - origin) / units, (space.upper - origin) / units
    from scipy.optimize import least_squares  # Slow to import, and few models need it.

    found = least_squares(misses, np.zeros(len(origin)), bounds=bounds, method="dogbox", max_nfev=_MOST_STEPS)
    return space.clip(origin + found.x * units) if np.abs(found.fun).max() < _MATCHED else None


def _impact(slopes: Slopes, group: list[int]) -> tuple[Floats, Floats]:
    """On the states and on the observations, in the first period in which any observation moves."""
    on_states, direct = slopes.selection[:, group], slopes.noise[:, group]
    for _ in slopes.transition:
        if (slopes.design @ on_states + direct).any():
            break
        on_states = slopes.transition @ on_states
    return on_states, slopes.design @ on_states + direct


def _hidden_covariance(slopes: Slopes, group: list[int]) -> Floats | None:
    """What all past observations leave unknown of the state, had only these shocks moved it, if anything.

    With impacts B and D, the shocks are D⁺(y - Z T x[-1]). An error in x is thus carried on by T - B D⁺ Z T,
    and persists along the explosive eigenvectors (Fernández-Villaverde and others, 2007).
    """
    on_states, on_observations = _impact(slopes, group)
    ahead = slopes.design @ slopes.transition
    recovered = np.linalg.pinv(on_observations) @ ahead
    roots, vectors = np.linalg.eig(slopes.transition - on_states @ recovered)
    # An error shows at once in any observation that the shocks cannot account for.
    shows = (
        np.abs((ahead - on_observations @ recovered) @ vectors).max(axis=0) > _ROUNDING * np.abs(ahead).max()
    )
    if not (kept := (np.abs(roots) > _BEYOND_ONE) & ~shows).any():
        return None
    roots, vectors, seen = roots[kept], vectors[:, kept], recovered @ vectors[:, kept]
    information = seen.conj().T @ seen / (np.outer(roots.conj(), roots) - 1)
    return (vectors @ np.linalg.pinv(information) @ vectors.conj().T).real


def _responses(slopes: Slopes, group: list[int], hidden: Floats | None = None) -> Floats:
    """(horizon, observation, observation): covariances with this period's surprise, which no rotation alters.

    Twice as many horizons as slots determine all the rest.
    """
    transition, design = slopes.transition, slopes.design
    on_states, on_observations = _impact(slopes, group)
    unknown = np.zeros_like(design.T) if hidden is None else transition @ hidden @ transition.T @ design.T
    responses = [design @ unknown + on_observations @ on_observations.T]
    carried = unknown + on_states @ on_observations.T
    for _ in range(2 * len(transition)):
        carried = transition @ carried
        responses.append(design @ carried)
    return np.array(responses)
