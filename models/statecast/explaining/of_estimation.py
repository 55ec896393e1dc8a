"""News for the estimation of a linear model."""

from dataclasses import replace
from functools import partial

import numpy as np

from statecast.arrays import Floats, Ints
from statecast.data.dataset import Dataset, Series
from statecast.data.periods import Frequency
from statecast.data.reshaping import full_calendar
from statecast.data.sample import Sample
from statecast.errors import InvalidInput, listing, quote, suggest
from statecast.estimation.stored import StoredEstimation, restore
from statecast.explaining.comparison import Comparison, differs, target_cell
from statecast.explaining.decomposition import Decomposition, decompose
from statecast.jobs.contract import Context, FinishedJob, Fit, Sources
from statecast.jobs.registry import KINDS
from statecast.limits import Limits
from statecast.specs.data import SeriesChoice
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
        earlier, name = stored.sample, _target_name(request.target, stored)
        self._inputs = np.isin(earlier.names, stored.model.inputs)
        cut = earlier.values.copy()
        cut[earlier.stop :, ~self._inputs] = np.nan
        earlier, fresh = replace(earlier, values=cut), _later_sample(stored, later, limits)
        own, choice, columns = _as_observed(name, earlier, self._inputs)
        published = earlier.ordinals[~np.isnan(cut[:, columns]).all(axis=1)]
        start = int(earlier.ordinals[earlier.first])
        period, ordinal = target_cell(request.period, own, earlier.frequency, published, start)
        rows = np.unique(np.concatenate([earlier.ordinals, fresh.ordinals, [ordinal]]))
        ordinals = full_calendar(earlier.frequency, rows, limits, "the data up to `period`")
        old, new = _on(ordinals, earlier), _on(ordinals, fresh)
        first, self._row = np.searchsorted(ordinals, [start, ordinal]).tolist()
        old[:first, ~self._inputs] = new[:first, ~self._inputs] = np.nan
        # No prediction can be made without its inputs, so each vintage borrows those that only the other has.
        old, new = (np.where(np.isnan(a) & self._inputs, b, a) for a, b in ((old, new), (new, old)))
        observed = ~(np.isnan(old) & np.isnan(new))[:, ~self._inputs].all(axis=1)
        stop = max(self._row, int(np.flatnonzero(observed).max(initial=0))) + 1
        self._frame = replace(earlier, ordinals=ordinals[:stop], values=new[:stop], first=first, stop=stop)
        self.comparison = Comparison(
            target=name,
            period=period,
            transform=choice.transform or "level",
            scale=choice.scale or 1,
            calendar=earlier.frequency,
            ordinals=ordinals[:stop],
            names=earlier.names,
            frequencies=earlier.frequencies,
            old=old[:stop],
            new=new[:stop],
            ignored=[],
        )

    def seconds(self, refit: bool) -> float:
        problem = self._stored.problem(self._frame, self._frame.stop)
        self._limits.check("max_job_bytes", 3 * problem.bytes, "The memory that the smoothers need")
        fitting = KINDS["estimation"].plan(self._refit(), self._sources, self._limits).seconds if refit else 0
        return fitting + _PASSES * problem.seconds

    def decompose(self) -> Decomposition:
        """Inputs move the model itself, so their revisions are taken first, one input at a time."""
        believe = partial(_FilterBelief, self._stored, self._frame, self.comparison.target, self._row)
        old, new = self.comparison.old.copy(), self.comparison.new
        moves = np.zeros(old.shape)
        for column in np.flatnonzero(self._inputs & differs(old, new).any(axis=0)):
            before = believe(old).prediction
            old[:, column] = new[:, column]
            moves[-1, column] = believe(old).prediction - before
        found = decompose(believe, np.where(self._inputs, new, old), new)
        return replace(
            found, previous=found.previous - moves.sum(), revision_impacts=found.revision_impacts + moves
        )

    def refitted(self, context: Context) -> float:
        """The prediction with the parameters that the same request finds in the later vintage."""
        kind, request = KINDS["estimation"], self._refit()
        resolved = kind.plan(request, self._sources, self._limits).resolved
        fit = kind.run(request, replace(context, resolved=resolved)).fit
        stored = self._stored if fit is None else restore(fit, self._limits)
        return _FilterBelief(
            stored, self._frame, self.comparison.target, self._row, self.comparison.new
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
        dropped = ("overrides", "end", "horizon")
        return validate(
            EstimationRequest, {k: v for k, v in self._job.request.items() if k not in dropped} | settled
        )


class _FilterBelief:
    def __init__(
        self, stored: StoredEstimation, frame: Sample, target: str, row: int, values: Floats
    ) -> None:
        from statecast.filtering.kalman import KalmanFilter  # Planning runs without the kernels.
        from statecast.filtering.smoother import smooth

        problem = stored.problem(replace(frame, values=values), frame.stop)
        self._filtered = KalmanFilter(problem).filter(stored.values)
        self._model, self._names, self._values, self._target = stored.model, frame.names, values, target
        self._skipped = len(values) - len(problem.periods)
        self._row = row - self._skipped
        if self._row < 0:
            raise InvalidInput("`period` is too early: the model's inputs have no lags for it.")
        self._smoothed = smooth(self._filtered)

    @property
    def prediction(self) -> float:
        if self._target in self._model.observations:
            return float(
                self._smoothed.observations.mean[self._row, self._model.observations.index(self._target)]
            )
        return float(self._smoothed.states.mean[self._row, self._model.slots.index(self._target)])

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


def _target_name(given: str | None, stored: StoredEstimation) -> str:
    model = stored.model
    if given is None and len(model.observations) > 1:
        raise InvalidInput(f"`target` is required, as the model observes {listing(model.observations)}.")
    name, known = given or model.observations[0], (*model.observations, *model.states, *model.tracked)
    if name not in known:
        raise InvalidInput(f"`target` is {quote(name)}, which the job's model lacks.{suggest(name, known)}")
    return name


def _as_observed(name: str, sample: Sample, inputs: np.ndarray) -> tuple[Frequency, SeriesChoice, np.ndarray]:
    """The target's frequency and preparation, and the columns that say how far it has been published."""
    if name not in sample.names:
        return sample.frequency, SeriesChoice(), ~inputs
    column = sample.names.index(name)
    return sample.frequencies[column], sample.choices[name], np.array([column])


def _later_sample(stored: StoredEstimation, later: Dataset, limits: Limits) -> Sample:
    """An observation that the later vintage lacks is read as empty, and so counts as withdrawn."""
    earlier, choices, blanks = stored.sample, dict(stored.sample.choices), {}
    observed = [name for name in earlier.names if name not in stored.model.inputs]
    lacking = [name for name in observed if (choices[name].column or name) not in later.by_name]
    for name in lacking if len(lacking) < len(observed) else ():
        own, column = earlier.frequencies[earlier.names.index(name)], choices[name].column or name
        ordinals = np.unique(earlier.ordinals // own.periods_of(earlier.frequency))
        blanks[column] = Series(column, own, ordinals, np.full(len(ordinals), np.nan))
        choices[name] = SeriesChoice(column=column)
    reading = replace(stored, sample=replace(earlier, choices=choices))
    sample = reading.select(Dataset((*later.series, *blanks.values())), limits)
    for name, before, now in zip(earlier.names, earlier.frequencies, sample.frequencies, strict=True):
        if before is not now:
            raise InvalidInput(f"{quote(name)} is {now} in `data`, but was {before} in the job.")
    return sample


def _on(ordinals: Ints, sample: Sample) -> Floats:
    values = np.full((len(ordinals), len(sample.names)), np.nan)
    values[np.searchsorted(ordinals, sample.ordinals)] = sample.values
    return values
