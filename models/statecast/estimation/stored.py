"""What an estimation leaves for later jobs, and how they take it up.

The `Fit` holds the model, its estimates and their errors, the statistics that it took from the data, and the
transformed data themselves, so it outlives the dataset. Its keys are a stored format: a change in what they
mean takes a new `_FORMAT`, and `restore` goes on reading every earlier one.
"""

from dataclasses import dataclass, replace

import numpy as np

from statecast.data.dataset import Dataset
from statecast.data.periods import Frequency
from statecast.data.sample import Sample, select_sample
from statecast.errors import InvalidInput
from statecast.estimation.estimates import Estimates, Uncertainty
from statecast.estimation.filter_choice import FilterChoice
from statecast.estimation.preparation import Setup, rows_for
from statecast.jobs.contract import Fit
from statecast.language.binding import Problem, bind
from statecast.language.model import Model
from statecast.language.resolution import compile_model
from statecast.limits import Limits
from statecast.specs.data import SeriesChoice

# Release 0.1.0 wrote format 1, without saying so.
_FORMAT = 1


@dataclass(frozen=True)
class StoredEstimation:
    """A fitted model and the data that it was fitted on."""

    model: Model
    estimates: Estimates
    statistics: dict[str, float]
    fading: float
    sample: Sample
    filter: FilterChoice

    def select(self, dataset: Dataset, limits: Limits) -> Sample:
        """The same series from another vintage, prepared alike, from the same first period to its last."""
        old = self.sample
        start = old.labels(old.first, old.first + 1)[0]
        return select_sample(
            dataset,
            old.names,
            old.choices,
            start=start,
            end=None,
            inputs=self.model.inputs,
            like=old,
            limits=limits,
        )

    def problem(self, sample: Sample, stop: int) -> Problem:
        """The model on the rows `sample.first:stop`. Rows after `sample.stop` give only inputs."""
        padded = sample.extended(stop)
        values = padded.values.copy()
        values[sample.stop :, [name in self.model.observations for name in sample.names]] = np.nan
        periods, series = rows_for(replace(padded, values=values), self.model, stop)
        size = min(sample.stop, stop) - sample.first
        return bind(
            self.model, periods, series, sample_size=size, statistics=self.statistics, fading=self.fading
        )


def store(setup: Setup, estimates: Estimates, fading: float, choice: FilterChoice) -> Fit:
    """The inverse of `restore`."""
    sample, model = setup.sample, setup.problem.model
    facts = {
        "format": _FORMAT,
        "model": model.definition,
        "parameters": dict(zip(model.parameters, estimates.values.tolist(), strict=True)),
        # A list, since storage need not keep the order of keys, and this is the order of the draws' columns.
        "estimated": [{"name": name, **own.known} for name, own in estimates.uncertainty.items()],
        "is_sampled": estimates.is_sampled,
        "statistics": dict(setup.problem.statistics),
        "fading": fading,
        "filter": choice._asdict(),
        "frequency": sample.frequency.value,
        "first": int(sample.first),
        "stop": int(sample.stop),
        "series": [
            {
                "name": name,
                "frequency": own.value,
                "choice": sample.choices[name].model_dump(exclude_none=True),
            }
            for name, own in zip(sample.names, sample.frequencies, strict=True)
        ],
    }
    draws = {} if estimates.draws is None else {"draws": estimates.draws}
    return Fit(facts, {"ordinals": sample.ordinals, "data": sample.values} | draws)


def restore(fit: Fit, limits: Limits) -> StoredEstimation:
    """The inverse of `store`."""
    if (found := fit.facts.get("format", 1)) > _FORMAT:
        raise InvalidInput(f"The job's fit is in format {found}, from a later release. Upgrade statecast.")
    facts, series = fit.facts, fit.facts["series"]
    model = compile_model(facts["model"], limits)
    sample = Sample(
        frequency=Frequency(facts["frequency"]),
        ordinals=fit.arrays["ordinals"],
        names=[entry["name"] for entry in series],
        values=fit.arrays["data"],
        frequencies=[Frequency(entry["frequency"]) for entry in series],
        first=facts["first"],
        stop=facts["stop"],
        choices={entry["name"]: SeriesChoice(**entry["choice"]) for entry in series},
    )
    values = np.array([facts["parameters"][name] for name in model.parameters], dtype=float)
    # Release 0.1.0 kept the estimates without their errors.
    marked = [
        {"name": name}
        for name, given in facts["model"].get("parameters", {}).items()
        if isinstance(given, dict) and given.get("estimate")
    ]
    uncertainty = {
        entry["name"]: Uncertainty(**{key: figure for key, figure in entry.items() if key != "name"})
        for entry in facts.get("estimated", marked)
    }
    estimates = Estimates(
        values, uncertainty, draws=fit.arrays.get("draws"), is_sampled=facts.get("is_sampled", False)
    )
    choice = FilterChoice(**facts.get("filter", {}))  # Release 0.1.0 had only the extended filter.
    return StoredEstimation(model, estimates, facts["statistics"], facts["fading"], sample, choice)
