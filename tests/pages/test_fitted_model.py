"""The charts of a Bayesian estimation: densities, stacked bars and banded responses."""

import numpy as np
from pytest import approx

from statecast_service.reports import decompositions, densities, responses
from statecast_service.reports.document import Job
from statecast_service.reports.render import render_report
from tests.pages.jobs import bayesian_estimation


def first_traces(blocks):
    block = blocks[0]
    return getattr(block, "charts", [block])[0].figure["data"]


def test_each_prior_is_drawn_against_its_posterior():
    prior, posterior = first_traces(densities.charts(Job(bayesian_estimation())))
    assert (prior["name"], posterior["name"]) == ("Prior", "Posterior")
    assert np.trapezoid(prior["y"], prior["x"]) == approx(1, abs=0.01) and max(posterior["y"]) > max(
        prior["y"]
    )


def test_the_bars_stack_up_to_the_observation_and_to_the_whole_variance():
    job = Job(bayesian_estimation())
    *bars, total = first_traces(decompositions.history(job).blocks)
    assert {"demand", "noise"} <= {bar["name"] for bar in bars}
    assert np.sum([bar["y"] for bar in bars], axis=0) == approx(total["y"], abs=1e-6)
    shares = first_traces(decompositions.variance(job).blocks)
    assert np.sum([bar["y"] for bar in shares], axis=0) == approx([100] * 5)


def test_responses_have_bands_and_the_page_says_what_its_intervals_hold():
    lower, upper, response = first_traces(responses.section(Job(bayesian_estimation())).blocks)
    assert lower["y"][2] < response["y"][2] < upper["y"][2]
    page = render_report(bayesian_estimation())
    assert "Log marginal likelihood" in page and "The intervals leave out the error" in page
