"""Modes and decompositions against those that Dynare 5.3 found."""

import json

import numpy as np
import pytest
from pytest import approx

from tests.support import Desk


@pytest.fixture(params=["nk3", "rbc", "qpm"])
def case(request, real_data):
    desk, stem = Desk(), real_data / "dynare" / request.param
    fields = {
        "model": {"dynare": stem.with_suffix(".mod").read_text()},
        "data": desk.add(stem.with_suffix(".csv")),
    }
    expected = json.loads(stem.with_suffix(".expected.json").read_text())
    return lambda **more: desk.run("estimation", **fields, **more), expected


def test_the_mode_its_standard_errors_and_the_marginal_likelihood(case):
    estimate, expected = case
    job, mode = estimate(), expected["mode"]
    found = job.table("parameters").set_index("name")
    for name, sd in mode["parameters_se"].items():
        assert found.estimate[name] == approx(mode["parameters"][name], abs=0.01 * sd)
        assert found.sd[name] == approx(sd, rel=0.02)
    assert job.summary["log_posterior"] == approx(mode["log_posterior"], abs=1e-4)
    assert job.summary["log_marginal_likelihood"] == approx(mode["laplace_log_marginal_density"], abs=0.02)


def test_the_shock_decomposition(case):
    estimate, expected = case
    parts = estimate(method="ekf", decomposition=True).table("decomposition").groupby(["name", "shock"]).value
    theirs = expected["shock_decomposition"]
    for name in theirs.keys() - {"columns"}:
        for shock, column in zip(expected["shocks"], np.transpose(theirs[name]), strict=False):
            assert parts.get_group((name, shock)).tolist() == approx(column, abs=1e-6)
