"""Likelihoods with several peaks. No fit may end below statsmodels', or below that of release 0.1.0."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.statespace.sarimax import SARIMAX
from statsmodels.tsa.statespace.structural import UnobservedComponents

from statecast.estimation.score import Score
from tests.estimation.samples import arma, autoregression, noise, unknown, us_table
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
WINDOWS = {"first": slice(241), "last": slice(-241, None)}
# Those of 0.1.0 again. The moving average's root is near the unit circle, or between two other peaks.
HIDDEN_PEAKS = {
    ("TLBSHNOx", (2, 1), "last"): -328.6172,
    ("HOUSTW", (2, 1), "first"): -918.9194,
    ("RSAFSx", (2, 1), "first"): -430.1071,
    ("CLAIMSx", (2, 1), "first"): -802.2611,
    ("CPIULFSL", (2, 1), "first"): -183.9760,
    ("USEHS", (2, 1), "first"): -31.1147,
    ("USSTHPI", (2, 1), "last"): -299.6445,
    ("TFAABSHNOx", (3, 1), "last"): -534.5714,
    ("AMDMNOx", (1, 2), "last"): -695.1821,
    ("CPIAPPSL", (2, 2), "last"): -261.8909,
    ("IPB51220SQ", (2, 2), "last"): -528.4397,
}
FAINT_CYCLES = {
    ("CES2000000008x", "last"): -164.0851,
    ("UEMP15T26", "last"): -1005.6513,
    ("PAYEMS", "last"): -345.6852,
    ("SPCS20RSA", "last"): -152.2907,
    ("GDPCTPI", "first"): -1.8477,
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


@pytest.mark.parametrize(("name", "order", "quarters"), HIDDEN_PEAKS, ids=str)
def test_a_peak_that_scattered_starts_miss(real_data, name, order, quarters):
    y = np.diff(fred(real_data, name)[WINDOWS[quarters]])
    assert_arma_is_highest(y, order, HIDDEN_PEAKS[name, order, quarters])


def test_the_scan_finds_its_peak_however_the_model_is_written(real_data):
    y, height = np.diff(fred(real_data, "TLBSHNOx")[-241:]), HIDDEN_PEAKS["TLBSHNOx", (2, 1), "last"]
    model = arma(2, 1) | {
        "equations": ["x = a1*x[-1] + a2*x[-2] + e"],
        "observations": ["y = c*one + x - b1*x[-1]/2"],
        "inputs": ["one"],
    }
    job = run("estimation", model=model, data={"y": y.tolist(), "one": [1.0] * len(y)})
    assert job.summary["loglikelihood"] > height - 1e-4


def test_a_scan_does_not_end_the_search_for_another_parameters_peaks():
    t = np.arange(1.0, 41)
    y = 3 * np.sin(0.8 * t) + noise(40)
    model = arma(0, 1) | {"equations": ["x = c + e + b1*e[-1]"], "inputs": ["t"]}
    model |= {"observations": ["y = x + 3*sin(frequency*t)"]}
    model["parameters"]["frequency"] = unknown(0.2, lower=0.1, upper=1)
    found = run("estimation", model=model, data={"y": y.tolist(), "t": t.tolist()}).table("parameters")
    assert found.set_index("name").estimate["frequency"] == pytest.approx(0.8, abs=0.02)


@pytest.mark.parametrize("name", CLARK_HEIGHTS)
def test_clarks_trend_and_cycle_in_fred_series(real_data, name):
    assert_clark_is_highest(fred(real_data, name)[:240], CLARK_HEIGHTS[name])


@pytest.mark.parametrize(("name", "quarters"), FAINT_CYCLES)
def test_a_cycle_with_almost_no_shocks_is_found(real_data, name, quarters):
    assert_clark_is_highest(fred(real_data, name)[WINDOWS[quarters]], FAINT_CYCLES[name, quarters])


def monthly(real_data, country, name):
    values = pd.read_csv(real_data / f"panels/{country}/monthly.csv")[name].dropna().to_numpy()
    return 100 * np.log(values[-241:])


def test_a_likelihood_that_rises_along_the_limit_of_stationarity(real_data):
    assert_arma_is_highest(np.diff(monthly(real_data, "portugal", "TRNMN")), (2, 2))


def test_a_peak_at_which_one_shock_takes_the_place_of_another(real_data):
    assert_clark_is_highest(monthly(real_data, "south_africa", "MIN001_I_S")[-200:-39])


@pytest.mark.parametrize(
    ("country", "name"), [("belgium", "UNETOT"), ("belgium", "TRNING"), ("spain", "HICPNG")]
)
def test_a_trend_whose_highest_peak_has_one_shock_alone(real_data, country, name):
    y = monthly(real_data, country, name)
    peer = UnobservedComponents(y, "lltrend", use_exact_diffuse=True)
    level_alone, slope_alone = [0, np.diff(y).var(ddof=1), 0], [0, 0, np.mean(np.diff(y, 2) ** 2)]
    highest = max(peer.loglike(np.array(variances)) for variances in (level_alone, slope_alone))
    assert fitted("local_linear_trend", y).summary["loglikelihood"] == pytest.approx(highest, abs=1e-5)


def test_a_peak_without_noise_at_the_end_of_a_flat_ridge(real_data):
    model = {
        "equations": ["x = c + a*x[-1] + b*x[-2] + e"],
        "observations": ["y = x + v"],
        "shocks": {name: {"variance": f"s{name}"} for name in "ev"},
        "parameters": {
            "c": unknown(0),
            "a": unknown(0.3),
            "b": unknown(0),
            "se": unknown(1),
            "sv": unknown(1),
        },
    }
    y = np.diff(fred(real_data, "BOGMBASEREALx")[-241:])
    assert fitted(model, y).summary["loglikelihood"] > -706.3406 - 1e-4


def test_a_likelihood_that_rises_up_to_a_double_unit_root(real_data):
    model = {
        "equations": ["n = n[-1] + d + w", "x = p*x[-1] + q*x[-2] + e"],
        "observations": ["y = n + x"],
        "shocks": {name: {"variance": f"s{name}"} for name in "we"},
        "parameters": {
            "d": unknown(0),
            "p": unknown(1.2),
            "q": unknown(-0.4),
            "sw": unknown(1),
            "se": unknown(1),
        },
    }
    y = fred(real_data, "IPNCONGD")[-241:]
    assert fitted(model, y).summary["loglikelihood"] > -317.44877 - 1e-4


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


def test_rival_peaks_of_one_moving_average_take_no_more(monkeypatch, real_data):
    calls, score = [], Score.__call__
    monkeypatch.setattr(Score, "__call__", lambda *arguments: calls.append(1) or score(*arguments))
    fitted(arma(2, 1), np.diff(fred(real_data, "CPIULFSL")[:241]))
    assert 0 < len(calls) < 70


def test_scoring_that_is_cut_short_says_so():
    job = fitted(arma(2, 1), 30 + autoregression(0.6, 150), max_iterations=1)
    assert job.summary["iterations"] == 1 and "max_iterations" in job.warnings["not_converged"]
