import numpy as np
import pytest
from pytest import approx
from scipy import stats

from statecast.errors import ComputationFailed
from statecast.estimation.mixing import effective_sample_size, split_r_hat
from tests.estimation.samples import autoregression, local_level, nile_flow, noise, unknown
from tests.support import run

PRIOR = {"inverse_gamma": {"shape": 3, "scale": 2}}
STATIONARY = {"equations": ["x = w"], "observations": ["y = x"], "shocks": {"w": {"variance": "q"}}}
WHITE_NOISE = STATIONARY | {"initial": {"x": {"mean": 0, "variance": 0}}}


def sample(**request):
    return run(
        "estimation", **({"method": "gibbs", "seed": 1, "draws": 2000, "chains": 2, "burn_in": 100} | request)
    )


def agrees(found, mean, sd):
    """Within four Monte Carlo errors in the mean, and a generous margin in the sd."""
    return abs(found.estimate - mean) < 4 * sd / np.sqrt(found.ess) and found.sd == approx(sd, rel=0.25)


def moments_on(grid, log_density):
    weights = np.exp(log_density - log_density.max())
    mean = np.average(grid, weights=weights)
    return mean, np.sqrt(np.average((grid - mean) ** 2, weights=weights))


def test_gibbs_recovers_the_regressions_two_variances():
    x, beta = noise(500, seed=1), np.cumsum(np.sqrt(0.001) * noise(500, seed=2))
    job = sample(
        model="tvp_regression",
        overrides={"parameters": {"beta_variance": unknown(1), "noise_variance": unknown(1)}},
        data={"x": x.tolist(), "y": (beta * x + 0.1 * noise(500, seed=3)).tolist()},
    )
    for name, truth in {"beta_variance": 0.001, "noise_variance": 0.01}.items():
        found = job.table("parameters", name=name).iloc[0]
        assert found.lower < truth < found.upper < 2 * truth
        assert found.r_hat < 1.03 and found.ess > 200
    paths = job.table("posterior", name="beta")
    assert ((paths.lower < beta) & (beta < paths.upper)).mean() > 0.9
    assert job.summary["converged"] and job.warnings == {}


@pytest.mark.parametrize(("prior", "shape", "scale"), [({"prior": PRIOR}, 3, 2), ({}, -0.5, 0)])
def test_a_variance_has_its_closed_form_posterior(prior, shape, scale):
    y = 2 * noise(30)
    job = sample(
        model=WHITE_NOISE | {"parameters": {"q": unknown(1, **prior)}}, data={"y": [*y.tolist(), None]}
    )
    exact = stats.invgamma(shape + 15, scale=scale + y @ y / 2)
    found = job.table("parameters").iloc[0]
    assert agrees(found, exact.mean(), exact.std())
    assert [found.lower, found.upper] == approx(exact.interval(0.95), rel=0.08)


def test_two_variances_of_a_hidden_level_have_the_posterior_found_on_a_grid():
    y = np.cumsum(noise(15)) + noise(15, seed=1)
    job = sample(model=local_level(unknown(1, prior=PRIOR), unknown(1, prior=PRIOR)), data={"y": y.tolist()})
    q, h = np.meshgrid(*[np.geomspace(0.05, 20, 60)] * 2)
    # The changes in y are a moving average, whose dense covariance gives the likelihood.
    covariance = (q + 2 * h)[..., None, None] * np.eye(14) - h[..., None, None] * (
        np.eye(14, k=1) + np.eye(14, k=-1)
    )
    likelihood = -(np.linalg.slogdet(covariance)[1] + np.diff(y) @ np.linalg.inv(covariance) @ np.diff(y)) / 2
    log_density = likelihood + sum(stats.invgamma.logpdf(v, 3, scale=2) + np.log(v) for v in (q, h))
    for found, grid in zip(job.table("parameters").itertuples(), (q, h), strict=True):
        assert agrees(found, *moments_on(grid, log_density))


def test_a_bound_truncates_the_posterior():
    y = 2 * noise(30)
    job = sample(model=WHITE_NOISE | {"parameters": {"q": unknown(1, upper=2.5)}}, data={"y": y.tolist()})
    grid = np.linspace(0.2, 2.5, 2000)
    found = job.table("parameters").iloc[0]
    assert agrees(found, *moments_on(grid, stats.invgamma.logpdf(grid, 14.5, scale=y @ y / 2)))
    assert found.upper <= 2.5


def test_a_variance_that_also_sets_a_stationary_start_counts_the_start():
    y = np.array([9.0, 8.5, 8.4, 7.6, 7.7, 7.0, 6.9, 6.2])
    model = STATIONARY | {"equations": ["x = 0.95*x[-1] + w"], "parameters": {"q": unknown(1, prior=PRIOR)}}
    squares = (1 - 0.95**2) * y[0] ** 2 + np.sum((y[1:] - 0.95 * y[:-1]) ** 2)
    exact = stats.invgamma(3 + 4, scale=2 + squares / 2)
    found = sample(model=model, data={"y": y.tolist()}).table("parameters").iloc[0]
    assert agrees(found, exact.mean(), exact.std())


def test_a_coefficient_is_sampled_too():
    y = autoregression(0.5, 60)
    model = WHITE_NOISE | {
        "equations": ["x = phi*x[-1] + w"],
        "parameters": {"q": 1, "phi": unknown(0, lower=-1, upper=1)},
    }
    found = sample(model=model, data={"y": y.tolist()}).table("parameters", name="phi").iloc[0]
    squares = y[:-1] @ y[:-1]
    assert agrees(found, y[1:] @ y[:-1] / squares, squares**-0.5)
    assert found.learned == approx(1 - 3 * found.sd**2)


def test_short_chains_warn_and_a_seed_reproduces_them():
    request = {
        "model": local_level(unknown(1), unknown(1)),
        "data": {"y": nile_flow().tolist()},
        "burn_in": 0,
    }
    first = sample(**request, draws=21, keep_draws=21, seed=None)
    assert first.summary["converged"] is False and "'q', 'h'" in first.warnings["not_converged"]
    assert first.table("draws").draw.max() == first.summary["draws"] == 21
    assert sample(**request, draws=21, keep_draws=21, seed=first.summary["seed"]).result == first.result


def test_a_posterior_that_a_perfect_fit_makes_improper_asks_for_priors():
    with pytest.raises(ComputationFailed, match="exactly.*'slope_variance'.*`prior`"):
        sample(model="local_linear_trend", data={"y": list(range(30))})


@pytest.mark.parametrize(
    ("observation", "y", "named"),
    [
        ("y = c + v", [0.3, 1.1, None], "'s'|'c'"),
        ("y = c + d + v", noise(30).tolist(), "'c', 'd'"),
        ("y = c*d + v", (3 + noise(30)).tolist(), "'c'|'d'"),
    ],
    ids=["two values", "a sum", "a product"],
)
def test_an_improper_posterior_is_refused(observation, y, named):
    model = {
        "observations": [observation],
        "shocks": {"v": {"variance": "s"}},
        "parameters": {"c": unknown(1), "d": unknown(1) if "d" in observation else 0, "s": unknown(1)},
    }
    if len(y) == 3:  # A diffuse level spends the third value.
        model |= {
            "equations": ["level = level[-1]"],
            "observations": ["y = level + c*t + v"],
            "inputs": ["t"],
        }
        y = [0.3, 1.1, 0.7]
    with pytest.raises(ComputationFailed, match=f"improper.*({named})"):
        sample(model=model, data={"y": y, "t": list(range(len(y)))}, burn_in=500)


def test_forty_correlated_parameters_mix_and_have_their_closed_form():
    rng, names = np.random.default_rng(0), [f"b{k}" for k in range(39)]
    x = rng.standard_normal((70, 1)) + 0.3 * rng.standard_normal((70, 39))
    y = x.sum(axis=1) + rng.standard_normal(70)
    model = {
        "observations": ["y = v + " + " + ".join(f"{name}*x{name}" for name in names)],
        "inputs": [f"x{name}" for name in names],
        "shocks": {"v": {"variance": "s"}},
        "parameters": {name: unknown(0) for name in names} | {"s": unknown(1, prior=PRIOR)},
    }
    data = {"y": y.tolist()} | dict(zip(model["inputs"], x.T.tolist(), strict=True))
    job = sample(model=model, data=data, starts=1, burn_in=300, parameter_uncertainty=False)
    slopes, (squares,), *_ = np.linalg.lstsq(x, y)
    variance = stats.invgamma(3 + (70 - 39) / 2, scale=2 + squares / 2)
    sds = np.sqrt(variance.mean() * np.linalg.inv(x.T @ x).diagonal())
    exact = zip([*slopes, variance.mean()], [*sds, variance.std()], strict=True)
    assert job.summary["converged"] and job.table("parameters").ess.min() > 200
    assert all(
        agrees(row, *own) for row, own in zip(job.table("parameters").itertuples(), exact, strict=True)
    )


def test_a_moving_average_has_the_posterior_of_its_invertible_form():
    shocks = noise(31, seed=2)
    y, b = shocks[1:] - 0.8 * shocks[:-1], np.linspace(-1, 1, 201)
    model = {
        "observations": ["y = e + b*e[-1]"],
        "shocks": {"e": {"sd": "s"}},
        "parameters": {"b": unknown(0), "s": unknown(1)},
    }
    found = sample(model=model, data={"y": y.tolist()}, draws=1000).table("parameters").iloc[0]
    shape = (1 + b**2)[:, None, None] * np.eye(30) + b[:, None, None] * (np.eye(30, k=1) + np.eye(30, k=-1))
    log_density = -np.linalg.slogdet(shape)[1] / 2 - 29 / 2 * np.log(y @ np.linalg.inv(shape) @ y)
    assert agrees(found, *moments_on(b, log_density)) and found.lower >= -1.001


def test_effective_sample_size_of_an_autoregression():
    chains = np.array([autoregression(0.8, 5000, seed) for seed in range(4)])
    assert effective_sample_size(chains) == approx(20000 * 0.2 / 1.8, rel=0.15)
    assert split_r_hat(chains) == approx(1, abs=0.01)


@pytest.mark.parametrize(
    "fault", [np.array([[0.0], [2.0]]), np.linspace(0, 4, 500)], ids=["apart", "drifting"]
)
def test_r_hat_sees_chains_that_disagree(fault):
    assert split_r_hat(noise(1000).reshape(2, 500) + fault) > 1.2


def test_r_hat_sees_a_chain_with_a_tenth_of_the_spread():
    assert split_r_hat(noise(2000).reshape(4, 500) * [[1], [1], [1], [0.1]]) > 1.1


def test_chains_that_never_move_have_not_mixed():
    assert (split_r_hat(np.ones((2, 10))), effective_sample_size(np.ones((2, 10)))) == (np.inf, 0)
