import numpy as np
import pytest
from pytest import approx
from statsmodels.tsa.statespace.sarimax import SARIMAX
from statsmodels.tsa.statespace.structural import UnobservedComponents

from statecast.errors import StatecastError
from tests.estimation.samples import autoregression, local_level, nile_flow, noise, unknown
from tests.support import run

NILE = {"q": 1469.18, "h": 15098.5}


def estimates(job):
    return job.table("parameters").set_index("name")


def fit_nile(q, h, scale=1.0, **request):
    return run("estimation", model=local_level(q, h), data={"y": (scale * nile_flow()).tolist()}, **request)


def test_nile_matches_statsmodels_in_estimates_standard_errors_and_likelihood():
    job = fit_nile(unknown(5000), unknown(5000))
    found = estimates(job).loc[["h", "q"]]
    peer = UnobservedComponents(nile_flow(), "llevel", use_exact_diffuse=True)
    oracle = peer.fit(method="nm", xtol=1e-7, ftol=1e-10, maxiter=1000, cov_type="approx", disp=False)
    assert found.estimate.tolist() == approx(oracle.params, rel=1e-3)
    assert found.sd.tolist() == approx(oracle.bse, rel=1e-2)
    assert (
        (found.lower > 0).all()
        and (found.lower < found.estimate).all()
        and (found.estimate < found.upper).all()
    )
    assert job.summary["loglikelihood"] == approx(oracle.llf, abs=1e-5)
    assert job.summary["aic"] == approx(-2 * oracle.llf + 4)
    assert job.summary["bic"] == approx(-2 * oracle.llf + 2 * np.log(100))
    assert (job.summary["method"], job.summary["converged"], job.warnings) == ("mle", True, {})


@pytest.mark.parametrize("scale", [1e-8, 1, 1e9])
@pytest.mark.parametrize(("q", "h"), [(1, 1), (1e-10, 1e10), (1e12, 1e-6), (0, 1)])
def test_one_search_finds_the_maximum_whatever_the_units_and_the_start(scale, q, h):
    job = fit_nile(unknown(q), unknown(h), scale, starts=1)
    assert (estimates(job).estimate / scale**2).to_dict() == approx(NILE, rel=2e-3)
    assert job.summary["converged"]


def test_a_standard_deviation_started_at_zero_leaves_its_saddle():
    by_sd = {"shocks": {"w": {"variance": None, "sd": "q"}, "v": {"variance": None, "sd": "h"}}}
    job = fit_nile(unknown(0), unknown(1), overrides=by_sd, starts=1)
    assert (estimates(job).estimate ** 2).to_dict() == approx(NILE, rel=2e-3)


def test_an_arma_with_a_stationary_start_matches_statsmodels():
    y = 3 + autoregression(0.7, 300) + 0.7 * noise(300, seed=1)
    model = {
        "equations": ["x = phi*x[-1] + e + theta*last[-1]", "last = e"],
        "observations": ["y = mean + x"],
        "shocks": {"e": {"variance": "s2"}},
        "parameters": {
            "mean": unknown(0),
            "phi": unknown(0),
            "theta": unknown(0, lower=-1, upper=1),
            "s2": unknown(1),
        },
    }
    job = run("estimation", model=model, data={"y": y.tolist()})
    oracle = SARIMAX(y, exog=np.ones(300), order=(1, 0, 1)).fit(cov_type="approx", disp=False)
    found = estimates(job).loc[["mean", "phi", "theta", "s2"]]
    assert job.summary["loglikelihood"] == approx(oracle.llf, abs=1e-4)
    assert found.estimate.tolist() == approx(oracle.params, abs=2e-3)
    assert found.sd.tolist() == approx(oracle.bse, rel=1e-2)


def test_a_nonlinear_model_recovers_its_parameter():
    model = {
        "equations": ["x = 0.5*x[-1] + b*sin(x[-1]) + w"],
        "observations": ["y = x + v"],
        "shocks": {"w": {"sd": 1}, "v": {"sd": 0.1}},
        "parameters": {"b": -1.2},
        "initial": {"x": {"mean": 0, "variance": 1}},
    }
    y = run("simulation", model=model, periods=500, seed=1).table("paths", name="y").value.tolist()
    job = run("estimation", model=model, overrides={"parameters": {"b": unknown(0.5)}}, data={"y": y})
    found = estimates(job).loc["b"]
    assert not job.summary["linear"]
    assert found.sd < 0.1 and abs(found.estimate + 1.2) < 3 * found.sd


def test_more_starts_escape_a_local_maximum():
    t = np.arange(1.0, 41)
    model = {
        "equations": ["x = w"],
        "observations": ["y = 3*sin(frequency*t) + x"],
        "inputs": ["t"],
        "shocks": {"w": {"variance": 1}},
        "parameters": {"frequency": unknown(0.2, lower=0.1, upper=1)},
    }
    request = {"model": model, "data": {"t": t.tolist(), "y": (3 * np.sin(0.8 * t) + noise(40)).tolist()}}
    assert estimates(run("estimation", **request, starts=1)).estimate["frequency"] < 0.6
    assert estimates(run("estimation", **request, starts=20)).estimate["frequency"] == approx(0.8, abs=0.01)


@pytest.mark.parametrize(("bounds", "expected"), [({"upper": 500}, 500), ({"lower": 4000}, 4000)])
def test_an_estimate_on_its_bound_is_named_and_has_no_standard_error(bounds, expected):
    job = fit_nile(unknown(expected, **bounds), unknown(5000))
    found = estimates(job)
    assert found.estimate["q"] == expected and np.isnan(found.sd["q"]) and found.sd["h"] > 0
    assert "'q'" in job.warnings["on_bound"] and "'h'" not in job.warnings["on_bound"]
    assert job.summary["converged"]


def test_a_variance_stops_at_zero_though_the_model_gives_no_bound():
    y = np.diff(noise(101))
    job = run("estimation", model=local_level(unknown(1), unknown(1)), data={"y": y.tolist()})
    assert estimates(job).estimate.to_dict() == {"q": 0, "h": approx(y.var(ddof=1), rel=1e-3)}
    assert "'q'" in job.warnings["on_bound"]


def test_a_search_cut_short_says_so():
    job = fit_nile(unknown(1), unknown(1e6), max_iterations=1)
    assert job.summary["converged"] is False
    assert "max_iterations" in job.warnings["not_converged"]


def test_parameters_that_only_matter_as_a_sum_are_named():
    split = {"shocks": {"v": {"variance": "h + k"}}, "parameters": {"k": unknown(5000)}}
    job = fit_nile(unknown(5000), unknown(5000), overrides=split)
    found = estimates(job)
    assert found.estimate["h"] + found.estimate["k"] == approx(NILE["h"], rel=2e-3)
    assert found.sd.isna().to_dict() == {"q": False, "h": True, "k": True}
    assert "'h', 'k'" in job.warnings["weakly_identified"]


def test_a_dummy_can_scale_a_variance():
    crisis = (np.arange(400) >= 300).astype(float)
    y = noise(400) * (1 + 4 * crisis)
    model = {
        "equations": ["x = w"],
        "observations": ["y = x"],
        "inputs": ["crisis"],
        "shocks": {"w": {"variance": "calm*(1 + extra*crisis)"}},
        "parameters": {"calm": unknown(10), "extra": unknown(0)},
    }
    found = estimates(
        run("estimation", model=model, data={"y": y.tolist(), "crisis": crisis.tolist()})
    ).estimate
    calm, stormy = np.mean(y[:300] ** 2), np.mean(y[300:] ** 2)
    assert found.to_dict() == approx({"calm": calm, "extra": stormy / calm - 1}, rel=1e-3)


def test_ekf_leaves_a_parameter_marked_estimate_at_its_value():
    job = fit_nile(unknown(5000), unknown(5000), method="ekf")
    assert estimates(job)[["role", "estimate"]].values.tolist() == [["fixed", 5000]] * 2
    assert job.summary["aic"] is None


def test_a_constant_series_is_not_passed_off_as_a_fit():
    with pytest.raises(StatecastError, match="never changes"):
        run("estimation", model="local_level", data={"y": [3.0] * 30})


@pytest.mark.parametrize("start", [0, 0.2])
@pytest.mark.parametrize(
    ("request_", "within"),
    [({}, 1e-4), ({"method": "gibbs", "draws": 400, "burn_in": 50, "seed": 0}, 0.03)],
    ids=["mle", "gibbs"],
)
def test_a_coefficient_on_a_diffuse_lag_is_least_squares_on_the_changes(start, request_, within):
    changes = autoregression(0.15, 100)
    model = {
        "equations": ["y = y[-1] + p*(y[-1] - y[-2]) + w"],
        "observations": ["y"],
        "shocks": {"w": {"variance": "q"}},
        "parameters": {"p": unknown(start), "q": unknown(1)},
    }
    job = run("estimation", model=model, data={"y": [0, *changes.cumsum().tolist()]}, **request_)
    expected = changes[1:] @ changes[:-1] / (changes[:-1] @ changes[:-1])
    assert estimates(job).estimate["p"] == approx(expected, abs=within)
