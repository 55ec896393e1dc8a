"""The VAR that fills a bridge's indicators, row by row, wherever a value is missing.

    x[t] = sum_k own[k] * x[t - k] + response @ components' x[t - 1] + u[t],    u[t] ~ N(0, covariance)

A missing value is its forecast from the rows before, plus what the surprises of the values in its own row say
of its surprise. Later rows are not consulted. So a value that arrives as foreseen changes nothing, which is
what exact news needs, and one pass backward gives every derivative.

Arrays are (row, series) and standardised. A series coarser than the rows is 0 between its periods' ends.
"""

from collections import defaultdict
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from statecast.arrays import Bools, Floats, Ints, row_bytes

# Tuned with the rest of the default: see docs/accuracy.md. A year of a monthly series' own lags, whose prior
# variances fall with the lag as in the Minnesota prior, and one lag of the first principal components.
_DEEPEST_LAG = 12
_OWN_PENALTY = 20.0
_COMPONENTS = 5
_COMPONENT_PENALTY = 100.0
_CORRELATION_SHRINKAGE = 0.4
_DISCOUNT_PER_ROW = 0.995
# In sds. One wild month would otherwise set a series' dynamics.
_LARGEST_FITTED = 4.0
# Keeps the covariance invertible when a series is all but foreseen.
_LEAST_VARIANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Autoregression:
    """The field names are a stored format."""

    own: Floats
    """(lag, series), from lag 1, in rows."""
    components: Floats
    """(series, component)."""
    response: Floats
    """(series, component)."""
    covariance: Floats

    @classmethod
    def fitted(cls, values: Floats, steps: Ints) -> "Autoregression":
        """By a ridge regression for each series. `steps` are the rows in each one's period."""
        seen, known = ~np.isnan(values), np.nan_to_num(values).clip(-_LARGEST_FITTED, _LARGEST_FITTED)
        (rows, count), deepest = known.shape, max(_DEEPEST_LAG, steps.max())
        sizes, directions = np.linalg.eigh(known.T @ known / rows)
        sizes = sizes[: -_COMPONENTS - 1 : -1].clip(_LEAST_VARIANCE)
        components = directions[:, : -_COMPONENTS - 1 : -1] / np.sqrt(sizes)
        padded = np.pad(known, ((deepest, 0), (0, 0)))
        common = padded[deepest - 1 : -1] @ components
        emphasis = np.sqrt(_DISCOUNT_PER_ROW) ** np.arange(rows)[::-1]

        own, response = np.zeros((deepest, count)), np.zeros(components.shape)
        residuals = np.zeros(known.shape)
        for series, step in enumerate(steps):
            at, lags = np.flatnonzero(seen[:, series]), np.arange(step, deepest + 1, step)
            scale = emphasis[at] / np.sqrt(np.mean(emphasis[at] ** 2))
            design = scale[:, None] * np.hstack([padded[at[:, None] + deepest - lags, series], common[at]])
            outcome = scale * known[at, series]
            penalties = np.append(_OWN_PENALTY * lags / step, np.full(len(sizes), _COMPONENT_PENALTY))
            found = np.linalg.solve(design.T @ design + np.diag(penalties), design.T @ outcome)
            own[lags - 1, series], response[series] = found[: len(lags)], found[len(lags) :]
            residuals[at, series] = (outcome - design @ found) / np.sqrt(len(at))
        products = residuals.T @ residuals
        covariance = (1 - _CORRELATION_SHRINKAGE) * products
        np.fill_diagonal(covariance, products.diagonal() + _LEAST_VARIANCE)
        return cls(own, components, response, covariance)

    def given_row(self, flags: bytes) -> tuple[Ints, Floats, Floats]:
        """A row's missing series, their regression on the row's surprises, and the root of what is left.

        `flags` mark the missing series and then the seen ones. Vintages share most such patterns.
        """
        known = _PATTERNS.setdefault(self, {})
        if flags not in known:
            missing, seen = np.frombuffer(flags, bool).reshape(2, -1)
            gain, across = np.zeros((missing.sum(), len(seen))), self.covariance[missing]
            gain[:, seen] = np.linalg.solve(self.covariance[seen][:, seen], across[:, seen].T).T
            root = np.linalg.cholesky(across[:, missing] - gain @ across.T)
            known[flags] = np.flatnonzero(missing), gain, root.astype(float)
        return known[flags]


_PATTERNS: WeakKeyDictionary[Autoregression, dict[bytes, tuple[Ints, Floats, Floats]]] = WeakKeyDictionary()
"""Kept apart from the models, whose attributes are what is stored."""


class Filled:
    """A panel with its missing values filled. `due` marks the cells that end a period of their series."""

    def __init__(self, model: Autoregression, values: Floats, due: Bools) -> None:
        from statecast.nowcasting.members.bridge.recursions import fill_forward  # Planning needs no kernels.

        missing, self._seen = due & np.isnan(values), due & ~np.isnan(values)
        by_pattern: dict[bytes, list[int]] = defaultdict(list)
        incomplete = np.flatnonzero(missing.any(axis=1))
        for row, flags in zip(
            incomplete.tolist(), row_bytes(np.hstack([missing, self._seen])[incomplete]), strict=True
        ):
            by_pattern[flags].append(row)
        self._patterns = [(np.array(rows), model.given_row(key)) for key, rows in by_pattern.items()]

        gains, places, done = [np.zeros((0, values.shape[1]))], np.zeros(values.shape, np.int64), 0
        for rows, (columns, gain, _) in self._patterns:
            places[rows[:, None], columns] = done + np.arange(len(gain))
            gains.append(gain)
            done += len(gain)
        self._model = [
            np.ascontiguousarray(each) for each in (model.own, model.components.T, model.response.T)
        ]
        cells = np.flatnonzero(missing)
        self._cells = np.array([*np.divmod(cells, values.shape[1]), places.ravel()[cells]])
        self._gains = np.vstack(gains)
        self._deepest = len(model.own)
        padded = self._padded(np.where(self._seen, values, 0.0))
        fill_forward(padded, *self._arguments(0, len(values)))
        self.values = padded[self._deepest :]

    def traced(self, slopes: Floats, since: int = 0) -> Floats:
        """For the sum of `slopes` times the filled values: its derivative in each cell, from `since` on."""
        from statecast.nowcasting.members.bridge.recursions import trace_back

        padded = self._padded(slopes)
        trace_back(padded, *self._arguments(since, np.flatnonzero(slopes.any(axis=1)).max(initial=0) + 1))
        return padded[self._deepest :]

    def weights(self, traced: Floats) -> Floats:
        """The derivatives in the values present."""
        return np.where(self._seen, traced, 0.0)

    def errors(self, traced: Floats, since: int) -> Floats:
        """Loadings on independent unit shocks, one for each missing cell. Products are covariances."""
        errors = [
            (traced[rows[rows >= since, None], columns] @ root).ravel()
            for rows, (columns, _, root) in self._patterns
        ]
        return np.concatenate([np.zeros(0), *errors])

    def _arguments(self, start: int, stop: int) -> list[np.ndarray]:
        """The kernels', for the missing cells in this range of rows."""
        cells = slice(*np.searchsorted(self._cells[0], [start, stop]))
        return [*self._model, *self._cells[:, cells], self._gains]

    def _padded(self, values: Floats) -> Floats:
        padded = np.zeros((self._deepest + len(values), values.shape[1]))
        padded[self._deepest :] = values
        return padded
