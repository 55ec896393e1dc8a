"""What a nowcast's members make of a panel. A combination's news is the same combination of theirs."""

from collections import deque
from functools import cached_property, partial

import numpy as np

from statecast.arrays import Floats, Ints
from statecast.news_analysis.decomposition import Decomposition, decompose
from statecast.nowcasting.fitted import FittedNowcast
from statecast.nowcasting.members.protocol import Member
from statecast.nowcasting.mixture import Mixture

# A decomposition reads three panels, and the next vintage arrives before they are done with.
_PANELS_KEPT = 4


class Beliefs:
    """A fit's predictions of one of its panel's columns.

    It remembers the last few panels that it was given. So several rows share their passes of the smoother,
    and in a run of vintages each one's passes serve again when it becomes the earlier one.
    """

    def __init__(self, fitted: FittedNowcast, column: int) -> None:
        self._members = [
            (weight, member, series, _Memory(member))
            for weight, member, series in fitted.members_with(column)
        ]

    def forecast(self, values: Floats, rows: list[int]) -> Mixture:
        return Mixture.of(
            [
                (weight, *given(values[:, _columns_of(member, values)]).conditional.moments(series, rows))
                for weight, member, series, given in self._members
            ]
        )

    def decompose(self, old: Floats, new: Floats, row: int, *, derivatives: bool = True) -> Decomposition:
        """Split the move of one row's prediction between two panels of one shape."""
        totals, shares = np.zeros(3), np.zeros(old.shape[1])
        arrays = np.zeros((4, *old.shape))
        for weight, member, series, given in self._members:
            columns = _columns_of(member, old)
            believe = partial(_MemberBelief, given, series, row)
            own = decompose(believe, old[:, columns], new[:, columns], _MemberBelief.weights, derivatives)
            totals += weight * np.array([own.previous, own.revised, own.current])
            parts = own.revision_impacts, own.expected, own.weights, own.release_impacts
            for total, part in zip(arrays, parts, strict=True):
                total[:, columns] += weight * part
            shares[columns] += weight
        revisions, expected, weights, releases = arrays
        # What is expected of a series is the mean over the members that have it.
        expected /= np.where(shares > 0, shares, np.nan)
        previous, revised, current = totals.tolist()
        return Decomposition(previous, revised, current, revisions, expected, weights, releases)


def _columns_of(member: Member, values: Floats) -> Ints | slice:
    """A slice spares the copies."""
    return slice(None) if np.array_equal(member.columns, range(values.shape[1])) else member.columns


class _Conditioned:
    """A member given the values of its columns. They come as bytes, which are quick to compare."""

    def __init__(self, member: Member, packed: bytes) -> None:
        self.packed, self.values = packed, np.frombuffer(packed).reshape(-1, len(member.columns))
        self.conditional = member.given(self.values)

    @cached_property
    def present(self) -> Floats:
        """With 0 for what is missing."""
        return np.where(np.isnan(self.values), 0.0, self.values)

    @cached_property
    def expected(self) -> Floats:
        return self.conditional.expected()


class _Memory:
    """Call it with values for the member given them. It keeps the few that were last asked for."""

    def __init__(self, member: Member) -> None:
        self._member, self._kept = member, deque[_Conditioned](maxlen=_PANELS_KEPT)

    def __call__(self, values: Floats) -> _Conditioned:
        packed = values.tobytes()
        if found := next((kept for kept in self._kept if kept.packed == packed), None):
            self._kept.remove(found)
        self._kept.append(found or _Conditioned(self._member, packed))
        return self._kept[-1]


class _MemberBelief:
    """A member given some values, aimed at the one cell to explain."""

    def __init__(self, given: _Memory, series: int, row: int, values: Floats) -> None:
        self._given, self._series, self._row = given(values), series, row
        self._weighted_sum: float | None = None

    @property
    def prediction(self) -> float:
        """Once the weights are known it is their sum over the data, which spares a pass of the smoother."""
        if self._weighted_sum is not None:
            return self._weighted_sum
        return float(self.expected()[self._row, self._series])

    def expected(self) -> Floats:
        return self._given.expected

    def weights(self, origin: "_MemberBelief | None" = None) -> Floats:
        start = origin._given.conditional if origin else None
        constant, weights = self._given.conditional.weights(self._series, self._row, start)
        self._weighted_sum = constant + float(np.vdot(weights, self._given.present))
        return weights
