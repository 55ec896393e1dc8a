"""A Bayesian regression on many correlated terms, with an intercept that drifts.

    y[t] = constant + terms[t] @ coefficients + drift[t] + noise[t],    drift is an AR(1)

The prior trusts a term by its correlation with the target, and the noise is Student-t and larger in the
distant past. Everything is worked out from the covariance of the outcomes, whose size is the number of
periods however many terms there are. Variances are multiples of the noise's, and the data are standardised.
"""

from dataclasses import dataclass

import numpy as np

from statecast.arrays import Floats, Ints

# The numbers in this file were tuned together: docs/accuracy.md says on what.
_DEGREES_OF_FREEDOM = 4.0
_REWEIGHTINGS = 3
_CONSTANT_VARIANCE = 10.0
_DRIFT_PERSISTENCE = 0.95
_DRIFT_VARIANCE = 0.3
_DISCOUNT_PER_QUARTER = 0.96
_POWER = 4
"""A term's share of the prior variance goes with this power of its correlation with the target."""
_LEAST_LAG_SHARE = 0.5
_OWN_VARIANCE = 0.3
"""Of the coefficients' independent parts, in all."""
_COMMON_VARIANCE = 1.5
"""Of the coefficient on an index of all the terms, each weighted by its share and signed."""
# Multiples of those two, with their prior odds. A few dozen quarters favour too loose a fit, so the data have
# to speak clearly for one, as they do for a target that its indicators all but add up to.
_LOOSENESSES = {1.0: 1.0, 30.0: 1e-10}


@dataclass(frozen=True, eq=False)
class Estimate:
    """Posterior means."""

    constant: float
    coefficients: Floats
    noise: float
    """The variance that the others are multiples of."""
    optimism: float
    """The mean squared error in periods left out of the fit, over that within it."""
    log_marginal_likelihood: float


def estimate(terms: Floats, outcomes: Floats, periods: Ints, quarters: float, trust: Floats) -> Estimate:
    """The last term is the target's own lag, and `trust` multiplies the others' shares of the prior.

    `quarters` is a period's length, for discounting.
    """
    spread = _prior_covariance_with_outcomes(terms, outcomes, trust)
    apart = np.abs(periods[:, None] - periods)
    intercept = _CONSTANT_VARIANCE + _DRIFT_VARIANCE * _DRIFT_PERSISTENCE**apart
    loosenesses, odds = np.array(list(_LOOSENESSES.items())).T
    signals = intercept + np.multiply.outer(loosenesses, terms @ spread)
    recency = _DISCOUNT_PER_QUARTER ** (quarters * (periods[-1] - periods))
    precisions = recency = recency / recency.mean()
    for remaining in range(_REWEIGHTINGS, -1, -1):
        inverses, log_determinants = _inverted(signals + np.diag(1 / precisions))
        duals, count = inverses @ outcomes, len(outcomes)
        noises = (duals @ outcomes / count).clip(np.finfo(float).tiny)
        fits = np.log(odds / odds.sum()) - (log_determinants + count * (1 + np.log(2 * np.pi * noises))) / 2
        evidence = np.logaddexp.reduce(fits)
        posterior = np.exp(fits - evidence)
        left_out = posterior @ (duals / np.diagonal(inverses, axis1=1, axis2=2))
        if remaining:
            sizes = left_out**2 / np.mean(precisions * left_out**2)
            precisions = recency * (_DEGREES_OF_FREEDOM + 1) / (_DEGREES_OF_FREEDOM + sizes)
    coefficients = spread @ ((posterior * loosenesses) @ duals)
    # The same errors had the coefficients been known, with only the intercept left to predict.
    alone = np.linalg.inv(intercept + np.diag(1 / precisions))
    within = alone @ (outcomes - terms @ coefficients) / alone.diagonal()
    return Estimate(
        constant=float(_CONSTANT_VARIANCE * (posterior @ duals).sum()),
        coefficients=coefficients,
        noise=float(np.mean(precisions * left_out**2)),
        optimism=float(precisions @ left_out**2 / (precisions @ within**2)),
        log_marginal_likelihood=float(evidence),
    )


def _prior_covariance_with_outcomes(terms: Floats, outcomes: Floats, trust: Floats) -> Floats:
    """(term, period): each coefficient's covariance with each outcome."""
    # Pearson's correlation rests on the last recession, and Spearman's on ordinary times.
    found = (_correlations(terms, outcomes) + _correlations(_ranks(terms), _ranks(outcomes))) / 2
    shares = np.append(trust, 1) * np.abs(found) ** _POWER + np.finfo(float).tiny
    shares /= shares.sum()
    shares[-1] = max(shares[-1], _LEAST_LAG_SHARE)
    index = np.append((np.sign(found) * shares)[:-1], 0.0)
    index /= (terms @ index).std() or 1.0
    common = np.outer(index, terms @ index)
    return _OWN_VARIANCE * shares[:, None] * terms.T + _COMMON_VARIANCE * common


def _correlations(terms: Floats, outcomes: Floats) -> Floats:
    terms, outcomes = terms - terms.mean(axis=0), outcomes - outcomes.mean()
    sizes = np.linalg.norm(terms, axis=0) * np.linalg.norm(outcomes)
    return outcomes @ terms / np.where(sizes > 0, sizes, np.inf)


def _ranks(values: Floats) -> Floats:
    """Down each column, doubled. Ties share their mean rank, which saves importing `scipy.stats`."""
    upward = values.argsort(axis=0, kind="stable").argsort(axis=0)
    downward = (-values).argsort(axis=0, kind="stable").argsort(axis=0)
    return (upward - downward).astype(float)


def _inverted(covariances: Floats) -> tuple[Floats, Floats]:
    """The inverses and log determinants of a stack of covariances, at a third of NumPy's cost."""
    from scipy.linalg.lapack import dtrtri  # Slow to import, and planning has no use for it.

    roots = np.array([dtrtri(root, lower=True)[0] for root in np.linalg.cholesky(covariances)])
    return roots.transpose(0, 2, 1) @ roots, -2 * np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
