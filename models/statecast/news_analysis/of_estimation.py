"""News for the estimation of a linear model."""

from dataclasses import replace
from functools import partial

import numpy as np

from statecast.arrays import Floats
from statecast.data.dataset import Dataset
from statecast.data.sample import Sample
from statecast.errors import ComputationFailed, InvalidInput, listing, quote
from statecast.estimation.earlier import settings_of
from statecast.estimation.stored import StoredEstimation, restore
from statecast.jobs.contract import Context, FinishedJob, Fit, Sources
from statecast.jobs.registry import KINDS
from statecast.limits import Limits
from statecast.news_analysis.alignment import align
from statecast.news_analysis.comparison import differs
from statecast.news_analysis.decomposition import Decomposition, decompose
from statecast.specs.base import Notice
from statecast.specs.estimation import EstimationRequest
from statecast.specs.news import NewsRequest
from statecast.specs.validation import validate

_PASSES = 15


class EstimationNews:
    """A stored estimation and a later vintage."""

    def __init__(
        self,
        request: NewsRequest,
        job: FinishedJob,
        fit: Fit,
        later: Dataset,
        sources: Sources,
        limits: Limits,
    ) -> None:
        self._request, self._job, self._sources, self._limits = request, job, sources, limits
        self._stored = stored = restore(fit, limits)
        if not stored.model.linear:
            raise InvalidInput(
                "`job` has to be a nowcast or the estimation of a linear model, but "
                f"{quote(request.job)} estimates a nonlinear model."
            )
        if student := stored.model.student_shocks:
            raise InvalidInput(
                f"{quote(request.job)} ran the particle filter, for the Student-t shock {quote(student[0])}. "
                "Its estimates are not weighted sums of the data, so they have no news."
            )
        self.earlier, self.later = None, later
        self.subject, self.comparison, self._frame, self._row = align(request, stored, later, limits)
        self._inputs = np.isin(stored.sample.names, stored.model.inputs)

    def seconds(self, refit: bool) -> float:
        problem = self._stored.problem(self._frame, self._frame.stop)
        self._limits.check("max_job_bytes", 3 * problem.bytes, "The memory that the smoothers need")
        fitting = KINDS["estimation"].plan(self._refit(), self._sources, self._limits).seconds if refit else 0
        return fitting + _PASSES * problem.seconds

    def warnings(self) -> list[Notice]:
        """Those that an estimation would give of the later vintage's data."""
        return list(self._frame.warnings)

    def decompose(self) -> Decomposition:
        """Inputs move the model itself, so their revisions are taken first, one input at a time."""
        believe = partial(_FilterBelief, self._stored, self._frame, self.subject.name, self._row)
        old, new = self.comparison.old.copy(), self.comparison.new
        moves = np.zeros(old.shape)
        previous = before = believe(old).prediction
        for column in np.flatnonzero(self._inputs & differs(old, new).any(axis=0)):
            old[:, column] = new[:, column]
            after = believe(old).prediction
            moves[-1, column], before = after - before, after
        found = decompose(believe, np.where(self._inputs, new, old), new)
        return replace(found, previous=previous, revision_impacts=found.revision_impacts + moves)

    def refitted(self, context: Context) -> float:
        """The prediction with the parameters that the same request finds in the later vintage."""
        kind, request = KINDS["estimation"], self._refit()
        resolved = kind.plan(request, self._sources, self._limits).resolved
        fit = kind.run(request, replace(context, resolved=resolved)).fit
        stored = self._stored if fit is None else restore(fit, self._limits)
        return _FilterBelief(
            stored, self._frame, self.subject.name, self._row, self.comparison.new
        ).prediction

    def _refit(self) -> EstimationRequest:
        earlier = self._stored.sample
        settled = {
            "model": self._job.resolved["model"],
            "data": self._request.data,
            "series": earlier.choices,
            "start": earlier.labels(earlier.first, earlier.first + 1)[0],
            "seed": self._job.resolved.get("seed"),
        }
        dropped = ["overrides", "end", "horizon", "condition_on", "impulse_periods", "decomposition"]
        dropped += ["from_job", "method"] if self._job.request.get("from_job") else []
        kept = {name: given for name, given in self._job.request.items() if name not in dropped}
        return validate(
            EstimationRequest, settings_of(self._job) | kept | settled | {"parameter_uncertainty": False}
        )


class _FilterBelief:
    def __init__(
        self, stored: StoredEstimation, frame: Sample, target: str, row: int, values: Floats
    ) -> None:
        # Planning runs without the kernels. The weights are the Kalman filter's, as the model is linear.
        from statecast.filtering.kalman import KalmanFilter
        from statecast.language.systems import system_function

        problem = stored.problem(replace(frame, values=values), frame.stop)
        kalman, system = KalmanFilter(problem.fading), system_function(problem)(stored.estimates.values)
        self._filtered = kalman.filter(system, problem)
        self._model, self._names, self._values, self._target = stored.model, frame.names, values, target
        self._skipped = len(values) - len(problem.periods)
        self._row = row - self._skipped
        if self._row < 0:
            raise InvalidInput("`period` is too early: the model's inputs have no lags for it.")
        self._smoothed = kalman.smooth(self._filtered)
        self._check_bounds()

    def _check_bounds(self) -> None:
        bounds, pushes = self._filtered.system.bounds, self._filtered.trace.pushes
        means = self._smoothed.states.mean[:, bounds.slots]
        if len(
            held := bounds.slots[
                ((pushes != 0) | (means == bounds.lower) | (means == bounds.upper)).any(axis=0)
            ]
        ):
            raise ComputationFailed(
                f"The bounds of {listing(self._model.slots[slot] for slot in held)} bind, so the prediction "
                "is not linear in the data and cannot be split. Estimate the model without them."
            )

    @property
    def prediction(self) -> float:
        moments, names = self._smoothed.states, self._model.slots
        if self._target in self._model.observations:
            moments, names = self._smoothed.observations, self._model.observations
        cell = self._row, names.index(self._target)
        if np.isinf(moments.variance[cell]):
            raise ComputationFailed(
                f"One of the vintages leaves {quote(self._target)} diffuse, so there is no prediction to "
                "explain. Estimate the model with a mean and a variance in `initial`, or on more data."
            )
        return float(moments.mean[cell])

    def expected(self) -> Floats:
        return self._in_frame(self._smoothed.observations.mean)

    def weights(self) -> Floats:
        from statecast.filtering.weights import observation_weights

        return self._in_frame(observation_weights(self._filtered, self._target, self._row))

    def _in_frame(self, by_observation: Floats) -> Floats:
        framed = np.zeros(self._values.shape)
        for index, name in enumerate(self._model.observations):
            if name in self._names:
                framed[self._skipped :, self._names.index(name)] = by_observation[:, index]
        return framed
