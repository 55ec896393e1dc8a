"""Every file in examples/ runs, and shows what it says that it shows."""

from functools import cache
from pathlib import Path

import pytest
from pytest import approx

from statecast_service.cli.options import Service
from statecast_service.cli.request_files import StepRunner, read_steps
from statecast_service.cli.runner import Runner

EXAMPLES = Path(__file__).parents[2] / "examples"


@cache
def last_job(name):
    runner = Runner(Service())
    return list(StepRunner(runner, EXAMPLES).run(read_steps(EXAMPLES / f"{name}.json", runner)))[-1]


def parameters(name):
    return last_job(name).tables["parameters"].set_index("name")


def column(job, table, name, values):
    return job.tables[table].query(f"name == '{name}'").set_index("period")[values]


@pytest.mark.parametrize("name", sorted(path.stem for path in EXAMPLES.glob("*.json")))
def test_an_example_runs(name):
    assert last_job(name).summary and last_job(name).tables


def test_keynes_recovers_income_and_the_growth_of_spending():
    job = last_job("keynes")
    assert (column(job, "states", "y", "smoothed") - column(job, "truth", "y", "value")).std() < 1.5
    assert parameters("keynes").estimate["d"] == approx(1.01, abs=0.03)


def test_islm_learns_only_delta():
    found = parameters("islm")
    assert found.query("learned > 0.2").index.tolist() == ["delta"]
    assert found.estimate["delta"] == approx(1, abs=0.002)


def test_the_regressions_variances_are_recovered():
    assert parameters("tvp_regression").estimate[["beta_variance", "noise_variance"]].tolist() == approx(
        [0.001, 0.01], rel=0.4
    )


def test_the_nile_gives_durbin_and_koopmans_estimates():
    assert parameters("nile").estimate.to_dict() == approx(
        {"level_variance": 1469.1, "noise_variance": 15099}, rel=1e-3
    )


def test_rising_unemployment_foretells_the_recession():
    assert column(last_job("okun_gap"), "forecasts", "gap", "upper")["2009Q3"] < -3
