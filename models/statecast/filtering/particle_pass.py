"""One pass of the particle filter: its particles, and the moments of their mixture."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from statecast.arrays import Bools, Floats
from statecast.filtering.kalman import KalmanFilter
from statecast.filtering.particle_steps import Cloud
from statecast.filtering.proper_start import ProperStart
from statecast.filtering.proposals import Window
from statecast.filtering.protocol import Data, Moments
from statecast.system.column_interpreter import load, run
from statecast.system.form import Initialization, System
from statecast.system.routine import ParticleRoutines

# The particles cannot tell a smaller tail from none. Its normal score is 7.
_SMALLEST_TAIL = 1e-12


@dataclass(eq=False)
class ParticlePass:
    """A `Filtered`, which says what each of the moments is."""

    routines: ParticleRoutines
    system: System
    data: Data
    by_period: Floats
    """The data as the routines read them."""
    start: ProperStart
    seed: int
    cloud: Cloud
    loglikelihood: float
    windows: tuple[Window, ...]

    @property
    def effective_sample_sizes(self) -> Floats:
        return self.cloud.sizes[1:]

    @property
    def initialization(self) -> Initialization:
        return (self.start.exact or self.start).initialization

    @property
    def diffuse_cells(self) -> Bools:
        exact = self.start.exact
        return exact.diffuse_cells if exact else np.zeros(self.data.observed.shape, dtype=bool)

    @property
    def shock_variances(self) -> Floats:
        return (self.start.exact or KalmanFilter().filter(self.system, self.data)).shock_variances

    @cached_property
    def filtered(self) -> Moments:
        slots, cloud = len(self.system.slots), self.cloud
        own = {one: slots + row for row, (one, other) in enumerate(self.routines.pairs) if one == other}
        mean, variance = np.empty((2, len(self.by_period), slots))
        for t, (particles, weights) in enumerate(zip(cloud.particles[1:], cloud.weights[1:], strict=True)):
            if not weights.all():
                particles, weights = particles[:, weights > 0], weights[weights > 0]
            mean[t], variance[t] = _spread(particles[:slots], weights)
            variance[t, list(own)] += particles[list(own.values())] @ weights
        return self._moments(mean, variance, "filtered")

    @property
    def predicted(self) -> Moments:
        mean, variance = (part[:, : len(self.system.slots)] for part in self._predictions[:2])
        return self._moments(mean, variance, "predicted")

    @property
    def observations(self) -> Moments:
        mean, variance = (part[:, len(self.system.slots) :] for part in self._predictions[:2])
        return self._moments(mean, variance, "observations")

    @property
    def normal_scores(self) -> Floats:
        """(period, observation): the standard normal with the same chance of being as low as the value."""
        return ndtri(self._predictions[2].clip(_SMALLEST_TAIL, 1 - _SMALLEST_TAIL))

    def _moments(self, mean: Floats, variance: Floats, kind: str) -> Moments:
        """With an infinite variance wherever the diffuse start leaves one."""
        is_unknown = self.start.exact is not None and np.isinf(getattr(self.start.exact, kind).variance)
        return Moments(mean, np.where(is_unknown, np.inf, variance.clip(min=0)))

    @cached_property
    def _predictions(self) -> tuple[Floats, Floats, Floats]:
        """The means and variances of the slots and observations, and the chances of lower values."""
        machine, cloud = load(self.routines.prediction, self.system), self.cloud
        (_, rows, count), slots, names = (
            cloud.particles.shape,
            len(self.system.slots),
            len(machine.outputs) // 2,
        )
        mean, variance = np.empty((2, len(self.by_period), names))
        chances, inputs = np.empty(self.data.observed.shape), np.empty((machine.inputs, count))
        # Shifting one set of normals along serves as well as a fresh set for each period.
        rng = np.random.default_rng([self.seed, 1])
        normals = rng.standard_normal((machine.inputs - rows, 2 * count))
        normals[:, 1::2] = -normals[:, ::2]
        for t, shift in enumerate(2 * rng.integers(count // 2 + 1, size=len(mean))):
            inputs[:rows], inputs[rows:] = cloud.particles[t], normals[:, shift : shift + count]
            found = run(machine, inputs, self.by_period[t])
            weights = cloud.weights[t] * np.exp(found[-1])
            if not (is_finite := np.isfinite(found.sum(axis=0))).all():
                found, weights = found[:, is_finite], weights[is_finite]
            weights /= weights.sum()
            mean[t], variance[t] = _spread(found[:names], weights)
            variance[t] += found[names:-1] @ weights
            errors = self.data.observed[t, :, None] - found[slots:names]
            chances[t] = ndtr(errors / np.sqrt(found[names + slots : -1].clip(min=1e-300))) @ weights
        return mean, variance, chances


def _spread(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Each row's mean and variance. Measured from the first particle, a value that all share stays exact."""
    shifted = values - values[:, :1]
    mean = shifted @ weights
    return values[:, :1].sum(axis=1) + mean, (shifted - mean[:, None]) ** 2 @ weights
