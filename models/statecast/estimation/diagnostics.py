"""Tests of the standardised innovations, which are independent standard normals if the model is right.

statsmodels has these tests, and is their oracle, but one call to it costs more than a whole small job.
"""

import numpy as np
from scipy.special import chdtr, chdtrc, fdtr, fdtrc

from statecast.arrays import Floats
from statecast.errors import quote
from statecast.specs.base import Notice
from statecast.specs.estimation import InnovationChecks

# The tests rest on large samples. Below this, a third of the sample is under three values.
_FEWEST_TESTED = 8
# Ljung-Box takes ten lags, or a fifth of the sample if that is fewer: Hyndman and Athanasopoulos's rule.
_MOST_LAGS = 10
# A poor fit has to be both large and beyond chance. At this ratio an interval is out by a factor of 1.4.
_TOLERATED_VARIANCE_RATIO = 2.0
_CHANCE = 0.01

_Figures = dict[str, float | None]


def check_innovations(names: list[str], standardized: Floats) -> InnovationChecks:
    """Test each column of a (period, observation) array, leaving out its NaN."""
    blank = dict.fromkeys(InnovationChecks.model_fields)
    columns = (column[np.isfinite(column)] for column in standardized.T)
    return InnovationChecks.of_rows(
        [blank | {"name": name} | _figures(errors) for name, errors in zip(names, columns, strict=True)]
    )


def poor_fit(checks: InnovationChecks) -> list[Notice]:
    """A warning for each observation whose innovations are far from the size that the model expects."""
    notices = []
    for name, variance, pvalue in zip(checks.name, checks.variance, checks.variance_pvalue, strict=True):
        if variance is None or pvalue is None or pvalue > _CHANCE:
            continue
        if 1 / _TOLERATED_VARIANCE_RATIO <= variance <= _TOLERATED_VARIANCE_RATIO:
            continue
        size, width = ("larger", "narrow") if variance > 1 else ("smaller", "wide")
        message = (
            f"The errors in predicting {quote(name)} are {size} than the model expects: standardised, their "
            f"variance is {variance:.3g}, not 1. The intervals are probably too {width}. "
            "Check the series' units, or estimate the shocks' variances."
        )
        notices.append(Notice(code="poor_fit", message=message))
    return notices


def _figures(errors: Floats) -> _Figures:
    count = len(errors)
    if not count:
        return {"count": 0}
    # Past this a fourth power overflows, and the verdict is the same.
    errors = errors.clip(-1e50, 1e50)
    mean, squares = errors.sum() / count, float(errors @ errors)
    figures: _Figures = {
        "count": count,
        "mean": mean,
        "variance": squares / count,
        "variance_pvalue": 2 * min(chdtr(count, squares), chdtrc(count, squares)),
    }
    centred = errors - mean
    if count < _FEWEST_TESTED or not (spread := np.sqrt(centred @ centred / count)) > 0:
        return figures
    scores = centred / spread
    return figures | _ljung_box(scores) | _jarque_bera(scores) | _heteroskedasticity(errors)


def _ljung_box(scores: Floats) -> _Figures:
    count = len(scores)
    lags = min(_MOST_LAGS, count // 5)
    terms = ((scores[lag:] @ scores[:-lag] / count) ** 2 / (count - lag) for lag in range(1, lags + 1))
    statistic = count * (count + 2) * sum(terms)
    return {"ljung_box": statistic, "ljung_box_lags": lags, "ljung_box_pvalue": chdtrc(lags, statistic)}


def _jarque_bera(scores: Floats) -> _Figures:
    count, squares = len(scores), scores * scores
    skewness, kurtosis = squares @ scores / count, squares @ squares / count
    statistic = count / 6 * (skewness**2 + (kurtosis - 3) ** 2 / 4)
    return {"jarque_bera": statistic, "jarque_bera_pvalue": chdtrc(2, statistic)}


def _heteroskedasticity(errors: Floats) -> _Figures:
    third = round(len(errors) / 3)
    early, late = errors[:third] @ errors[:third], errors[-third:] @ errors[-third:]
    if not early > 0:
        return {}
    ratio = late / early
    pvalue = 2 * min(fdtr(third, third, ratio), fdtrc(third, third, ratio))
    return {"heteroskedasticity": ratio, "heteroskedasticity_pvalue": pvalue}
