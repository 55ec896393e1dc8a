import numpy as np
import pandas as pd
import pytest
from pytest import approx
from statsmodels.tsa.statespace.structural import UnobservedComponents

from statecast import catalog
from statecast.errors import InvalidInput
from tests.estimation.samples import LOG_GDP, nile_flow, noise, us_table
from tests.support import Desk, run

OUTPUT = {"output": LOG_GDP}
UNEMPLOYMENT = {"unemployment": {"column": "unemp"}}
PRICES = {"inflation": {"column": "cpi", "transform": "pct_annualized"}, "real_rate": {"column": "realint"}}


def gap_of(job):
    return job.table("states", name="gap").set_index("period").smoothed


def us_gap(model, series, **request):
    return gap_of(run("estimation", model=model, data=us_table(), series=series, **request))


@pytest.mark.parametrize("name", catalog.names())
def test_each_model_is_described_and_can_be_estimated_on_its_own_simulation(name):
    definition, desk = catalog.definition(name), Desk()
    assert definition["description"] and definition["source"]
    inputs = {
        column: noise(70).tolist() for column in definition.get("inputs", ()) if isinstance(column, str)
    }
    given = {"data": inputs} if inputs else {}
    calm = {"overrides": {"parameters": {"a": 0.6, "b": 0.6, "d": 1.01}}} if name == "keynes" else {}
    simulated = desk.run("simulation", model=name, periods=60, seed=1, **given, **calm)
    brief = {"draws": 40, "burn_in": 10, "particles": 200} if name == "stochastic_volatility" else {}
    job = desk.run("estimation", model=name, data=simulated.summary["dataset"], starts=1, **brief)
    assert job.table("states").smoothed.notna().all()
    assert set(job.table("states").name) <= {*job.table("truth").name, *job.table("innovations").name}


def test_a_definition_is_a_copy_and_an_unknown_name_gets_the_near_one():
    catalog.definition("keynes")["equations"].clear()
    assert len(catalog.definition("keynes")["equations"]) == 4
    with pytest.raises(InvalidInput, match="Did you mean 'keynes'"):
        catalog.definition("keyns")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("name", "peer"), [("local_level", "llevel"), ("local_linear_trend", "lltrend")])
def test_the_trend_models_reach_statsmodels_maximum(name, peer):
    job = run("estimation", model=name, data={"y": nile_flow().tolist()})
    model = UnobservedComponents(nile_flow(), peer, use_exact_diffuse=True)
    oracle = model.fit(method="nm", xtol=1e-6, ftol=1e-9, maxiter=2000, disp=False)
    assert job.summary["loglikelihood"] == approx(oracle.llf, abs=1e-4)


@pytest.mark.parametrize(
    ("model", "others"), [("trend_cycle", {}), ("okun_gap", UNEMPLOYMENT), ("output_gap", PRICES)]
)
def test_a_gap_finds_the_recessions_in_any_units(model, others):
    gap = us_gap(model, OUTPUT | others, starts=1)
    assert gap["1982Q4"] < -3 and gap["2009Q2"] < -2 and gap["1973Q2"] > 2
    rescaled = {name: choice | {"scale": 1e3} for name, choice in others.items()} | {
        "output": LOG_GDP | {"scale": 1}
    }
    assert (100 * us_gap(model, rescaled, starts=1)).tolist() == approx(gap.tolist(), abs=0.02)


def test_output_gap_says_which_series_it_did_without_and_a_constant_input_counts_as_none():
    job = run("estimation", model="output_gap", data=us_table(), series=OUTPUT)
    assert (
        "'demand'" in job.warnings["default_inputs"] and "'inflation'" in job.warnings["absent_observations"]
    )
    constant = run("estimation", model="output_gap", data=us_table() | {"demand": [0.1] * 203}, series=OUTPUT)
    assert gap_of(constant).tolist() == approx(gap_of(job).tolist(), abs=1e-6)


@pytest.mark.parametrize(
    ("model", "others", "least"),
    [
        ("okun_gap", UNEMPLOYMENT, 0.88),
        ("output_gap", PRICES, 0.8),
        ("output_gap", {}, 0.8),
        ("trend_cycle", {}, 0.8),
    ],
)
def test_the_us_gap_follows_the_cbos(real_data, model, others, least):
    actual, potential = (
        pd.read_csv(real_data / "fred" / name, index_col=0, parse_dates=True).iloc[:, 0]
        for name in ("GDPC1.csv", "GDPPOT.csv")
    )
    gap = us_gap(model, OUTPUT | others)
    assert gap.corr((100 * np.log(actual / potential)).to_period("Q").rename(index=str)) >= least
    assert abs(gap.mean()) < 2


@pytest.mark.parametrize("model", ["output_gap", "trend_cycle"])
def test_turkeys_crises_are_found_untuned(real_data, model):
    desk = Desk()
    gap = gap_of(
        desk.run("estimation", model=model, data=desk.add(real_data / "turkey" / "turkey_output_gap.csv"))
    )
    assert gap[["1994Q2", "2001Q4"]].between(-15, -4).all() and gap["1997Q4"] > 2
