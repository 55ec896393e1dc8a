"""A random walk with an estimated drift, whose forecasts have closed forms."""

import numpy as np
from pytest import approx
from scipy import stats

from tests.estimation.samples import local_level, nile_flow, noise, unknown
from tests.support import Desk, run

CHANGES = 0.5 + noise(15)
REQUEST = {
    "model": {
        "equations": ["y = y[-1] + mu + e"],
        "observations": ["y"],
        "shocks": {"e": {"variance": "s"}},
        "parameters": {"mu": unknown(0), "s": unknown(1)},
    },
    "data": {"y": [0, *CHANGES.cumsum().tolist()]},
    "horizon": 40,
}
CENTRE, SQUARES, SPAN = CHANGES.sum() + 40 * CHANGES.mean(), 15 * CHANGES.var(), 40 + 40**2 / 15


def test_gibbs_forecasts_are_the_students_t_and_from_job_repeats_them():
    desk = Desk()
    job = desk.run("estimation", **REQUEST, method="gibbs", seed=0, draws=2000, burn_in=100)
    exact, last = stats.t(13, CENTRE, np.sqrt(SQUARES / 13 * SPAN)), job.table("forecasts").iloc[-1]
    assert last.sd == approx(exact.std(), rel=0.05) and job.summary["parameter_uncertainty"]
    assert [last["mean"], last.lower, last.upper] == approx(
        [CENTRE, *exact.interval(0.95)], abs=0.15 * last.sd
    )
    again = desk.run("estimation", from_job=job.id, data=REQUEST["data"], horizon=40)
    assert again.result["tables"]["forecasts"] == job.result["tables"]["forecasts"]


def test_mle_takes_the_estimates_as_known_unless_asked():
    plain, wide = (run("estimation", **REQUEST, parameter_uncertainty=asked) for asked in (None, True))
    assert [job.summary["parameter_uncertainty"] for job in (plain, wide)] == [False, True]
    plain, wide = (job.table("forecasts").iloc[-1] for job in (plain, wide))
    assert plain.sd == approx(np.sqrt(40 * SQUARES / 15), rel=1e-4)
    assert wide.sd == approx(np.sqrt(SPAN * SQUARES / 15), rel=0.01)
    assert wide["mean"] == plain["mean"] and wide.upper - wide.lower == approx(3.92 * wide.sd, rel=0.02)


def test_smoothed_states_keep_their_values_and_widen():
    request = {"model": local_level(unknown(1), unknown(1)), "data": {"y": nile_flow().tolist()}}
    plain, wide = (
        run("estimation", **request, parameter_uncertainty=asked).table("states") for asked in (False, True)
    )
    assert wide.smoothed.equals(plain.smoothed) and 1 < (wide.smoothed_sd / plain.smoothed_sd).mean() < 1.2
