"""Where searches start: at the given values, scattered around them, and along a peak's ridges."""

from collections.abc import Iterator

import numpy as np

from statecast.arrays import Floats
from statecast.estimation.search import Objective
from statecast.estimation.unknowns import Space

# These two only end a loop that is going nowhere.
_MOST_DECADES = 200
_MOST_SCATTERS = 30
# These were tuned on ARMA models of FRED-QD. In standard errors: how far a start lies along a ridge, or in a
# random direction.
_ALONG_A_RIDGE, _AT_RANDOM = 30, 10
# It stops at the first share of the way to a wall. A ridge that has fallen by less than `_HIGH` there may
# have a narrow peak against the wall, and is followed to the second.
_NEAR_A_WALL, _AGAINST_A_WALL = 0.97, 0.999
_HIGH = 10.0
_BISECTIONS = 9
# A ridge counts as no flatter than this, so that a start along it is a finite one.
_FLAT = 1e-8
# More would leave no starts to scatter. Their rule was tuned on trends and seasonals of 711 series.
_FEW_SHOCKS = range(2, 5)


def scattered_starts(objective: Objective, space: Space, start: Floats) -> Iterator[Floats | None]:
    """`start` in the data's units, and then points around it, the same every time. None is a failed try."""
    centre = _rescale_variances(objective, space, space.clip(start))
    generator = np.random.default_rng(0)
    if np.isfinite(objective(centre)):
        yield centre
        if space.is_scale.all() and len(centre) in _FEW_SHOCKS:
            yield from _lone_shocks(objective, space, centre)
    while True:
        candidates = (_scatter(space, centre, generator) for _ in range(_MOST_SCATTERS))
        yield next((point for point in candidates if np.isfinite(objective(point))), None)


def ridge_starts(objective: Objective, space: Space, peak: Floats, curvature: Floats) -> Iterator[Floats]:
    """Far from a peak, both ways along the two directions that the data determine least.

    Rival peaks tend to lie there, as where an ARMA's roots nearly cancel beside the unit circle.
    """
    for axis in _axes(space, curvature)[:2]:
        for way in (1, -1):
            shift = _to_a_wall(objective, space, peak, way * _ALONG_A_RIDGE * axis)
            is_high = objective(peak + _NEAR_A_WALL * shift) > objective(peak) - _HIGH
            yield peak + (_AGAINST_A_WALL if is_high else _NEAR_A_WALL) * shift


def distant_starts(objective: Objective, space: Space, peak: Floats, curvature: Floats) -> Iterator[Floats]:
    """Drawn from a peak's normal approximation, much widened."""
    axes, generator = _axes(space, curvature), np.random.default_rng(0)
    while len(axes):
        shift = _AT_RANDOM * generator.standard_normal(len(axes)) @ axes
        yield peak + _NEAR_A_WALL * _to_a_wall(objective, space, peak, shift)


def _lone_shocks(objective: Objective, space: Space, centre: Floats) -> Iterator[Floats | None]:
    """Where only variances are estimated, rival peaks differ in which are zero. So each starts alone.

    One fails if it fits worse than the centre would with all its variances ten times as large.
    """
    floor = objective(space.clip(centre * _decade(space)))
    for alone in np.eye(len(centre), dtype=bool):
        point = _rescale_variances(objective, space, np.where(alone, centre, space.lower))
        if (height := objective(point)) > -np.inf:
            yield point if height > floor else None


def _decade(space: Space) -> Floats:
    """The factors that make each variance ten times as large."""
    return np.where(space.is_scale, 10 ** (1 / np.maximum(space.power, 1)), 1.0)


def _axes(space: Space, curvature: Floats) -> Floats:
    """One standard error along each independent direction, the longest ridge first. Variances stay put."""
    if space.is_scale.all() or not np.isfinite(curvature).all():
        return curvature[:0]
    sizes = np.sqrt(curvature.diagonal())
    sizes = np.where(sizes > 0, sizes, np.inf)
    values, vectors = np.linalg.eigh(curvature / sizes / sizes[:, None])
    return (vectors / np.sqrt(np.maximum(values, _FLAT))).T / sizes * ~space.is_scale


def _to_a_wall(objective: Objective, space: Space, peak: Floats, shift: Floats) -> Floats:
    """As much of a shift as keeps within the bounds, and leaves the objective finite."""
    shift = space.clip(peak + shift) - peak

    def holds(share: float) -> bool:
        return objective(peak + share * shift) > -np.inf

    inside = next((share for share in (0.5**k for k in range(_MOST_SCATTERS)) if holds(share)), 0.0)
    if inside < 1:
        width = inside
        for _ in range(_BISECTIONS):
            width /= 2
            inside += width * holds(inside + width)
    return inside * shift


def _rescale_variances(objective: Objective, space: Space, point: Floats) -> Floats:
    """Move all the variances together by powers of ten while that helps, to suit the data's units."""
    if not space.is_scale.any():
        return point
    decade, height = _decade(space), objective(point)
    for factor in (decade, 1 / decade):
        for _ in range(_MOST_DECADES):
            moved = space.clip(point * factor)
            if not (moved_height := objective(moved)) > height + 1:
                break
            point, height = moved, moved_height
    return point


def _scatter(space: Space, centre: Floats, generator: np.random.Generator) -> Floats:
    """A random point: variances within a decade or two of the centre's, others anywhere plausible."""
    noise, share = generator.standard_normal(len(centre)), generator.uniform(0.05, 0.95, len(centre))
    size = np.where(centre == 0, 1.0, np.abs(centre))
    point = np.where(
        space.is_scale, size * np.exp(2 * noise / np.maximum(space.power, 1)), centre + size * noise / 2
    )
    boxed = np.isfinite(space.lower) & np.isfinite(space.upper) & ~space.is_scale
    point[boxed] = space.lower[boxed] + share[boxed] * (space.upper[boxed] - space.lower[boxed])
    near = np.clip(centre + space.spread * noise, (centre + space.lower) / 2, (centre + space.upper) / 2)
    return space.clip(np.where(np.isnan(space.spread), point, near))
