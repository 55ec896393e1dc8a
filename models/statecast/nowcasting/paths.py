"""The paths behind a nowcast: each indicator's own forecasts, and the months of a coarser target."""

from dataclasses import dataclass, replace

import numpy as np

from statecast.arrays import Bools, Floats
from statecast.data.dataset import Dataset, Series
from statecast.data.periods import labels
from statecast.data.transforms import TRANSFORMS
from statecast.nowcasting.fitted import FittedNowcast
from statecast.nowcasting.forecast_window import ForecastWindow
from statecast.nowcasting.levels import inverse
from statecast.nowcasting.mixture import Mixture
from statecast.nowcasting.preparation.aggregation import weights
from statecast.nowcasting.preparation.definition import Definition
from statecast.nowcasting.preparation.grid import last_rows
from statecast.nowcasting.preparation.recipe import Panel
from statecast.specs.outlook import NowcastIndicators, NowcastMonthlyPath, TargetUnits

# The variance of the error in a rolling figure between the target's own periods, as a share of that figure's
# variance. On simulated economies whose months are known, 0.003 to 0.03 did about equally well.
_ROLLING_NOISE = 0.01


@dataclass(frozen=True, eq=False)
class Paths:
    """What one pass of each member over the data gives."""

    forecast: Mixture
    """Of the target in the window's periods."""
    to_year_end: Mixture
    """The same, and the rest of the last one's year."""
    explained: Floats
    """The target's fitted values by row."""
    expected: Floats
    """The mean of every cell of the window's panel."""

    @classmethod
    def of(cls, fitted: FittedNowcast, window: ForecastWindow) -> "Paths":
        count, length = len(window.rows), len(window.panel.ordinals)
        more = -(int(window.periods[-1]) + 1) % max(fitted.target.frequency.per_year, 1)
        rows = (window.rows[0] + fitted.rows_per_period * np.arange(count + more)).tolist()
        values = window.panel.through(fitted.recipe.start + max(rows[-1], length - 1)).values
        by_member, explained = [], np.zeros(length)
        total, shares = np.zeros(window.panel.values.shape), np.zeros(values.shape[1])
        members = zip(fitted.members, fitted.given(values, fitted.recipe.target_column), strict=True)
        for member, (weight, conditional, series) in members:
            by_member.append((weight, *conditional.moments(series, rows)))
            explained += weight * conditional.explained(series)[:length]
            total[:, member.columns] += weight * conditional.expected()[:length]
            shares[member.columns] += weight
        whole = Mixture.of(by_member)
        return cls(whole.first(count), whole, explained, total / np.where(shares > 0, shares, np.nan))


@np.errstate(all="ignore")
def continued(definition: Definition, history: Series, panel: Panel, means: Floats) -> tuple[Series, Floats]:
    """A series' forecast levels from the end of `history` to the panel's, and the same transformed.

    `means` has its mean in each of the panel's rows.
    """
    step = definition.frequency.periods_of(panel.frequency)
    ordinals = np.arange(history.ordinals[-1] + 1, (panel.ordinals[-1] + 1) // step)
    own = means[last_rows(definition.frequency, ordinals, panel.frequency) - panel.ordinals[0]]
    return replace(history, ordinals=ordinals, values=inverse(definition, history, len(own))(own)), own


def indicators(fitted: FittedNowcast, dataset: Dataset, panel: Panel, expected: Floats) -> NowcastIndicators:
    """Without the series that the data lack, or that have been discontinued."""
    definitions = fitted.recipe.definitions
    extents = panel.extents(definitions, fitted.target.name)
    periods: list[str] = []
    names: list[str] = []
    means, levels = [np.zeros(0)], [np.zeros(0)]
    for definition, column in zip(definitions, expected.T, strict=True):
        extent = extents[definition.name]
        if definition is fitted.target or not extent["count"] or extent["discontinued"]:
            continue
        ahead, own = continued(definition, definition.levels(dataset), panel, column)
        periods += labels(definition.frequency, ahead.ordinals)
        names += [definition.name] * len(own)
        means.append(own)
        levels.append(ahead.values)
    return NowcastIndicators.of(
        period=periods, name=names, mean=np.concatenate(means), level=np.concatenate(levels)
    )


def monthly_path(
    fitted: FittedNowcast, window: ForecastWindow, paths: Paths, units: TargetUnits | None
) -> NowcastMonthlyPath | None:
    """The months that add up to the target's figures exactly, and follow the members' rolling fit between.

    As in Denton's benchmarking, the fit's errors at the periods' ends are spread evenly between them.
    """
    target, panel, step = fitted.target, window.panel, fitted.rows_per_period
    if step == 1:
        return None
    figures = panel.values[:, fitted.recipe.target_column].copy()
    figures[window.rows] = paths.forecast.mean
    known = np.flatnonzero(~np.isnan(figures))
    rows = np.arange(max(known[0] - step + 1, 0), known[-1] + 1)
    rough = paths.explained[rows] + np.interp(rows, known, (figures - paths.explained)[known])
    # Growth rates add up as logarithms.
    unit = 100 * target.scale
    compounds = target.transform in ("pct", "pct_annualized", "pct_yoy") and (rough / unit > -1).all()
    months, rolling = _unrolled(
        np.log1p(rough / unit) if compounds else rough,
        ~np.isnan(figures[rows]),
        _month_weights(fitted, units),
    )
    if compounds:
        months, rolling = unit * np.expm1(months), unit * np.expm1(rolling)
    periods = labels(panel.frequency, panel.ordinals[rows])
    return NowcastMonthlyPath.by_period(periods, [target.name], mean=months, rolling=rolling)


def _month_weights(fitted: FittedNowcast, units: TargetUnits | None) -> Floats:
    """Those that make the target's figure of the same transform of its months."""
    target, recipe = fitted.target, fitted.recipe
    transform = TRANSFORMS[target.transform]
    changes = 0 if transform.over_year else transform.differences
    if units is not None:
        changes += units in ("pct", "pct_annualized")
    elif not transform.differences:
        changes = recipe.aggregations[recipe.target_column] == target.aggregation("change")
    aggregation = target.aggregation(("mean", "change", "second_change")[min(changes, 2)])
    own = weights(aggregation, target.frequency, recipe.frequency)
    is_annual_rate = "pct_annualized" in (target.transform, units)
    return own / own.sum() * fitted.rows_per_period ** (min(changes, 2) - is_annual_rate)


def _unrolled(rolling: Floats, exact: Bools, by: Floats) -> tuple[Floats, Floats]:
    """The calmest series whose weighted sums follow `rolling`, and equal it where `exact`. Also the sums."""
    from scipy.linalg import solveh_banded  # Slow to import, and planning has no use for it.

    centre = rolling.mean()
    overlaps = np.correlate(by, by, "full")[len(by) - 1 :][: len(rolling)]
    bands = np.repeat(overlaps[:, None], len(rolling), axis=1)
    bands[0] *= np.where(exact, 1, 1 + _ROLLING_NOISE)
    solved = rolling - centre
    solved = solveh_banded(bands, solved, lower=True) if len(bands) > 1 else solved / bands[0]
    months = centre / by.sum() + np.convolve(solved, by[::-1])
    return months[len(by) - 1 :], np.convolve(months, by, "valid")
