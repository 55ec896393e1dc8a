import json

import pytest
from pytest import approx

from statecast.data.readers import read_table
from statecast.errors import InvalidInput
from statecast.estimation.filters import filter_for
from statecast.estimation.stored import restore
from statecast.jobs.contract import Fit
from statecast.limits import Limits
from tests.estimation.samples import nile_flow, unknown
from tests.support import run

MODEL = {
    "equations": ["x = 0.8*x[-1] + w"],
    "observations": ["y = mean(y) + x + v"],
    "shocks": {"w": {"variance": "q"}, "v": {"variance": "var(y)/2"}},
    "parameters": {"q": unknown("var(y)/10")},
}
SERIES = {"y": {"column": "flow", "transform": "log", "scale": 100}}


def vintage(rows):
    return {"period": [str(1871 + row) for row in range(rows)], "flow": nile_flow()[:rows].tolist()}


@pytest.fixture(scope="module")
def job():
    return run(
        "estimation", model=MODEL, data=vintage(60), series=SERIES, start="1880", end="1920", horizon=2
    )


@pytest.fixture(scope="module")
def stored(job):
    fit = job.outcome.fit
    return restore(Fit(json.loads(json.dumps(fit.facts, allow_nan=False)), fit.arrays), Limits())


def test_a_stored_fit_gives_the_jobs_likelihood_and_forecasts_again(job, stored):
    filtered = filter_for(stored.problem(stored.sample, stored.sample.stop + 2)).filter(
        stored.estimates.values
    )
    assert filtered.loglikelihood == approx(job.summary["loglikelihood"])
    assert filtered.observations.mean[-2:, 0] == approx(job.table("forecasts", name="y")["mean"].to_numpy())


def test_a_later_vintage_changes_nothing_that_was_taken_from_the_data(job, stored):
    later = stored.select(read_table(vintage(100)), Limits())
    problem = stored.problem(later, later.stop)
    filtered = filter_for(problem).filter(stored.estimates.values)
    assert (problem.periods[0], problem.periods[-1]) == ("1880", "1970")
    assert filtered.filtered.mean[:41, 0] == approx(job.table("states").filtered.to_numpy())


def test_a_fit_from_before_formats_had_versions_gives_the_same_likelihood(job):
    facts = dict(job.outcome.fit.facts)
    assert facts.pop("format") == 1
    old = restore(Fit(facts, job.outcome.fit.arrays), Limits())
    loglikelihood = filter_for(old.problem(old.sample, old.sample.stop)).loglikelihood(old.estimates.values)
    assert loglikelihood == approx(job.summary["loglikelihood"])


def test_a_fit_from_a_later_release_is_refused(job):
    with pytest.raises(InvalidInput, match="format 99, from a later release"):
        restore(Fit(job.outcome.fit.facts | {"format": 99}, job.outcome.fit.arrays), Limits())
