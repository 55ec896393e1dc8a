import numpy as np
import pytest
from pytest import approx
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.stats.stattools import jarque_bera
from statsmodels.tsa.statespace.structural import UnobservedComponents
from statsmodels.tsa.stattools import breakvar_heteroskedasticity_test

from statecast.jobs.local import MemorySources, run_here
from tests.estimation.samples import TWO_INDICATORS, local_level, nile_flow, noise, unknown
from tests.support import Desk, run

NILE = {"model": local_level(1469.1, 15099), "data": {"y": nile_flow().tolist()}}


@pytest.fixture(scope="module")
def job():
    return run("estimation", **NILE, draws=4000, keep_draws=3, seed=1)


@pytest.fixture(scope="module")
def oracle():
    return UnobservedComponents(nile_flow(), "llevel", use_exact_diffuse=True).smooth([15099, 1469.1])


def test_states_match_statsmodels_and_are_null_while_diffuse(job, oracle):
    states = job.table("states")
    assert np.isnan(states.predicted[0])
    assert states.predicted[1:].tolist() == approx(oracle.predicted_state[0, 1:-1])
    assert states.filtered.tolist() == approx(oracle.filtered_state[0])
    assert (states.filtered_sd**2).tolist() == approx(oracle.filtered_state_cov[0, 0])
    assert states.lower.tolist() == approx(
        oracle.smoothed_state[0] - 1.959964 * oracle.smoothed_state_cov[0, 0] ** 0.5
    )


def test_innovations_and_shocks_match_statsmodels(job, oracle):
    innovations = job.table("innovations")[1:]
    assert innovations.actual.tolist() == nile_flow()[1:].tolist()
    assert innovations.value.tolist() == approx(oracle.forecasts_error[0, 1:])
    assert innovations.standardized.tolist() == approx(oracle.standardized_forecasts_error[0, 1:])
    assert job.table("shocks", name="v")["mean"].tolist() == approx(
        oracle.smoothed_measurement_disturbance[0]
    )
    # statsmodels dates a state's shock one period earlier.
    level = job.table("shocks", name="w")[1:]
    assert level["mean"].tolist() == approx(oracle.smoothed_state_disturbance[0, :-1])
    assert (level.sd**2).tolist() == approx(oracle.smoothed_state_disturbance_cov[0, 0, :-1])


def test_diagnostics_match_statsmodels(job, oracle):
    errors, found = oracle.standardized_forecasts_error[0, 1:], job.table("diagnostics").iloc[0]
    assert (found["count"], found.variance) == (99, approx(np.mean(errors**2)))
    assert [found.ljung_box, found.ljung_box_pvalue] == approx(acorr_ljungbox(errors, [10]).iloc[0].tolist())
    assert (found.jarque_bera, found.jarque_bera_pvalue) == approx(jarque_bera(errors)[:2])
    expected = tuple(breakvar_heteroskedasticity_test(errors))[:2]
    assert (found.heteroskedasticity, found.heteroskedasticity_pvalue) == approx(expected)


def test_the_posterior_of_the_draws_is_the_smoothers(job):
    states, posterior = job.table("states"), job.table("posterior")
    for drawn, exact in {"mean": "smoothed", "sd": "smoothed_sd", "lower": "lower", "upper": "upper"}.items():
        assert ((posterior[drawn] - states[exact]).abs() < 0.2 * states.smoothed_sd).all()
    assert job.table("draws").groupby("draw").size().to_dict() == {1: 100, 2: 100, 3: 100}
    assert job.warnings == {}


def test_the_posterior_summarises_the_very_draws_and_a_drawn_seed_reproduces_them():
    request = {
        "model": "keynes",
        "data": {"output": (20 + noise(12)).tolist()},
        "draws": 50,
        "keep_draws": 50,
    }
    job = run("estimation", **request, level=0.8)
    values, found = (
        job.table("draws", period="5", name="d").value,
        job.table("posterior", period="5", name="d"),
    )
    expected = [values.mean(), values.std(), *values.quantile([0.1, 0.9])]
    assert found[["mean", "sd", "lower", "upper"]].iloc[0].tolist() == approx(expected)
    assert "linearised_draws" in job.warnings
    assert run("estimation", **request, level=0.8, seed=job.summary["seed"]).result == job.result


@pytest.mark.parametrize(("scale", "word"), [(100, "smaller"), (0.01, "larger")])
def test_variances_of_the_wrong_size_are_a_poor_fit(scale, word):
    job = run("estimation", **NILE | {"model": local_level(1469 * scale, 15099 * scale)})
    assert f"'y' are {word}" in job.warnings["poor_fit"]


@pytest.mark.parametrize("fading", [1, 1.02])
def test_learned_sets_the_last_variance_against_that_with_no_data(fading):
    drifting = {"value": 0.5, "variance": 1, "drift_variance": 0.01}
    model = {
        "equations": ["x = w"],
        "observations": ["y = seen + unseen*z + x"],
        "inputs": ["z"],
        "shocks": {"w": {"variance": 1}},
        "parameters": {"seen": drifting, "unseen": drifting | {"lower": 0, "upper": 1}},
        "initial": {"x": {"mean": 0, "variance": 1}},
    }
    job = run("estimation", model=model, data={"y": noise(50).tolist(), "z": [0] * 50}, fading=fading)
    seen, unseen = job.table("parameters").itertuples()
    assert unseen.learned == approx(0, abs=1e-9)
    assert (unseen.lower, unseen.upper) == (0, 1)
    assert job.table("parameter_paths", name="unseen").upper.max() == 1
    assert seen.learned == approx(1 - (seen.sd / unseen.sd) ** 2)
    assert seen.estimate == job.table("parameter_paths", name="seen").filtered.iloc[-1]
    assert "about 'unseen':" in job.warnings["weakly_identified"]


def test_a_diffuse_state_that_is_never_observed_is_null_and_named():
    hidden = {"equations": ["level = level[-1] + w", "other = other[-1]"], "initial": {"other": "diffuse"}}
    job = run("estimation", **NILE, overrides=hidden, horizon=1, draws=1)
    assert job.table("posterior", name="other")["mean"].isna().all()
    assert job.table("states", name="other").smoothed.isna().all()
    assert job.table("forecasts", name="other")["mean"].isna().all()
    assert "'other'" in job.warnings["weakly_identified"]


def test_an_observation_with_no_values_is_named_and_left_untested():
    job = run("estimation", model=TWO_INDICATORS, data={"first": [1, 2, 3], "second": [None] * 3})
    assert "'second'" in job.warnings["empty_series"]
    assert job.table("diagnostics")["count"].tolist() == [3, 0]
    assert job.summary["observations"] == 3


def test_exact_observations_leave_no_negative_variance():
    exact = TWO_INDICATORS | {"observations": ["first = x", "second = 2*x + v1 + v2"]}
    job = run(
        "estimation", model=exact, data={"first": (1e6 * noise(50)).tolist(), "second": noise(50).tolist()}
    )
    assert job.table("states")[["filtered_sd", "smoothed_sd"]].to_numpy() == approx(0, abs=1e-7)
    assert (job.table("shocks").sd >= 0).all()


def test_a_simulations_states_come_back_as_the_truth(job):
    desk = Desk()
    simulated = desk.run("simulation", model=TWO_INDICATORS, periods=20, seed=1)
    estimated = desk.run("estimation", model=TWO_INDICATORS, data=simulated.summary["dataset"], start="3")
    assert estimated.table("truth").value.tolist() == simulated.table("paths", name="x").value[2:].tolist()
    assert "truth" not in job.result["tables"]


@pytest.mark.parametrize(
    ("request_", "last"),
    [
        ({"starts": 3}, (3, 3, "searches")),
        ({"draws": 10}, (10, 10, "draws")),
        ({"method": "gibbs", "draws": 20, "chains": 2, "burn_in": 5}, (30, 30, "sweeps")),
    ],
)
def test_progress_runs_to_its_end(request_, last):
    told = []
    request = NILE | {"model": local_level(unknown(1e3), unknown(1e4))} | request_
    run_here("estimation", request, MemorySources(), progress=lambda *step: told.append(step))
    assert last in told and told[-1][0] == told[-1][1]


def test_a_log_variance_that_the_extended_filter_cannot_see_is_named():
    model = {
        "equations": ["level = level[-1] + exp(h/2)*w", "h = h[-1] + u"],
        "observations": ["y = level + v"],
        "shocks": {"w": {"sd": 1}, "u": {"sd": 0.2}, "v": {"sd": 1}},
        "initial": {"level": "diffuse", "h": {"mean": 0, "variance": 1}},
    }
    job = run("estimation", model=model, data={"y": noise(30).tolist()}, filter="extended")
    assert "no effect on 'h', so" in job.warnings["weakly_identified"]
