"""Likelihoods with several peaks. No fit may end below statsmodels', or below that of release 0.1.0."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.statespace.sarimax import SARIMAX
from statsmodels.tsa.statespace.structural import UnobservedComponents

from statecast.estimation.score import Score
from tests.estimation.samples import arma, autoregression, unknown, us_table
from tests.support import run

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ORDERS = (1, 1), (2, 1), (2, 2)
RATES = "UNRATE", "BAA", "unemp", "realint"
# The log-likelihoods of release 0.1.0, on the first quarters of FRED-QD of February 2026. Most of these
# series have several peaks.
ARMA_HEIGHTS = {
    "GDPC1": (-278.4734, -277.0011, -276.2058),
    "GPDIC1": (-669.0823, -668.8979, -667.7126),
    "UNRATE": (-10.5764, -6.3234, -6.3218),
    "HOUST": (-838.7492, -838.1690, -834.0731),
    "CPIAUCSL": (-159.4126, -157.8528, -153.0411),
    "PCEPILFE": (44.5091, 44.5678, 45.1165),
    "GCEC1": (-320.3847, -319.9380, -314.5077),
    "DPIC96": (-305.2637, -302.5484, -299.0653),
    "OPHNFB": (-280.9661, -280.4459, -278.8908),
    "IMPGSC1": (-621.5276, -620.2937, -620.0458),
    "MANEMP": (-272.6169, -272.1193, -271.8532),
    "OILPRICEx": (-954.1997, -953.6326, -951.4334),
    "BAA": (-106.0194, -105.3813, -105.3805),
    "HOANBS": (-229.3956, -228.3794, -229.0424),
}
CLARK_HEIGHTS = {
    "GDPC1": -279.7945,
    "PCECC96": -222.3319,
    "GPDIC1": -666.7674,
    "INDPRO": -424.6455,
    "PAYEMS": -62.2967,
    "IMPGSC1": -619.9051,
}
CLARK = {
    "equations": ["n = n[-1] + g[-1] + v", "g = g[-1] + w", "x = p1*x[-1] + p2*x[-2] + e"],
    "observations": ["y = n + x"],
    "shocks": {name: {"sd": f"s{name}"} for name in "vwe"},
    "parameters": {
        "p1": unknown(1.2),
        "p2": unknown(-0.3),
        "sv": unknown(0.5),
        "sw": unknown(0.05),
        "se": unknown(0.5),
    },
}


def fitted(model, y, **request):
    return run("estimation", model=model, data={"y": y.tolist()}, **request)


def levels(name, values):
    return np.array(values) if name in RATES else 100 * np.log(values)


def fred(real_data, name):
    frame = pd.read_csv(real_data / "fred/2026-02-QD.csv", skiprows=[1, 2], usecols=[name])
    return levels(name, frame[name].dropna().to_numpy())


def assert_arma_is_highest(y, order, earlier=-np.inf):
    peer = SARIMAX(y, order=(order[0], 0, order[1]), trend="c").fit(disp=False, cov_type="none")
    assert fitted(arma(*order), y).summary["loglikelihood"] > max(peer.llf - 1e-5, earlier - 1e-4), order


def assert_clark_is_highest(y, earlier=-np.inf):
    """statsmodels' default start is only approximately diffuse, so our filter judges its estimates."""
    peer = UnobservedComponents(
        y, level=True, trend=True, stochastic_level=True, stochastic_trend=True, autoregressive=2
    )
    *variances, p1, p2 = peer.fit(disp=False, cov_type="none").params
    values = dict(zip(("sv", "sw", "se", "p1", "p2"), [*np.sqrt(variances), p1, p2], strict=True))
    theirs = fitted(CLARK | {"parameters": values}, y).summary["loglikelihood"]
    assert fitted(CLARK, y).summary["loglikelihood"] > max(theirs - 1e-5, earlier - 1e-4)


@pytest.mark.parametrize("order", ORDERS, ids=str)
@pytest.mark.parametrize("name", ARMA_HEIGHTS)
def test_arma_fits_to_fred_series(real_data, name, order):
    assert_arma_is_highest(
        np.diff(fred(real_data, name)[:241]), order, ARMA_HEIGHTS[name][ORDERS.index(order)]
    )


@pytest.mark.parametrize(
    "starts", [8, pytest.param(None, marks=pytest.mark.xfail(reason="the default starts end early"))]
)
def test_a_peak_that_the_first_starts_all_miss(real_data, starts):
    y = np.diff(fred(real_data, "TLBSHNOx")[-241:])
    assert fitted(arma(2, 1), y, starts=starts).summary["loglikelihood"] > -328.6173


@pytest.mark.parametrize("name", CLARK_HEIGHTS)
def test_clarks_trend_and_cycle_in_fred_series(real_data, name):
    assert_clark_is_highest(fred(real_data, name)[:240], CLARK_HEIGHTS[name])


def test_a_cycle_with_almost_no_shocks_is_found(real_data):
    assert_clark_is_highest(fred(real_data, "CES2000000008x")[-241:], -164.0851)


@pytest.mark.parametrize("name", ["realgdp", "unemp", "cpi", "realint"])
def test_arma_fits_to_statsmodels_own_series(name):
    for order in ORDERS:
        assert_arma_is_highest(np.diff(levels(name, us_table()[name])), order)


def test_clarks_trend_and_cycle_in_statsmodels_own_gdp():
    assert_clark_is_highest(levels("realgdp", us_table()["realgdp"]))


@pytest.mark.parametrize("scale", [1e-8, 1e9])
def test_scoring_finds_the_same_peak_in_any_units(scale):
    y = 3 + autoregression(0.6, 150)
    plain, scaled = (fitted(arma(2, 1), unit * y, starts=1).summary for unit in (1, scale))
    assert scaled["converged"]
    assert scaled["loglikelihood"] + 150 * np.log(scale) == pytest.approx(plain["loglikelihood"], abs=1e-5)


def test_a_plain_peak_takes_a_few_dozen_scores(monkeypatch):
    calls, score = [], Score.__call__
    monkeypatch.setattr(Score, "__call__", lambda *arguments: calls.append(1) or score(*arguments))
    shocks = np.random.default_rng(0).normal(size=241)
    y = np.convolve(shocks, 0.7 ** np.arange(30) * np.cos(np.arange(30)))[:240]
    assert fitted(arma(2, 1), y).summary["converged"] and 0 < len(calls) < 50


def test_scoring_that_is_cut_short_says_so():
    job = fitted(arma(2, 1), 30 + autoregression(0.6, 150), max_iterations=1)
    assert job.summary["iterations"] == 1 and "max_iterations" in job.warnings["not_converged"]
