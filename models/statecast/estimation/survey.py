"""Search from many starts, at little more than the cost of a few.

A climb ends as soon as it is entering a peak that is already known, or is sure to stay below the best. The
starts end early if a scan has covered the model, or if the first few all return to one well-determined peak.
They go on longer if that has a rival, which also calls for a second look by other means.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, islice

import numpy as np

from statecast.arrays import Bools, Floats
from statecast.errors import ComputationFailed
from statecast.estimation.likelihood import Likelihood
from statecast.estimation.scans import Scans
from statecast.estimation.score import Score
from statecast.estimation.scoring import Stage, climb
from statecast.estimation.search import NEGLIGIBLE_GAIN, Objective, Optimum, finish_search, local_search
from statecast.estimation.starts import distant_starts, ridge_starts, scattered_starts
from statecast.estimation.unknowns import Space
from statecast.jobs.contract import Progress

# Log-likelihoods this close are one maximum: it is a hundred times the gain at which a search stops.
SAME_HEIGHT = 1e-4
# The rest were tuned on ARMA and trend-cycle models of 56 series of FRED-QD. Starts may end when this many
# scattered ones agree, and both ends of the longest ridge have been tried. So few as `_CHEAP_STARTS` all run.
_AGREEING = 2
_CHEAP_STARTS = 6
# With more parameters than this it takes one more, and a peak without a ridge: a direction whose curvature is
# under this share of what each parameter has alone.
_FEW_PARAMETERS = 5
_RIDGE = 0.15
# Another peak this near in height is a rival. It is a sign of more, and multiplies the starts.
_RIVAL = 5.0
_MOST_EXTENSION = 2
# In standard errors: a climb aimed this near a peak is entering it. An estimate this far from its bounds
# is firm.
_ENTERING = 0.5
_FIRM = 3.0
# A climb below the best ends when it lags by this many of its next gains, or after this many steps.
_HOPELESS = 1000
_LONGEST_CRAWL = 40
# Scoring hands over to L-BFGS-B if it has not converged in this many steps.
_MOST_STEPS = 100


@dataclass(frozen=True)
class Effort:
    starts: int
    max_iterations: int
    adapts: bool = False
    """Whether `starts` is only a default, which the peaks may lower or raise."""
    spare: int = 0
    """Further starts, while the best search has not converged."""
    looks_again: bool = False
    """Whether to look by other means too, for the narrow peaks that scoring passes by."""


@dataclass(eq=False)
class _Found:
    """Where a search ended."""

    optimum: Optimum
    curvature: Floats | None
    """From scoring, if it was used."""
    is_finished: bool = False

    @property
    def point(self) -> Floats:
        return self.optimum.point

    @property
    def height(self) -> float:
        return self.optimum.height


class Survey:
    """The peaks of one objective. Without a `score`, each scattered start gets a whole `local_search`."""

    def __init__(
        self, objective: Objective, score: Score | None, likelihood: Likelihood, effort: Effort
    ) -> None:
        self._objective, self._score, self._likelihood = _remembering(objective), score, likelihood
        self._space, self._effort = likelihood.unknowns.space, effort
        self._found: list[_Found] = []

    def best_of_starts(self, start: Floats, progress: Progress) -> Optimum | None:
        """None if no start is usable."""
        effort, scattered = self._effort, scattered_starts(self._objective, self._space, start)
        progress(0, effort.starts, "searches")
        scans = None if (centre := next(scattered)) is None else self._begin(centre)
        # A scan takes the other parameters to have one peak. A scattered start puts that to the test.
        is_covered = scans is not None and scans.is_complete
        if not (is_covered and effort.adapts and self._finds_nothing_new(next(scattered))):
            self._go_on(scattered, progress)
            if scans and effort.looks_again:
                self._look_at_edges(scans)
        if effort.looks_again and self._score and self._found:
            # A long crawl is toward a wall, and may have stopped short of it.
            has_crawled = effort.starts > 1 and self._best().optimum.iterations >= _LONGEST_CRAWL
            if has_crawled or (not is_covered and self._has_rival(self._best())):
                self._try_other_paths(start, progress)
                self._try_faint_roots(scans)
        progress(effort.starts, effort.starts, "searches")
        return self._finished(self._best()) if self._found else None

    def search(self, point: Floats) -> Optimum:
        """One whole search, whatever is known."""
        return self._finished(self._climb(point, []))

    def _begin(self, centre: Floats) -> Scans | None:
        """The first climb, and those from a scan of the moving average, if the model can be scanned."""
        first, scans = self._visit(centre), None
        if self._score and self._effort.starts > 1 and not self._space.is_scale.all():
            with suppress(ComputationFailed):
                scans = Scans(self._objective, self._score, self._likelihood, centre)
        for point in scans.real_starts(first.point, first.height) if scans else ():
            self._visit(point)
        return scans

    def _look_at_edges(self, scans: Scans) -> None:
        """Starts with a cycle beside the unit circle, and with each doubtful variance on its bound."""
        best, space = self._best(), self._space
        for point in scans.faint_cycle_starts() + scans.cancelled_cycle_starts(best.point, best.height):
            self._visit(point)
        best = self._best()
        doubtful = space.is_scale & ~space.on_bound(best.point) & ~_clear_of_bounds(best, space, 0.0)
        # Another shock may take the place of the one that goes, so those on their bounds also start afresh.
        revived = np.where(space.is_scale & space.on_bound(best.point), scans.centre, best.point)
        bases = np.unique([best.point, revived], axis=0)[:, None]
        for point in np.where(np.diag(doubtful)[doubtful], space.lower, bases).reshape(-1, len(doubtful)):
            # These climb to the end, as a peak on the bound may be well within a standard error of the best.
            if self._objective(point) > -np.inf:
                self._found.append(self._climb(point, []))

    def _try_other_paths(self, start: Floats, progress: Progress) -> None:
        """L-BFGS-B from the scattered starts, which reaches other peaks from them than scoring does."""
        effort, surface = self._effort, (self._objective, self._space)
        for point in islice(scattered_starts(*surface, start), effort.starts):
            progress(effort.starts - 1, effort.starts, "searches")
            if point is not None:
                optimum = local_search(*surface, point, effort.max_iterations)
                self._found.append(_Found(optimum, None, is_finished=True))

    def _try_faint_roots(self, scans: Scans | None) -> None:
        """Last, as such a climb ends at a wall, and would otherwise displace a search that goes on higher."""
        best = self._finished(self._best())
        for point in scans.faint_root_starts(best.point, best.height) if scans else ():
            self._visit(point)

    def _finds_nothing_new(self, point: Floats | None) -> bool:
        known = list(self._found)
        return point is not None and self._visit(point) in known

    def _go_on(self, scattered: Iterator[Floats | None], progress: Progress) -> None:
        """Each round has a start far from the best peak, and a scattered one."""
        effort, found, surface = self._effort, self._found, (self._objective, self._space)
        ridges: Iterator[Floats] = iter(())
        distant: Iterator[Floats] = iter(())
        best, needed, agreeing = None, effort.starts, min(len(found), 1)
        enough = _AGREEING + (len(self._space.lower) > _FEW_PARAMETERS)
        may_end_early = effort.adapts and effort.starts > _CHEAP_STARTS
        for done in range(1, _MOST_EXTENSION * effort.starts + effort.spare):
            if found and (top := self._best()) is not best and top.curvature is not None:
                ridges = chain(ridges, ridge_starts(*surface, top.point, top.curvature))
                distant = distant_starts(*surface, top.point, top.curvature)
            best = self._best() if found else None
            if effort.adapts and best and best.curvature is not None and self._has_rival(best):
                needed = _MOST_EXTENSION * effort.starts
            if done >= needed + effort.spare or (done >= needed and best and self._finished(best).converged):
                break
            progress(min(done, effort.starts - 1), effort.starts, "searches")
            if (point := next(chain(ridges, distant), None)) is not None:
                self._visit(point)
            if may_end_early and done == agreeing == enough and self._is_settled():
                break
            if (point := next(scattered)) is not None:
                agreeing += self._visit(point) is found[0]

    def _visit(self, point: Floats) -> _Found:
        found = self._climb(point, self._found)
        if not any(found is known for known in self._found):
            self._found.append(found)
        return found

    def _climb(self, point: Floats, known: list[_Found]) -> _Found:
        objective, space, most = self._objective, self._space, self._effort.max_iterations
        top = max((peak.height for peak in known), default=-np.inf)
        found = None
        for steps, stage in enumerate(climb(objective, self._score, space, point) if self._score else ()):
            if entered := next((peak for peak in known if _is_entering(stage, peak)), None):
                return entered
            converged = stage.gain < NEGLIGIBLE_GAIN
            found = _Found(Optimum(stage.point, stage.height, stage.steps, steps, converged), stage.curvature)
            if converged or steps >= min(most, _MOST_STEPS) or _is_lost(stage, steps, top):
                return found
        if found is None:
            return _Found(local_search(objective, space, point, most), None, is_finished=True)
        # Scoring has stalled, which says nothing of how high this start leads.
        self._finished(found)
        return found

    def _finished(self, found: _Found) -> Optimum:
        """Checked, and if need be carried on, by a search that uses nothing but the objective."""
        most = self._effort.max_iterations
        if not found.is_finished and found.optimum.iterations < most:
            found.optimum = finish_search(self._objective, self._space, found.optimum, most)
        found.is_finished = True
        return found.optimum

    def _best(self) -> _Found:
        """Of equals, the first that converged."""
        top = max(found.height for found in self._found)
        equals = (found for found in self._found if found.height >= top - SAME_HEIGHT)
        return max(equals, key=lambda found: found.optimum.converged)

    def _is_settled(self) -> bool:
        best = self._best()
        return best is self._found[0] and not self._has_rival(best) and _is_firm(best, self._space)

    def _has_rival(self, best: _Found) -> bool:
        return any(SAME_HEIGHT < best.height - found.height < _RIVAL for found in self._found)


def _remembering(objective: Objective) -> Objective:
    """A start is evaluated by whatever chooses it, and again by its climb."""
    of_bytes = lru_cache(maxsize=16)(lambda point: objective(np.frombuffer(point)))
    return lambda point: of_bytes(point.tobytes())


def _is_firm(peak: _Found, space: Space) -> bool:
    """Whether it is clear of the bounds, where variances have other peaks, and of unexplored ridges."""
    return bool(_clear_of_bounds(peak, space, _RIDGE if len(peak.point) > _FEW_PARAMETERS else 0.0).all())


def _clear_of_bounds(peak: _Found, space: Space, least_curvature: float) -> Bools:
    """For each estimate. None is, unless the peak has that curvature in every direction."""
    none = np.zeros(len(peak.point), dtype=bool)
    if peak.curvature is None or not peak.optimum.converged or not peak.curvature.diagonal().min() > 0:
        return none
    sizes = np.sqrt(peak.curvature.diagonal())
    values, vectors = np.linalg.eigh(peak.curvature / sizes / sizes[:, None])
    if not values[0] > least_curvature:
        return none
    sds = np.sqrt(vectors**2 @ (1 / values)) / sizes
    room = np.minimum(peak.point - space.lower, space.upper - peak.point) / np.maximum(space.power, 1)
    return room > _FIRM * sds


def _is_entering(stage: Stage, peak: _Found) -> bool:
    """That peak, or a twin of the same height, as with a factor's other sign or an inverted MA."""
    lag = peak.height - stage.height
    is_bound_for_it = -SAME_HEIGHT < lag < 2 and stage.gain < 2 * lag + SAME_HEIGHT
    if peak.curvature is None or not (peak.optimum.converged and is_bound_for_it):
        return False
    miss = stage.aim - peak.point
    is_twin = lag < 0.01 and abs(lag - stage.gain) < 0.3 * stage.gain + SAME_HEIGHT
    return is_twin or float(miss @ peak.curvature @ miss) < _ENTERING**2


def _is_lost(stage: Stage, steps: int, top: float) -> bool:
    lag = top - stage.height
    return (lag > _HOPELESS * stage.gain and stage.gain < 0.01) or (lag > 0 and steps >= _LONGEST_CRAWL)
