"""Metropolis-Hastings chains on a density of many correlated variables.

A random walk in d dimensions takes about 3 d steps for each independent draw, even with the right covariance.
These chains lean on a Student-t approximation to the density instead. A proposal keeps part of the present
point and takes the rest from that approximation, in a way that leaves the approximation as it is (the
t-preconditioned Crank-Nicolson step). Where it is good the proposals are independent draws, and where it is
poor they shrink to a random walk. Every other step is a short one in any case, since independent proposals
leave a chain stuck wherever the approximation is too thin.

A chain evaluates the density once at each point and remembers it, so an unbiased estimate of it serves too.
"""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from statecast.arrays import Floats
from statecast.jobs.contract import Progress

# These affect how fast a chain mixes, not what it converges to. The best acceptance rate of a random walk
# runs from 0.44 in one dimension to 0.23 in many, and this lies between. The others are round numbers.
_SOUGHT_ACCEPTANCE = 0.3
_SWEEPS_BETWEEN_RESHAPINGS = 50
_SWEEPS_IN_A_DRAW = 3
_DRAWS_OF_FIRST_SHAPE = 2
"""For each dimension: the independent draws that the first approximation counts as."""
_SHORT_STRIDE = 0.7
_OVERDISPERSION = 2.0
_MOST_STARTING_TRIES = 30


class Chains:
    """They share one proposal, and start overdispersed so that R-hat can see slow mixing."""

    def __init__(
        self,
        log_density: Callable[[Floats], float],
        centre: Floats,
        axes: Floats,
        generators: list[np.random.Generator],
        allows: Callable[[Floats], bool] = lambda point: True,
    ) -> None:
        """The first approximation has the covariance `axes.T @ axes`, and `axes` is square.

        `allows` confines the chains to a region. It is asked once a sweep, so it may be slow.
        """
        self._log_density, self._generators, self._allows = log_density, generators, allows
        self._first = self._centre, self._axes = centre, axes
        self._inverse, size = np.linalg.inv(axes), len(centre)
        # Tails heavy enough to reach into the density's, and no heavier: in many dimensions that costs more.
        self._freedom = 4 + size / 4
        self._stride = _best_stride(size)
        self._acceptance = _SOUGHT_ACCEPTANCE
        starts = [self._start(generator) for generator in generators]
        self.points, self._heights = (
            np.array([point for point, _ in starts]),
            [height for _, height in starts],
        )

    def run(self, burn_in: int, draws: int, progress: Progress) -> Iterator[int]:
        """Yields after each sweep the number of its draw, which is negative during the burn-in."""
        sweeps = itertools.chain(self._burn_in(burn_in), (self.sweep() for _ in range(draws)))
        for done, _ in enumerate(sweeps, start=1):
            yield done - 1 - burn_in
            progress(done * len(self.points), (burn_in + draws) * len(self.points), "sweeps")

    def _burn_in(self, sweeps: int) -> Iterator[None]:
        """Tune the proposal, yielding after each sweep. Tuning any later would bias the draws."""
        visited = []
        for sweep in range(1, sweeps + 1):
            accepted, rate = self.sweep(), 1 / math.sqrt(sweep)
            self._acceptance += (accepted - self._acceptance) * rate / 2
            self._stride = min(self._stride * math.exp((accepted - _SOUGHT_ACCEPTANCE) * rate), 1.0)
            visited.append(self.points.copy())
            if sweep % _SWEEPS_BETWEEN_RESHAPINGS == 0 and sweep < sweeps:
                self._reshape(np.concatenate(visited[sweep // 4 :]))
            yield

    def sweep(self) -> float:
        """Move each chain by enough steps to halve its correlation with itself. Gives the share accepted."""
        forgotten = self._acceptance * (1 - math.sqrt(1 - self._stride**2))
        size, accepted = len(self._centre), 0
        pairs = math.ceil(
            min(max(math.log(2) / max(forgotten, 1e-9), math.isqrt(size)), most_steps(size) / 2)
        )
        short = _SHORT_STRIDE * min(self._stride, _best_stride(size))
        for chain in range(len(self.points)):
            before = self.points[chain].copy(), self._heights[chain]
            # The steps read the same backwards, so the sweep is reversible, and undoing it is a rejection.
            self._step(chain, short)
            for _ in range(pairs):
                accepted += self._step(chain, self._stride)
                self._step(chain, short)
            if not self._allows(self.points[chain]):
                self.points[chain], self._heights[chain] = before
        return accepted / (pairs * len(self.points))

    def _start(self, generator: np.random.Generator) -> tuple[Floats, float]:
        for _ in range(_MOST_STARTING_TRIES):
            point = self._centre + _OVERDISPERSION * generator.standard_normal(len(self._centre)) @ self._axes
            if math.isfinite(height := self._log_density(point)) and self._allows(point):
                return point, height
        return self._centre, self._log_density(self._centre)

    def _step(self, chain: int, stride: float) -> bool:
        generator, size = self._generators[chain], len(self._centre)
        here = (self.points[chain] - self._centre) @ self._inverse
        power, distance = (self._freedom + size) / 2, self._freedom + here @ here
        spread = math.sqrt(distance / (2 * generator.gamma(power)))
        there = math.sqrt(1 - stride**2) * here + stride * spread * generator.standard_normal(size)
        proposal = self._centre + there @ self._axes
        height = self._log_density(proposal)
        gain = height - self._heights[chain] + power * math.log((self._freedom + there @ there) / distance)
        if accepted := gain > -generator.exponential():
            self.points[chain], self._heights[chain] = proposal, height
        return bool(accepted)

    def _reshape(self, visited: Floats) -> None:
        """Average the first approximation with the draws' moments, in its own axes to lose no digits."""
        (centre, axes), size = self._first, visited.shape[1]
        whitened = np.linalg.solve(axes.T, (visited - centre).T).T
        weight = len(visited) / (len(visited) + _SWEEPS_IN_A_DRAW * _DRAWS_OF_FIRST_SHAPE * size)
        mean = weight * whitened.mean(axis=0)
        rows = [math.sqrt(weight / len(visited)) * (whitened - mean), math.sqrt(1 - weight) * np.eye(size)]
        self._centre, self._axes = centre + mean @ axes, np.linalg.qr(np.vstack(rows), mode="r") @ axes
        self._inverse = np.linalg.inv(self._axes)


class NoisyChains(Chains):
    """For a density that is estimated, at great cost. The noise would reject most short steps too."""

    def sweep(self) -> float:
        """Gives the share accepted, out of the half or so that the noise leaves to a perfect proposal."""
        steps = [chain for chain in range(len(self.points)) for _ in range(math.ceil(len(self._centre) / 3))]
        return 2 * sum(self._step(chain, self._stride) for chain in steps) / len(steps)


def _best_stride(size: int) -> float:
    """The share of a proposal that is new. This is best for a random walk (Roberts and others, 1997)."""
    return min(2.38 / math.sqrt(size), 1.0)


def most_steps(size: int) -> int:
    """In a sweep. A random walk slows in proportion to its dimensions."""
    return size + 4
