"""What every member has to do, and that one of a new kind needs nothing but the protocol."""

import json
from dataclasses import dataclass
from itertools import product

import numpy as np
import pytest

from statecast.errors import InvalidInput
from statecast.factors.model import Parameters
from statecast.jobs.contract import Fit
from statecast.nowcasting import fitting
from statecast.nowcasting.combination import choose_members
from statecast.nowcasting.fitted import FORMAT_VERSION, FittedNowcast, stored_vintage
from statecast.nowcasting.members import MEMBER_KINDS, factor_model
from statecast.nowcasting.members.protocol import Parameter
from tests.news.checks import assert_adds_up
from tests.nowcasting.economy import Economy
from tests.support import Desk

ECONOMY = Economy()
EARLIER = ECONOMY.data(*(ECONOMY.changed(name, slice(-2, None), np.nan) for name in ("output", "survey")))


@pytest.fixture(scope="module")
def stored():
    desk = Desk()
    return desk.run("nowcast", data=desk.add(EARLIER), target="gdp").outcome.fit


@pytest.fixture(scope="module")
def members(stored):
    """Each with its values, which run a quarter past the data, and the target's position among them."""
    fitted = FittedNowcast.from_fit(stored)
    values = fitted.recipe.panel(EARLIER, through=2020 * 12 + 2).values
    return [(m, values[:, m.columns], at) for _, m, at in fitted.members_with(fitted.recipe.target_column)]


def forecast(fit):
    found = FittedNowcast.from_fit(fit).predict(stored_vintage(fit), 2019 * 4 + np.array([3, 4]))
    return found.means.tolist(), found.covariances.tolist(), found.weights.tolist()


def test_weights_are_the_derivatives_of_the_mean(members):
    for member, values, _ in members:
        before, change = member.given(values), np.random.default_rng(0).normal(0, 1e-5, values.shape)
        moves = member.given(values + change).expected() - before.expected()
        for series, row in product(range(values.shape[1]), (2, len(values) - 4, len(values) - 1)):
            constant, weights = before.weights(series, row)
            assert (weights * change).sum() == pytest.approx(moves[row, series], abs=1e-11)
            assert constant + np.nansum(weights * values) == pytest.approx(before.expected()[row, series])


@pytest.mark.parametrize("size", [0.1, 1, 30])
def test_weights_account_for_a_move_of_any_size(members, size):
    for member, values, target in members:
        random = np.random.default_rng(0)
        other = values + size * np.nanstd(values, axis=0) * random.normal(size=values.shape)
        other[random.random(values.shape) < 0.2] = np.nan
        origin, now = member.given(other), member.given(values)
        moves, weights = now.expected() - origin.expected(), now.weights(target, len(values) - 1, origin)[1]
        assert (weights * moves).sum() == pytest.approx(moves[-1, target], abs=1e-8)


def test_a_release_that_was_foreseen_moves_nothing(members):
    for member, values, target in members:
        expected, filled = member.given(values).expected(), values.copy()
        filled[-4] = expected[-4]
        assert member.given(filled).expected()[-1, target] == pytest.approx(expected[-1, target], abs=1e-8)


def test_every_series_has_a_joint_forecast(members):
    for member, values, _ in members:
        conditional, rows = member.given(values), [len(values) - 4, len(values) - 1]
        for series in range(values.shape[1]):
            means, covariance = conditional.moments(series, rows)
            np.testing.assert_allclose(means, conditional.expected()[rows, series])
            assert covariance[1, 1] > 0
            assert np.linalg.eigvalsh(covariance).min() > -1e-12


def test_a_new_field_of_the_parameters_leaves_old_fits_readable(stored, monkeypatch):
    @dataclass(frozen=True, kw_only=True, eq=False)
    class Extended(Parameters):
        intercepts: float = 0.0

    before = forecast(stored)
    monkeypatch.setattr(factor_model, "Parameters", Extended)
    assert FittedNowcast.from_fit(stored).members[-1].model.intercepts == 0
    assert forecast(stored) == before


def test_a_fit_says_its_version_and_kinds_and_a_later_one_is_refused(stored):
    facts = json.loads(json.dumps(stored.facts))
    assert facts["version"] == FORMAT_VERSION
    assert forecast(Fit(facts, stored.arrays)) == forecast(stored)
    for later in ({"version": FORMAT_VERSION + 1}, {"members": [facts["members"][0] | {"kind": "oracle"}]}):
        with pytest.raises(InvalidInput, match="later release"):
            FittedNowcast.from_fit(Fit(facts | later, stored.arrays))


class WhiteNoise:
    """The target alone, about its mean. It is its own spec and its own conditional."""

    kind = name = method = "white_noise"
    warnings = ()

    def __init__(self, column=0, mean=0.0, values=None):
        self.columns, self.mean, self.values = np.array([column]), mean, values

    def seconds(self, rows, limits):
        return 0.0

    def fit(self, recipe, panel, progress):
        return WhiteNoise(recipe.target_column, recipe.mean[recipe.target_column])

    def given(self, values):
        return WhiteNoise(self.columns[0], self.mean, values)

    def expected(self):
        return np.nan_to_num(self.values, nan=self.mean)

    def moments(self, series, rows):
        return self.expected()[rows, series], np.diag(1.0 * np.isnan(self.values[rows, series]))

    def weights(self, series, row, origin=None):
        weights = 1.0 * (np.arange(len(self.values)) == row)[:, None] * ~np.isnan(self.values)
        return self.mean * (1 - weights.sum()), weights

    def explained(self, series):
        return np.full(len(self.values), self.mean)

    def diagnostics(self):
        return {"factors": 0, "loglikelihood": 0.0, "iterations": 0, "converged": True}

    def prominence(self):
        return ()

    def tables(self, panel, level):
        return {}

    def parameters(self, names):
        return Parameter.by_name("mean", [self.mean], names)

    def store(self):
        return Fit({"mean": self.mean}, {"columns": self.columns})

    @classmethod
    def restore(cls, stored):
        return cls(stored.arrays["columns"][0], stored.facts["mean"])


def test_a_new_kind_serves_nowcasts_updates_news_and_backtests(monkeypatch):
    monkeypatch.setitem(MEMBER_KINDS, WhiteNoise.kind, WhiteNoise)
    monkeypatch.setattr(fitting, "choose_members", lambda *given: choose_members(*given) | {WhiteNoise(): 1})
    desk = Desk()
    earlier, later = desk.add(EARLIER), desk.add(ECONOMY.data(ECONOMY.changed("orders", -2, 150)))
    job = desk.run("nowcast", data=earlier, target="gdp")
    own = job.table("members", name="white_noise")
    assert (own.weight[0], own.nowcast[0]) == (0.5, job.table("series", name="gdp")["mean"][0])

    news, update = desk.run("news", job=job.id, data=later), desk.run("nowcast", from_job=job.id, data=later)
    assert_adds_up(news)
    assert news.summary["previous"] == pytest.approx(job.summary["nowcast"])
    assert news.summary["current"] == pytest.approx(update.summary["nowcast"])

    backtest = desk.run("backtest", data=earlier, from_job=job.id, first="2019Q3", last="2019Q4")
    predicted = backtest.table("predictions", model="dfm", period="2019Q4")["mean"][0]
    assert predicted == pytest.approx(job.summary["nowcast"])
