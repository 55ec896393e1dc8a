"""The dynamic factor model as a member. Its algebra is in `statecast.factors`.

Planning imports this file and has no use for the compiled kernels, so they are imported where they run.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import ClassVar, Self

import numpy as np

from statecast.arrays import Floats, Ints
from statecast.data.periods import Frequency, labels
from statecast.factors.cost import estimate_cost
from statecast.factors.model import Design, Parameters
from statecast.jobs.contract import Fit, Json, Progress
from statecast.limits import Limits
from statecast.nowcasting.members.protocol import Diagnostics, Parameter
from statecast.nowcasting.members.volatility import Volatility
from statecast.nowcasting.preparation.recipe import Panel, Recipe
from statecast.specs.base import Notice, Table
from statecast.specs.nowcast import NowcastFactors, NowcastLikelihood, NowcastLoadings

# Besides its loadings, the target has a mean and an AR(1) coefficient.
_OTHER_COEFFICIENTS = 2
# The target's response to the factors is uncertain and shifts in a crisis, so bold forecasts err the most.
# Tuned: it was added when such forecasts' intervals proved too narrow in backtests of Brazil, Turkey and four
# European countries.
_SLOPE_ERROR = 0.3
# The moving mean has a half-life of 11.5 years, longer than a business cycle, and a tenth of the target's
# variance. Both were settled with the rest of the default, on backtests of US and Greek panels.
_MONTHLY_PERSISTENCE = 0.995
_SHARE_OF_VARIANCE = 0.1

_STORED_ARRAYS = ("columns", "centre", "scale", "loglikelihoods")


@dataclass(eq=False, kw_only=True)
class FactorSpec:
    """A factor model of some of the panel's series, before it is fitted."""

    name: str
    design: Design
    columns: Ints
    blocks: tuple[str, ...] = ()
    moving_mean: bool = False
    """Whether the target gets a long-run mean that moves."""
    widened: bool = False
    """Whether its intervals allow for the error in the target's coefficients, and follow the times."""
    warnings: tuple[Notice, ...] = ()

    def seconds(self, rows: int, limits: Limits) -> float:
        cost = estimate_cost(self.design, rows)
        limits.check("max_lags", self.design.lags, "`model.lags`")
        limits.check("max_states", cost.states, "The number of states that the factors and their lags need")
        limits.check("max_job_bytes", cost.bytes, "The memory that the model needs, in bytes,")
        return cost.seconds

    def fit(self, recipe: Recipe, panel: Panel, progress: Progress) -> "FactorMember":
        from statecast.factors.fitting import fit
        from statecast.factors.posterior import Posterior

        columns, design = self.columns, self.design
        target = columns.tolist().index(recipe.target_column)
        own = np.ascontiguousarray(recipe.standardise(recipe.masked(panel))[:, columns])
        found = fit(own, design, progress=lambda done, _: progress(done, design.max_iterations, "iterations"))
        model, factor_names = found.parameters, self._factor_names()
        if self.moving_mean:
            model, factor_names = _with_moving_mean(model, target, recipe.frequency), [*factor_names, "mean"]
        posterior, volatility = Posterior(model, own), None
        if self.widened:
            variance = float(np.nanmean((own - posterior.common)[:, target] ** 2))
            volatility = Volatility.usual_in(own, target, variance)
        # The moving mean is added after EM, so the likelihood of the model that forecasts is one more step.
        path = np.append(found.loglikelihoods, [posterior.loglikelihood] if self.moving_mean else [])
        coefficients = int(design.loads_on[target].sum()) + _OTHER_COEFFICIENTS
        return FactorMember(
            name=self.name,
            method=design.method,
            columns=columns,
            target=target,
            centre=recipe.mean[columns],
            scale=recipe.sd[columns],
            model=model,
            factor_names=factor_names,
            moving_mean=self.moving_mean,
            widening=_final_prediction_error(own[:, target], coefficients) if self.widened else 1.0,
            slope_error=_SLOPE_ERROR if self.widened else 0.0,
            loglikelihoods=path,
            converged=bool(found.converged),
            iterations=found.iterations,
            step=recipe.target.frequency.periods_of(recipe.frequency),
            volatility=volatility,
        )

    def _factor_names(self) -> list[str]:
        """Numbers, or each block's name, numbered where it has several factors."""
        if not self.blocks:
            return [str(number + 1) for number in range(sum(self.design.factors))]
        return [
            block if count == 1 else f"{block}.{number + 1}"
            for block, count in zip(self.blocks, self.design.factors, strict=True)
            for number in range(count)
        ]


def _with_moving_mean(model: Parameters, target: int, grid: Frequency) -> Parameters:
    """The model with one more factor, very persistent, on which only the target loads.

    A factor model returns to the sample's mean, so in an economy whose trend growth has slowed it errs on the
    same side for years. This factor follows that trend. Its size is set rather than estimated, as the
    likelihood of so slow a component tends to peak at none. A target that is a change in growth has weights
    that sum to zero, and no trend growth to follow.
    """
    gain, size, lags = model.weights[target].sum(), model.factors, model.lags
    persistence = _MONTHLY_PERSISTENCE ** max(grid.months, 1)
    loadings = np.pad(model.loadings, ((0, 0), (0, 1)))
    loadings[target, -1] = np.sqrt(_SHARE_OF_VARIANCE) / gain if gain else 0.0
    transition = np.pad(model.transition.reshape(size, lags, size), ((0, 1), (0, 0), (0, 1)))
    transition[-1, 0, -1] = persistence
    shocks = np.pad(model.shock_covariance, (0, 1))
    shocks[-1, -1] = 1 - persistence**2
    return replace(
        model, loadings=loadings, transition=transition.reshape(size + 1, -1), shock_covariance=shocks
    )


def _final_prediction_error(target: Floats, coefficients: int) -> float:
    """Akaike's ratio of a regression's error variance out of sample to that within it."""
    count = int(np.count_nonzero(~np.isnan(target)))
    return (count + coefficients) / max(count - coefficients, 1)


@dataclass(eq=False, kw_only=True)
class FactorMember:
    """The field names are a stored format: add to them, with a default, and never rename them."""

    kind: ClassVar[str] = "factor_model"
    name: str
    method: str
    columns: Ints
    target: int
    """The target's position among `columns`."""
    centre: Floats
    scale: Floats
    model: Parameters
    """Of the series less `centre`, over `scale`."""
    factor_names: list[str]
    moving_mean: bool
    """Whether its last factor is the target's own long-run mean."""
    widening: float
    """Multiplies the variance of the target's forecasts."""
    slope_error: float
    """The sd that those forecasts gain for each unit by which they depart from the target's mean."""
    loglikelihoods: Floats
    converged: bool
    iterations: int | None = None
    """Release 0.1.0 left them to be counted in `loglikelihoods`."""
    step: int = 1
    """The rows in one of the target's periods."""
    volatility: Volatility | None = None

    def given(self, values: Floats) -> "_FactorConditional":
        return _FactorConditional(self, values)

    def diagnostics(self) -> Diagnostics:
        return Diagnostics(
            factors=self.model.factors - self.moving_mean,
            loglikelihood=self.loglikelihoods[-1],
            iterations=len(self.loglikelihoods) - 1 if self.iterations is None else self.iterations,
            converged=self.converged,
        )

    def prominence(self) -> tuple[int, ...]:
        """EM on every series, with the most factors, stands for a combination."""
        return not self.moving_mean, len(self.columns), self.method == "em", self.model.factors

    def tables(self, panel: Panel, level: float) -> dict[str, Table]:
        posterior, names = self.given(panel.values[:, self.columns]).posterior, self.factor_names
        means, sds, path = posterior.factors, posterior.factor_sds, self.loglikelihoods
        margin, periods = (
            -NormalDist().inv_cdf((1 - level) / 2) * sds,
            labels(panel.frequency, panel.ordinals),
        )
        return {
            "factors": NowcastFactors.by_period(
                periods, names, value=means, sd=sds, lower=means - margin, upper=means + margin
            ),
            "loadings": NowcastLoadings.of(
                name=[panel.names[column] for column in self.columns for _ in names],
                factor=names * len(self.columns),
                loading=self.model.loadings,
            ),
            "likelihood": NowcastLikelihood.of(iteration=range(len(path)), value=path),
        }

    def parameters(self, names: list[str]) -> Iterator[Parameter]:
        model, factors = self.model, self.factor_names
        yield from Parameter.by_name("mean", self.centre, names)
        yield from Parameter.by_name("sd", self.scale, names)
        yield from Parameter.matrix("loading", model.loadings, names, factors)
        for lag in range(model.lags):
            own = model.transition[:, lag * model.factors : (lag + 1) * model.factors]
            yield from Parameter.matrix("transition", own, factors, factors, lag + 1)
        yield from Parameter.symmetric("shock_covariance", model.shock_covariance, factors)
        yield from Parameter.by_name("idiosyncratic_ar", model.persistence, names, 1)
        yield from Parameter.by_name("idiosyncratic_variance", model.variances, names)
        yield from Parameter.by_name("idiosyncratic_aggregated", model.latent.astype(float), names)
        for name, weights in zip(names, model.weights, strict=True):
            yield from (Parameter("aggregation", name, None, k, w) for k, w in enumerate(weights) if w)

    def store(self) -> Fit:
        facts = {key: value for key, value in vars(self).items() if key not in (*_STORED_ARRAYS, "model")}
        arrays = {key: getattr(self, key) for key in _STORED_ARRAYS} | self.model.to_arrays()
        if (volatility := facts.pop("volatility")) is not None:
            facts["error_variance"], arrays["change_sds"] = volatility.error_variance, volatility.change_sds
        return Fit(facts, arrays)

    @classmethod
    def restore(cls, stored: Fit) -> Self:
        own: Json = stored.facts | {key: stored.arrays[key] for key in _STORED_ARRAYS}
        if "error_variance" in own:
            own["volatility"] = Volatility(stored.arrays["change_sds"], own.pop("error_variance"))
        return cls(model=Parameters.from_arrays(stored.arrays), **own)


class _FactorConditional:
    """The smoother's answers, taken from standardised units back to the panel's."""

    def __init__(self, member: FactorMember, values: Floats) -> None:
        from statecast.factors.posterior import Posterior

        self._member, self._centre, self._scale = member, member.centre, member.scale
        self._values = np.ascontiguousarray((values - self._centre) / self._scale)
        self.posterior = Posterior(member.model, self._values)
        self._weights: dict[tuple[int, int], Floats] = {}

    def expected(self) -> Floats:
        return self._centre + self._scale * self.posterior.expected

    def moments(self, series: int, rows: list[int]) -> tuple[Floats, Floats]:
        member, scale = self._member, self._scale[series]
        departure, covariance = (
            self.posterior.expected_of(series)[rows],
            self.posterior.covariance(series, rows),
        )
        if series == member.target:
            if member.volatility is not None:
                errors = (self._values - self.posterior.common)[:, series]
                covariance = member.volatility.scaled(covariance, self._values, errors, rows, member.step)
            covariance = member.widening * covariance + member.slope_error**2 * np.outer(departure, departure)
        return self._centre[series] + scale * departure, scale**2 * covariance

    def weights(self, series: int, row: int, origin: Self | None = None) -> tuple[float, Floats]:
        if (series, row) not in self._weights:
            self._weights[series, row] = self.posterior.weights(series, row) * (
                self._scale[series] / self._scale
            )
        weights = self._weights[series, row]
        return float(self._centre[series] - weights.sum(axis=0) @ self._centre), weights

    def explained(self, series: int) -> Floats:
        return self._centre[series] + self._scale[series] * self.posterior.common[:, series]
