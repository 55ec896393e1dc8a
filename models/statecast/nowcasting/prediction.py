"""What a fitted nowcast says of its target, given any vintage."""

from collections.abc import Iterator

import numpy as np

from statecast.arrays import Floats, Ints
from statecast.data.dataset import Dataset
from statecast.factors.posterior import Posterior
from statecast.nowcasting.fitted import FittedNowcast, Member
from statecast.nowcasting.mixture import Mixture
from statecast.nowcasting.preparation.recipe import Panel


def predict(fitted: FittedNowcast, dataset: Dataset, periods: Ints) -> Mixture:
    """The transformed target in these periods, given every value in the data."""
    panel = fitted.recipe.panel(dataset, through=fitted.last_row_ordinal(periods.max()))
    rows = [fitted.row(period) for period in periods]
    return mix(fitted, [moments(member, posterior, rows) for member, posterior in condition(fitted, panel)])


def condition(fitted: FittedNowcast, panel: Panel) -> Iterator[tuple[Member, Posterior]]:
    """One member at a time, so that only one smoother's memory is held."""
    for member in fitted.members:
        yield member, Posterior(member.model, member.standardise(panel))


def moments(member: Member, posterior: Posterior, rows: list[int]) -> tuple[Floats, Floats]:
    """A member's mean and covariance of the target in these rows, in the target's units."""
    departure = posterior.expected[rows, member.target]
    covariance = member.widening * posterior.covariance(member.target, rows)
    covariance += member.slope_error**2 * np.outer(departure, departure)
    return member.in_target_units(departure), member.scale[member.target] ** 2 * covariance


def mix(fitted: FittedNowcast, by_member: list[tuple[Floats, Floats]]) -> Mixture:
    means, covariances = zip(*by_member, strict=True)
    return Mixture(
        np.array([member.weight for member in fitted.members]), np.array(means), np.array(covariances)
    )
