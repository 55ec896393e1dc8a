"""An estimation's own data and a later vintage, laid on one calendar."""

from dataclasses import replace

import numpy as np

from statecast.arrays import Bools, Floats, Ints
from statecast.data.dataset import Dataset, Series
from statecast.data.periods import Frequency, label
from statecast.data.reshaping import full_calendar
from statecast.data.sample import Sample, following
from statecast.errors import InvalidInput, listing, quote, suggest
from statecast.estimation.stored import StoredEstimation
from statecast.limits import Limits
from statecast.news_analysis.comparison import Comparison, Subject, target_cell
from statecast.specs.data import SeriesChoice
from statecast.specs.news import NewsRequest


def align(
    request: NewsRequest, stored: StoredEstimation, later: Dataset, limits: Limits
) -> tuple[Subject, Comparison, Sample, int]:
    """What to explain, the two vintages, the later one as a sample that reaches that period, and its row."""
    name, inputs = _target_name(request.target, stored), np.isin(stored.sample.names, stored.model.inputs)
    earlier, fresh = _as_the_job_saw_it(stored.sample, inputs), _later_sample(stored, later, limits)
    own, choice, columns = _as_observed(name, earlier, inputs)
    published = earlier.ordinals[~np.isnan(earlier.values[:, columns]).all(axis=1)]
    start = int(earlier.ordinals[earlier.first])
    rows, asked = np.union1d(earlier.ordinals, fresh.ordinals), request.period
    if asked is None and earlier.closed_up and len(published):
        ahead = np.append(rows, following(Frequency.DAILY, rows, 1))
        asked = label(Frequency.DAILY, ahead[ahead > published[-1]][0])
    period, ordinal = target_cell(asked, own, earlier.frequency, published, start)
    ordinals = _through(ordinal, rows, earlier, limits)
    first, row = np.searchsorted(ordinals, [start, ordinal]).tolist()
    old, new = _from_row(first, _on(ordinals, earlier), _on(ordinals, fresh), inputs)
    observed = ~(np.isnan(old) & np.isnan(new))[:, ~inputs].all(axis=1)
    stop = int(np.flatnonzero(observed).max(initial=row)) + 1
    comparison = Comparison(
        calendar=earlier.frequency,
        ordinals=ordinals[:stop],
        names=earlier.names,
        frequencies=earlier.frequencies,
        series=[earlier.choices[column] for column in earlier.names],
        old=old[:stop],
        new=new[:stop],
    )
    return (
        Subject(name, period, choice),
        comparison,
        replace(
            earlier,
            ordinals=ordinals[:stop],
            values=new[:stop],
            first=first,
            stop=stop,
            warnings=fresh.warnings,
        ),
        row,
    )


def _through(last: int, rows: Ints, earlier: Sample, limits: Limits) -> Ints:
    """The job's kind of calendar over these rows, and on to the period to explain."""
    what = "the data up to `period`"
    if earlier.frequency is Frequency.DAILY and last > rows[-1]:
        limits.check("max_periods", last - rows[-1], f"The number of periods in {what}")
        ahead = following(Frequency.DAILY, rows, last - int(rows[-1]))
        rows = np.append(rows, ahead[ahead < last])
    return full_calendar(
        earlier.frequency, np.union1d(rows, [last]), limits, what, closed_up=earlier.closed_up
    )


def _as_the_job_saw_it(sample: Sample, inputs: Bools) -> Sample:
    values = sample.values.copy()
    values[sample.stop :, ~inputs] = np.nan
    return replace(sample, values=values)


def _from_row(first: int, old: Floats, new: Floats, inputs: Bools) -> tuple[Floats, Floats]:
    """No prediction can be made without its inputs, so each vintage borrows those that only the other has."""
    old[:first, ~inputs] = new[:first, ~inputs] = np.nan
    return np.where(np.isnan(old) & inputs, new, old), np.where(np.isnan(new) & inputs, old, new)


def _target_name(given: str | None, stored: StoredEstimation) -> str:
    model = stored.model
    if given is None and len(model.observations) > 1:
        raise InvalidInput(f"`target` is required, as the model observes {listing(model.observations)}.")
    name, known = given or model.observations[0], (*model.observations, *model.states, *model.tracked)
    if name not in known:
        raise InvalidInput(f"`target` is {quote(name)}, which the job's model lacks.{suggest(name, known)}")
    return name


def _as_observed(name: str, sample: Sample, inputs: Bools) -> tuple[Frequency, SeriesChoice, np.ndarray]:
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
