"""Which indicators have something to say about the target."""

import numpy as np

from statecast.arrays import Bools, Floats
from statecast.nowcasting.preparation.aggregation import aggregate, correlations
from statecast.nowcasting.preparation.series_report import SeriesReport
from statecast.specs.nowcast import Screen

SCREENED_OUT = "screened out"


def target_correlations(values: Floats, target: int, by: Floats, on_grid: Bools) -> Floats:
    """Each series' correlation with the target. Those `on_grid` are first aggregated `by` its weights."""
    comparable = np.where(on_grid, aggregate(values, by), values)
    return correlations(comparable, values[:, target])


def passing(screen: Screen, found: Floats) -> Bools:
    """Which of these correlations a screen keeps."""
    strength = np.nan_to_num(np.abs(found))
    if screen.keep is None:
        return strength >= (screen.min_correlation or 0)
    return np.argsort(np.argsort(-strength, kind="stable")) < screen.keep


def apply_screen(screen: Screen, indicators: dict[str, float], report: SeriesReport) -> None:
    """Drop the indicators, given with their correlations, that fail. The best one stays whatever happens."""
    found = np.array(list(indicators.values()))
    kept = passing(screen, found)
    if not kept.any():
        kept = passing(Screen(keep=1), found)
        report.warn(
            "nothing_passes_screen",
            f"No series reaches the `screen`'s `min_correlation` of {screen.min_correlation:g}, so only the "
            f"best is used, whose correlation with the target is {found[kept][0]:.2f}. Lower the floor.",
        )
    reason = (
        f"{SCREENED_OUT}: correlation with the target under {screen.min_correlation:g}"
        if screen.keep is None
        else f"{SCREENED_OUT}: not among the {screen.keep} most correlated with the target"
    )
    for name, passes in zip(indicators, kept, strict=True):
        if not passes:
            report.drop(name, reason, asked_for=True)
