"""Priors, the posterior mode and the marginal likelihood, against closed forms."""

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

from statecast.errors import InvalidInput
from statecast.language.priors import settle_prior
from tests.estimation.samples import autoregression, noise, unknown
from tests.support import Desk, run

Y = 0.6 + noise(12)
PRIORS = [
    {"normal": {"mean": 1, "sd": 0.5}},
    {"beta": {"mean": 0.7, "sd": 0.1}},
    {"beta": {"mean": 0.5, "sd": 0.4, "lower": -1, "upper": 2}},
    {"gamma": {"mean": 0.8, "sd": 0.3, "lower": 0.1}},
    {"weibull": {"mean": 0.8, "sd": 0.3}},
    {"uniform": {"lower": -2, "upper": 3}},
    {"inverse_gamma_1": {"mean": 0.8, "sd": 0.3}},
    {"inverse_gamma_2": {"mean": 0.8, "sd": 0.3}},
]


def mean_model(**mu):
    return {
        "observations": ["y = mu + v"],
        "shocks": {"v": {"sd": 1}},
        "parameters": {"mu": unknown(0.5, **mu)},
    }


def settled(prior):
    ((family, numbers),) = prior.items()
    return settle_prior(family, numbers, "prior")


def moments(density, prior):
    mass, first, second = (
        integrate.quad(lambda x, k=k: x**k * density(x), max(prior.lower, -4), prior.upper)[0]
        for k in range(3)
    )
    return mass, first / mass, np.sqrt(second / mass - (first / mass) ** 2)


@pytest.mark.parametrize("given", PRIORS, ids=str)
def test_a_prior_is_a_density_with_the_mean_and_sd_given(given):
    prior = settled(given)
    assert moments(lambda x: np.exp(prior.log_density(x)), prior) == approx(
        (1, prior.mean, prior.sd), rel=1e-6
    )


@pytest.mark.parametrize("given", PRIORS, ids=str)
def test_the_draws_and_the_marginal_likelihood_agree_with_quadrature(given):
    prior = settled(given)
    peak = stats.norm.logpdf(Y, Y.mean()).sum()
    mass, mean, sd = moments(lambda x: np.exp(prior.log_density(x) - len(Y) * (x - Y.mean()) ** 2 / 2), prior)
    request = {"method": "gibbs", "draws": 1000, "burn_in": 50, "seed": 0, "parameter_uncertainty": False}
    job = run("estimation", model=mean_model(prior=given), data={"y": Y.tolist()}, **request)
    found, grid = job.table("parameters").iloc[0], job.table("densities")
    assert found.estimate == approx(mean, abs=4 * sd / np.sqrt(found.ess)) and found.sd == approx(
        sd, rel=0.12
    )
    assert job.summary["log_marginal_likelihood"] == approx(peak + np.log(mass), abs=0.15)
    assert np.trapezoid(grid.posterior, grid.value) == approx(1, abs=0.02)


def test_a_normal_mean_has_its_exact_mode_and_marginal_likelihood():
    job = run("estimation", model=mean_model(prior=PRIORS[0]), data={"y": Y.tolist()})
    found, mode = job.table("parameters").iloc[0], (Y.sum() + 4) / 16
    assert (found.estimate, found.sd, found.learned) == approx((mode, 0.25, 0.75), rel=1e-5)
    assert job.summary["method"] == "mode" and job.warnings == {}
    assert job.summary["log_posterior"] == approx(
        job.summary["loglikelihood"] + stats.norm.logpdf(mode, 1, 0.5)
    )
    marginal = stats.multivariate_normal(np.ones(12), np.eye(12) + 0.25).logpdf(Y)
    assert job.summary["log_marginal_likelihood"] == approx(marginal, abs=1e-5)


def test_an_inverse_gamma_alone_keeps_mle_and_says_so():
    prior = {"inverse_gamma": {"shape": 3, "scale": 2}}
    model = {
        "observations": ["y = v"],
        "shocks": {"v": {"variance": "s"}},
        "parameters": {"s": unknown(1, prior=prior)},
    }
    job = run("estimation", model=model, data={"y": Y.tolist()})
    assert job.summary["method"] == "mle" and "'s'" in job.warnings["prior_ignored"]
    job = run("estimation", model=model, data={"y": Y.tolist()}, method="mode")
    assert job.table("parameters").estimate[0] == approx((2 + Y @ Y / 2) / (3 + 6 + 1), rel=1e-4)
    assert "prior_ignored" not in job.warnings


def test_a_mode_on_a_bound_has_no_marginal_likelihood():
    job = run("estimation", model=mean_model(prior=PRIORS[0], upper=0.55), data={"y": Y.tolist()})
    assert job.table("parameters").estimate[0] == 0.55 and "on_bound" in job.warnings
    assert job.summary["log_marginal_likelihood"] is None


@pytest.mark.parametrize(
    ("prior", "cause"),
    [
        ({"beta": {"mean": 0.5, "sd": 0.5}}, "impossible.*below 0.5"),
        ({"beta": {"mean": 1.2, "sd": 0.1}}, "impossible.*between 0 and 1"),
        ({"gamma": {"mean": -1, "sd": 1}}, "impossible"),
        ({"normal": {"mean": 0, "sd": 0}}, "above zero"),
        ({"gamma": {"mean": 1, "sd": 1e-300}}, "too far in size"),
        ({"uniform": {"lower": 1, "upper": 1}}, "not below"),
        ({"uniform": {"lower": 1, "upper": 2}}, "starts at 0.5, outside the support"),
        ({}, "exactly one"),
    ],
)
def test_an_impossible_prior_is_refused(prior, cause):
    with pytest.raises(InvalidInput, match=cause):
        Desk().plan("estimation", model=mean_model(prior=prior), data={"y": Y.tolist()})


def test_a_presample_makes_an_autoregression_least_squares():
    y = autoregression(0.6, 40)
    model = {
        "equations": ["y = p*y[-1] + e"],
        "observations": ["y"],
        "shocks": {"e": {"sd": 1}},
        "parameters": {"p": unknown(0)},
    }
    job = run("estimation", model=model, data={"y": y.tolist()}, presample=4)
    slope = y[4:] @ y[3:-1] / (y[3:-1] @ y[3:-1])
    assert job.table("parameters").estimate[0] == approx(slope, abs=1e-5)
    assert job.summary["loglikelihood"] == approx(stats.norm.logpdf(y[4:] - slope * y[3:-1]).sum())
    assert job.summary["observations"] == 36 and len(job.table("states")) == 40
    with pytest.raises(InvalidInput, match="`presample` is 40"):
        run("estimation", model=model, data={"y": y.tolist()}, presample=40)
