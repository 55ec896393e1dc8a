"""Fitting a bridge: first the VAR that fills its indicators, then the target's equation."""

from dataclasses import dataclass, replace

import numpy as np

from statecast.arrays import Floats, Ints
from statecast.jobs.contract import Progress
from statecast.limits import Limits
from statecast.nowcasting.members.bridge.filling import Autoregression
from statecast.nowcasting.members.bridge.member import BridgeConditional, BridgeMember, Equation
from statecast.nowcasting.members.bridge.regression import estimate
from statecast.nowcasting.members.bridge.terms import terms_of, trust_in
from statecast.nowcasting.members.volatility import Volatility
from statecast.nowcasting.preparation.recipe import Panel, Recipe
from statecast.specs.base import Notice

# Tuned with the rest of the default: see docs/accuracy.md.
_GAIN = 0.15
_PERSISTENCE = 0.98
_LARGEST_ERROR_IN_SDS = 2.0
_KNEE = 1.0
# The slopes within the knee and beyond it depart from 1 by these multiples of the unexplained variance.
_SMALL_SIGNAL_LOSS = 0.8
_LARGE_SIGNAL_GAIN = 1.2
# The regression's cost is cubic in its periods, and the discount leaves older ones next to no weight.
_MOST_PERIODS = 360
_SECONDS_PER_CELL = 2e-6


@dataclass(eq=False, kw_only=True)
class BridgeSpec:
    """A bridge from some of the panel's series, before it is fitted."""

    columns: Ints
    warnings: tuple[Notice, ...] = ()

    def seconds(self, rows: int, limits: Limits) -> float:
        count = len(self.columns)
        limits.check(
            "max_job_bytes", 200 * count * (rows + count), "The memory that the model needs, in bytes,"
        )
        return _SECONDS_PER_CELL * count * (rows + count)

    def fit(self, recipe: Recipe, panel: Panel, progress: Progress) -> BridgeMember:
        masked = recipe.standardise(recipe.masked(panel))[:, self.columns]
        member = self._without_equation(recipe, masked)
        target, step = member.target, member.step
        outcomes, rows = masked[:, target], _rows_to_fit(masked, target, step)
        lagged = np.nan_to_num(np.append(np.zeros(step), outcomes))[rows]
        conditional, indicators = BridgeConditional(member, masked), np.delete(self.columns, target)
        filled = zip(indicators.tolist(), conditional.filled.values.T, strict=True)
        trust = np.array([trust_in(recipe, *each) for each in filled])[member.term_indicators]
        terms = np.column_stack([conditional.terms[rows], lagged])
        means, sds = terms.mean(axis=0), terms.std(axis=0)
        sds = np.where(sds > 1e-8, sds, np.inf)
        quarters = min(recipe.target.frequency.months / 3, 1) or 1
        found = estimate((terms - means) / sds, outcomes[rows], rows // step, quarters, trust)
        coefficients, unexplained = found.coefficients / sds, min(found.noise, 1)
        equation = Equation(
            constant=float(found.constant - coefficients[-1] * means[-1]),
            usual_signal=float(coefficients[:-1] @ means[:-1]),
            slope=1 + _LARGE_SIGNAL_GAIN * unexplained,
            damping=(_SMALL_SIGNAL_LOSS + _LARGE_SIGNAL_GAIN) * unexplained,
            knee=_KNEE,
            lag=float(coefficients[-1]),
            persistence=_PERSISTENCE,
            gain=_GAIN,
            largest_error=_LARGEST_ERROR_IN_SDS * found.noise**0.5,
        )
        member = replace(member, coefficients=coefficients[:-1], equation=equation)
        variance = float(np.mean(BridgeConditional(member, masked).errors[rows] ** 2))
        return replace(
            member,
            optimism=found.optimism,
            loglikelihood=found.log_marginal_likelihood,
            volatility=Volatility.usual_in(masked, target, variance),
        )

    def _without_equation(self, recipe: Recipe, masked: Floats) -> BridgeMember:
        """A member that can fill and sum its indicators, but predicts the target's mean."""
        columns, target = self.columns, self.columns.tolist().index(recipe.target_column)
        steps = np.array([recipe.definitions[c].frequency.periods_of(recipe.frequency) for c in columns])
        indicators = np.delete(np.arange(len(columns)), target)
        terms = [(at, term) for at, own in enumerate(indicators) for term in terms_of(recipe, columns[own])]
        longest = max(len(term.weights) for _, term in terms)
        return BridgeMember(
            columns=columns,
            target=target,
            start=recipe.start,
            steps=steps,
            centre=recipe.mean[columns],
            scale=recipe.sd[columns],
            filling=Autoregression.fitted(masked[:, indicators], steps[indicators]),
            term_names=[term.name for _, term in terms],
            term_indicators=np.array([at for at, _ in terms]),
            term_weights=np.array([np.pad(t.weights, (0, longest - len(t.weights))) for _, t in terms]).T,
            coefficients=np.zeros(len(terms)),
            equation=Equation(),
            volatility=Volatility.usual_in(masked, target, 1.0),
        )


def _rows_to_fit(masked: Floats, target: int, step: int) -> Ints:
    """Those that have the target and, if any do, some indicator within its period."""
    informed = np.convolve(~np.isnan(np.delete(masked, target, axis=1)).all(axis=1), np.ones(step))
    rows = np.flatnonzero(~np.isnan(masked[:, target]))
    return (rows[informed[rows] > 0] if informed[rows].any() else rows)[-_MOST_PERIODS:]
